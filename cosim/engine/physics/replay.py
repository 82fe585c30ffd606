"""The compiled driver's loop: what `model.py` and `manager.py` do with agents, keeping only totals."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .. import plant as pl
from ..history import History
from ..jit import kernel
from ..plant import Floats, Plant
from . import advance, control, tally
from .lives import begin_lives, draw_states, fail_starts, next_change_s, play
from .shortcuts import Trail, leave_trail, rejoin, serve_by_merit

Keys = TypeVar("Keys")
_observe, _issue, _refresh = (
    kernel(control.observe.python),
    kernel(control.issue.python),
    kernel(control.refresh.python),
)
_advance, _tally = kernel(advance.advance.python), kernel(tally.tally.python)

STEPWISE, LEAVING_TRAIL, REJOINING, BY_MERIT, STATE_SAMPLING = range(5)


class Job(NamedTuple):
    way: int
    first_sample: int
    rows: Floats  # sample, total
    trail: Trail
    levels: Floats


@kernel
def replay(p: Plant, start: Plant, h: History, job: Job, decide: Callable[[Plant, Keys], None], keys: Keys) -> None:
    """Run a sample for each of the job's rows, each from the state in `start`."""
    for n in range(len(job.rows)):
        _reset(p, start)
        begin_lives(p, h, job.first_sample + n)
        _run(p, h, job, job.first_sample + n, job.rows[n], decide, keys)
        _tally(p, job.rows[n])


@kernel
def _reset(p: Plant, start: Plant) -> None:
    p.clock[0] = start.clock[0]  # type: ignore[index]
    for index in range(len(p.parts)):
        p.parts[index] = start.parts[index]  # type: ignore[index]
    for row in range(len(p.units)):
        p.units[row] = start.units[row]  # type: ignore[index]
    for row in range(len(p.totals)):
        p.was_short[row] = False
        for account in range(pl.ACCOUNTS):
            p.totals[row, account] = p.carries[row, account] = 0.0


@kernel
def _run(
    p: Plant, h: History, job: Job, sample: int, row: Floats, decide: Callable[[Plant, Keys], None], keys: Keys
) -> None:
    clock = p.clock[0]
    cue, changed, change_s, timer_s, end_s = 0, True, 0.0, math.inf, clock.steps * clock.step_s
    for n in range(len(h.followed)):
        h.followed[n] = 0
    stepped = -1  # the last step whose beginning has been seen
    while clock.now_s < end_s:
        due = clock.step != stepped or clock.now_s >= timer_s
        if clock.step != stepped and job.way == LEAVING_TRAIL:
            leave_trail(p, job.trail)
        if clock.step != stepped and job.way == STATE_SAMPLING:
            draw_states(p, h, sample, clock.step)
            _settle(p)
            changed, change_s = True, clock.now_s
        if job.way == REJOINING and clock.step != stepped and not changed and rejoin(p, h, job.trail, change_s, row):
            continue
        stepped = clock.step
        if clock.now_s >= change_s:
            cue, played = play(p, h, sample, cue)
            changed, change_s = changed or played, next_change_s(h, cue)
        if job.way == BY_MERIT and serve_by_merit(p, h, job.levels, change_s, row):
            changed = True
            continue
        if changed:
            _refresh(p)
        wake_s, timer_s = _decide(p, h, due or changed, timer_s, decide, keys)
        changed = wake_s == control.START_FAILED
        if changed:
            fail_starts(p, h, sample)
            change_s = next_change_s(h, cue)
        else:
            _advance(p, min(min(wake_s, change_s), (clock.step + 1) * clock.step_s))
    if job.way == LEAVING_TRAIL:
        leave_trail(p, job.trail)


@kernel
def _settle(p: Plant) -> None:
    """Let the step begin as a run does, with no lag, ramp or minimum time from the one before."""
    p.clock[0].started = False
    for row in range(len(p.units)):
        p.units[row].gap_kw = 0.0


@kernel
def _decide(
    p: Plant, h: History, due: bool, timer_s: float, decide: Callable[[Plant, Keys], None], keys: Keys
) -> tuple[float, float]:
    """Returns when to decide again, or `START_FAILED`, and when a minimum time next runs out."""
    clock = p.clock[0]
    decided, wake_s = -1, math.inf
    for n in range(0 if clock.started else -1, len(h.leads_s)):  # the plant starts settled, whatever the leads
        lead_s = h.leads_s[max(n, 0)]
        step = clock.step if lead_s == 0.0 else min(int((clock.now_s + lead_s) // clock.step_s), clock.steps - 1)
        if step != decided and (due or step != h.followed[max(n, 0)]):
            _observe(p, step)
            decide(p, keys)
            timer_s, decided = _issue(p), step
            if timer_s == control.START_FAILED:
                return timer_s, timer_s
        h.followed[max(n, 0)] = step
        if step < clock.steps - 1:
            wake_s = min(wake_s, (step + 1) * clock.step_s - lead_s)
    return min(wake_s, timer_s), timer_s
