"""Following each loss through its window: who is left to answer, the relays, and stores that empty or fill."""

import math

from ..engine.jit import compiled, kernel
from .equation import UNBOUNDED_HZ_S, balance_hz, solve_rate, try_step, turning_point
from .tables import DAMPING, HZ, PARTS, SHED, TIME, Case, Job, State

_TOLERANCE_HZ = 1e-6  # of a step
_NEAR_HZ, _NEAR_KJ = 1e-7, 1e-4  # within which a threshold, or a store's limit, is reached
_STILL_HZ = 1e-3  # a further move that is not worth a warning
_FIRST_S, _SHORTEST_S = 0.01, 1e-9
_MOST_STEPS = 10_000_000


@compiled
def follow(job: Job) -> None:
    """Fill in what comes of each case."""
    for n in range(len(job.cases)):
        case = job.cases[n]
        _gather(job, case)
        if case.held:
            continue
        if case.inertia_kj_hz + case.virtual_kj_hz > 0.0:
            _follow(job, case)
        else:
            case.collapsed, case.rocof_hz_s = True, math.inf if case.lost_kw < 0.0 else -math.inf


@kernel
def _alike(a: State, b: State) -> bool:
    same_power = a.output_kw == b.output_kw and a.up_kw == b.up_kw and a.down_kw == b.down_kw
    return a.part == b.part and same_power and a.usable_kj == b.usable_kj


@kernel
def _gather(job: Job, case: Case) -> None:
    """Add up the island that is left. Units that are alike become one responder."""
    swing, latest = job.swing[0], -1
    swing.responders = 0
    for row in range(job.islands.shape[1]):
        unit = job.states[case.instant, row]
        if row == case.unit or not job.islands[case.island, row]:
            continue
        case.held |= unit.holds
        case.load_kw += unit.load_kw
        case.inertia_kj_hz += unit.inertia_kj_hz
        case.virtual_kj_hz += unit.virtual_kj_hz
        if unit.gain_kw_hz + unit.virtual_kj_hz == 0.0 and not (unit.stores and unit.output_kw != 0.0):
            continue
        if latest < 0 or not _alike(unit, job.states[case.instant, latest]):
            job.responders[swing.responders] = unit  # type: ignore[index]
            job.motions[swing.responders].droop_kw = 0.0
            swing.responders += 1
        else:
            _join(job.responders[swing.responders - 1], unit)
        latest = row


@kernel
def _join(whole: State, unit: State) -> None:
    whole.output_kw += unit.output_kw
    whole.virtual_kj_hz += unit.virtual_kj_hz
    whole.gain_kw_hz += unit.gain_kw_hz
    whole.up_kw += unit.up_kw
    whole.down_kw += unit.down_kw
    whole.usable_kj += unit.usable_kj
    whole.span_kj += unit.span_kj
    whole.leak_kw += unit.leak_kw


@kernel
def _follow(job: Job, case: Case) -> None:
    swing = job.swing[0]
    swing.now_s = swing.hz = swing.rate_hz_s = 0.0
    swing.inertia_kj_hz, swing.traced = case.inertia_kj_hz, 0
    for n in range(len(job.relays)):
        job.relays[n].due_s, job.relays[n].done = math.inf, False
    _take_stock(job, case)
    for n in range(swing.responders):
        case.reserve_kw += job.motions[n].high_kw if job.responders[n].gain_kw_hz > 0.0 else 0.0
    span_s = _FIRST_S
    for _ in range(_MOST_STEPS):
        if abs(swing.rate_hz_s) >= UNBOUNDED_HZ_S or abs(swing.hz) >= swing.collapse_hz - _NEAR_HZ:
            case.collapsed = True
            return
        if swing.now_s >= swing.window_s:
            _conclude(job, case)
            return
        until_s = swing.window_s
        for n in range(len(job.relays)):
            until_s = until_s if job.relays[n].done else min(until_s, job.relays[n].due_s)
        span_s = min(max(span_s, _SHORTEST_S), swing.longest_s, until_s - swing.now_s)
        error = try_step(job, span_s) / _TOLERANCE_HZ
        growth = min(max(0.85 / math.sqrt(math.sqrt(error + 1e-12)), 0.2), 5.0)
        turn, turn_hz = turning_point(job, span_s)
        share = growth if error > 1.0 else _share_to_event(job, turn, turn_hz)
        if share < 1.0 and span_s > _SHORTEST_S:
            span_s *= share
            continue
        _note(case, swing.now_s + turn * span_s, turn_hz)
        _take_step(job, until_s if span_s >= until_s - swing.now_s else swing.now_s + span_s)
        _observe(job, case)
        _take_stock(job, case)
        span_s *= growth
    raise ArithmeticError("the swing equation does not get through its window")


@kernel
def _conclude(job: Job, case: Case) -> None:
    swing = job.swing[0]
    case.settled_hz = balance_hz(job)
    at_extreme = swing.hz <= case.lowest_hz if swing.rate_hz_s < 0.0 else swing.hz >= case.highest_hz
    leaving = at_extreme and abs(swing.rate_hz_s) * swing.window_s > _STILL_HZ
    case.moving = leaving or not case.lowest_hz - _STILL_HZ <= case.settled_hz <= case.highest_hz + _STILL_HZ


@kernel
def _share_to_event(job: Job, turn: float, turn_hz: float) -> float:
    """The share of the step just tried after which, by a straight line, a threshold or a store's limit is met."""
    swing, share = job.swing[0], 1.0
    floor_hz = -swing.collapse_hz
    for n in range(len(job.relays)):
        floor_hz = max(floor_hz, job.relays[n].below_hz) if job.relays[n].due_s == math.inf else floor_hz
    for reach, hz in ((turn, turn_hz), (1.0, swing.next_hz)):
        if not floor_hz - _NEAR_HZ <= hz <= swing.collapse_hz + _NEAR_HZ:
            share = min(
                share, reach * ((floor_hz if hz < floor_hz else swing.collapse_hz) - swing.hz) / (hz - swing.hz)
            )
    for n in range(swing.responders):
        unit, gained_kj = job.responders[n], job.motions[n].gained_kj
        left_kj = unit.usable_kj if gained_kj < 0.0 else unit.span_kj - unit.usable_kj
        if unit.stores and _NEAR_KJ < left_kj < abs(gained_kj) - _NEAR_KJ:
            share = min(share, left_kj / abs(gained_kj))
    return share


@kernel
def _take_step(job: Job, end_s: float) -> None:
    swing = job.swing[0]
    swing.now_s, swing.hz, swing.rate_hz_s = end_s, swing.next_hz, swing.next_hz_s
    for n in range(swing.responders):
        unit, motion = job.responders[n], job.motions[n]
        motion.droop_kw = motion.next_kw
        unit.usable_kj = min(max(unit.usable_kj + motion.gained_kj, 0.0), unit.span_kj)


@kernel
def _take_stock(job: Job, case: Case) -> None:
    """Work the relays, and set each responder's limits. If anything has changed, so has the rate."""
    swing = job.swing[0]
    changed = swing.now_s == 0.0
    for n in range(len(job.relays)):
        relay = job.relays[n]
        if relay.due_s == math.inf and swing.hz <= relay.below_hz + _NEAR_HZ:
            relay.due_s = swing.now_s + relay.delay_s
        if not relay.done and relay.due_s <= swing.now_s:
            relay.done = changed = True
            case.shed_kw += relay.share * case.load_kw
    for n in range(swing.responders):
        unit, motion = job.responders[n], job.motions[n]
        low_kw, high_kw = -unit.down_kw, unit.up_kw
        if unit.stores and unit.usable_kj <= _NEAR_KJ:
            high_kw = -unit.output_kw
        if unit.stores and unit.usable_kj >= unit.span_kj - _NEAR_KJ:
            low_kw = max(low_kw, -unit.leak_kw / unit.in_efficiency - unit.output_kw)
        changed |= low_kw != motion.low_kw or high_kw != motion.high_kw
        motion.low_kw, motion.high_kw, motion.base_kw = low_kw, high_kw, motion.droop_kw
    if changed:
        swing.deficit_kw = case.lost_kw - case.shed_kw
        swing.damping_kw_hz = swing.damping_per_hz * (case.load_kw - case.shed_kw)
        swing.rate_hz_s = solve_rate(job, swing.hz, 0.0, 0.0)
        _observe(job, case)


@kernel
def _note(case: Case, time_s: float, hz: float) -> None:
    if hz < case.lowest_hz:
        case.lowest_hz, case.lowest_s = hz, time_s
    case.highest_hz = max(case.highest_hz, hz)


@kernel
def _observe(job: Job, case: Case) -> None:
    swing = job.swing[0]
    _note(case, swing.now_s, swing.hz)
    if abs(swing.rate_hz_s) > abs(case.rocof_hz_s):
        unbounded = abs(swing.rate_hz_s) >= UNBOUNDED_HZ_S
        case.rocof_hz_s = math.copysign(math.inf, swing.rate_hz_s) if unbounded else swing.rate_hz_s
    if len(job.trace) > 0:
        row = min(swing.traced, len(job.trace) - 1)
        job.trace[row, TIME], job.trace[row, HZ] = swing.now_s, swing.hz
        job.trace[row, DAMPING], job.trace[row, SHED] = -swing.damping_kw_hz * swing.hz, case.shed_kw
        for column in range(PARTS, job.trace.shape[1]):
            job.trace[row, column] = 0.0
        for n in range(swing.responders):
            job.trace[row, PARTS + job.responders[n].part] += job.motions[n].given_kw
        swing.traced += 1
