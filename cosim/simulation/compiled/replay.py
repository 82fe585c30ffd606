"""The compiled driver's loop: what `model.py` and `manager.py` do with agents, keeping only totals."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from cosim.compiler.jit import kernel
from cosim.physics import advance, control, tally
from cosim.physics.signals import assign
from cosim.plant import tables as pl
from cosim.plant.tables import Floats, Plant

from .failures import all_up, begin_states, draw_states, fail_starts, next_change_s, play, play_earlier
from .history import History
from .pools import Pools, run_pools
from .shortcuts import Trajectory, record_trajectory, rejoin, serve_by_merit

Keys = TypeVar("Keys")
Decide = Callable[[Plant, Keys], None]
Plan = Callable[[Plant, Pools, Keys], bool]

STEPWISE, RECORDING, REJOINING, BY_MERIT, STATE_SAMPLING = range(5)
_CHECK_STEPS = 128  # between checks of the running totals
CHECKPOINTS = 64  # of a run; checkpoint `n` is at the start of step `n * steps // CHECKPOINTS`


class Job(NamedTuple):
    """The samples to run, how to run them, and when to stop early."""

    way: int  # STEPWISE, RECORDING and so on
    first_sample: int
    rows: Floats  # sample, total
    trajectory: Trajectory
    levels: Floats  # for `serve_by_merit`
    pooled: bool  # whether the plant is steady
    allowed: Floats  # empty, or the most that each total may sum to; a second row is for working
    remaining_cost_bound: (
        Floats  # by checkpoint, a lower bound on the cost from there, which is added to a run that is cut short
    )
    reached: Floats  # how many samples were run, with the share of the one in which a total passed that


@kernel
def replay(p: Plant, start: Plant, h: History, job: Job, decide: Decide[Keys], plan: Plan[Keys], keys: Keys) -> None:
    """Run a sample for each of the job's rows, each from the state in `start`, until a total passes its limit."""
    for n in range(len(job.rows)):
        event = _begin(p, start, h, job.first_sample + n, decide, keys)
        _run(p, h, job, n, event, decide, plan, keys)
        over = _is_over(p, job, job.rows[n])
        tally.tally(p, job.rows[n])
        job.rows[n, tally.COST] += cost_to_come(p, job.remaining_cost_bound)
        job.reached[0] = n + p.clock[0].now_s / (p.clock[0].steps * p.clock[0].step_s)
        if over:
            return
        for total in range(len(job.allowed[0])):
            job.allowed[0, total] -= job.rows[n, total]


@kernel
def cost_to_come(p: Plant, remaining_cost_bound: Floats) -> float:
    """A lower bound on the cost of the rest of the run, from the next checkpoint on."""
    clock = p.clock[0]
    cost: float = remaining_cost_bound[min(((clock.step + 1) * CHECKPOINTS - 1) // clock.steps + 1, CHECKPOINTS)]
    return cost


@kernel
def _is_over(p: Plant, job: Job, row: Floats) -> bool:
    """Whether a running total has passed its limit."""
    so_far, over = job.allowed[1], False
    if len(so_far) > 0:
        assign(so_far, row, 1.0)
        tally.tally(p, so_far)
        so_far[tally.COST] += cost_to_come(p, job.remaining_cost_bound)
    for total in range(len(so_far)):
        over |= so_far[total] > job.allowed[0, total]
    return over


@kernel
def _begin(p: Plant, start: Plant, h: History, sample: int, decide: Decide[Keys], keys: Keys) -> int:
    """Put the plant at a sample's first instant, and return the next scripted event.

    An interruption is already under way if the outages and events from before the run cause it: the load is short with
    them, and is served without them.
    """
    event = _inherit(p, start, h, sample)
    if event == 0 and all_up(h):
        return event
    _probe(p, decide, keys)
    short = False
    for row in range(len(p.was_short)):
        h.under_way[row] = p.was_short[row]
        short |= p.was_short[row]
    if short:
        _reset(p, start)
        _probe(p, decide, keys)
        for row in range(len(p.was_short)):
            h.under_way[row] &= not p.was_short[row]
    _inherit(p, start, h, sample)
    for row in range(len(p.was_short)):
        p.was_short[row] = h.under_way[row]
    return event


@kernel
def _inherit(p: Plant, start: Plant, h: History, sample: int) -> int:
    _reset(p, start)
    begin_states(p, h, sample)
    return play_earlier(p, h)


@kernel
def _probe(p: Plant, decide: Decide[Keys], keys: Keys) -> None:
    """Make the first decision, and leave in `was_short` the loads that it does not serve."""
    p.clock[0].probing = True
    control.refresh(p)
    control.observe(p, 0)
    decide(p, keys)
    control.issue(p)
    advance.run_on(p, pl.PROBE_S, None)


@kernel
def _reset(p: Plant, start: Plant) -> None:
    p.clock[0] = start.clock[0]  # type: ignore[index]
    for index in range(len(p.parts)):
        p.parts[index] = start.parts[index]  # type: ignore[index]
    for row in range(len(p.units)):
        p.units[row] = start.units[row]  # type: ignore[index]
        if p.units[row].stack != pl.NONE:
            p.reversals[p.units[row].stack, 0] = start.reversals[p.units[row].stack, 0]
    for row in range(len(p.totals)):
        p.was_short[row] = False
        for account in range(pl.ACCOUNTS):
            p.totals[row, account] = p.carries[row, account] = 0.0


@kernel
def _run(
    p: Plant, h: History, job: Job, n: int, event: int, decide: Decide[Keys], plan: Plan[Keys], keys: Keys
) -> None:
    """Run the job's n-th sample to its end, or until a total is over its limit."""
    clock, sample, row = p.clock[0], job.first_sample + n, job.rows[n]
    changed, change_s, timer_s, end_s = True, 0.0, math.inf, clock.steps * clock.step_s
    for lead in range(len(h.followed)):
        h.followed[lead] = 0
    stepped = -1  # the last step whose beginning has been seen
    check_s = _CHECK_STEPS * clock.step_s if len(job.allowed[0]) > 0 else end_s
    while clock.now_s < end_s:
        if clock.now_s >= check_s:
            if _is_over(p, job, row):
                return
            check_s = (clock.step + _CHECK_STEPS) * clock.step_s
        new_step = clock.step != stepped
        due = new_step or clock.now_s >= timer_s
        if new_step and job.way == RECORDING:
            record_trajectory(p, job.trajectory)
        if new_step and job.way == STATE_SAMPLING:
            draw_states(p, h, sample, clock.step)
            _settle(p)
            changed, change_s = True, clock.now_s
        if new_step and job.way == REJOINING and not changed and rejoin(p, h, job.trajectory, change_s, row):
            continue
        stepped = clock.step
        if clock.now_s >= change_s:
            event, played = play(p, h, sample, event)
            changed, change_s = changed or played, next_change_s(h, event)
        if job.way == BY_MERIT and serve_by_merit(p, h, job.levels, change_s, row):
            changed = True
            continue
        if changed:
            control.refresh(p)
        if job.pooled and clock.started:
            until_s = min(min(change_s, end_s), min(check_s, _trajectory_due_s(p, h, job)))
            if run_pools(p, h.pools, until_s, plan, keys):
                changed = False
                continue
        wake_s, timer_s = _decide(p, h, due or changed, timer_s, decide, keys)
        changed = wake_s == control.START_FAILED
        if changed:
            fail_starts(p, h, sample)
            change_s = next_change_s(h, event)
        else:
            advance.run_on(p, min(min(wake_s, change_s), (clock.step + 1) * clock.step_s), None)
    if job.way == RECORDING:
        record_trajectory(p, job.trajectory)


@kernel
def _trajectory_due_s(p: Plant, h: History, job: Job) -> float:
    """When the nominal trajectory is next to be recorded or compared with."""
    if job.way == RECORDING or (job.way == REJOINING and all_up(h)):
        return (p.clock[0].step // job.trajectory.stride + 1) * job.trajectory.stride * p.clock[0].step_s
    return math.inf


@kernel
def _settle(p: Plant) -> None:
    """Let the step begin as a run does, with no lag, start-up, ramp or minimum time from the one before."""
    p.clock[0].started = False
    for row in range(len(p.units)):
        unit = p.units[row]
        unit.gap_kw = unit.heat_gap_kw = unit.burn_kw = 0.0
        unit.switched_s = min(unit.switched_s, p.clock[0].now_s)


@kernel
def _decide(p: Plant, h: History, due: bool, timer_s: float, decide: Decide[Keys], keys: Keys) -> tuple[float, float]:
    """Returns when to decide again, or `START_FAILED`, and when a minimum time next runs out."""
    clock = p.clock[0]
    decided, wake_s = -1, math.inf
    for n in range(0 if clock.started else -1, len(h.leads_s)):  # the plant starts settled, whatever the leads
        lead_s = h.leads_s[max(n, 0)]
        step = clock.step if lead_s == 0.0 else min(int((clock.now_s + lead_s) // clock.step_s), clock.steps - 1)
        if step != decided and (due or step != h.followed[max(n, 0)]):
            timer_s, decided = control.AGAIN, step
            while timer_s == control.AGAIN:
                control.observe(p, step)
                decide(p, keys)
                timer_s = control.issue(p)
            if timer_s == control.START_FAILED:
                return timer_s, timer_s
        h.followed[max(n, 0)] = step
        if step < clock.steps - 1:
            wake_s = min(wake_s, (step + 1) * clock.step_s - lead_s)
    return min(wake_s, timer_s), timer_s
