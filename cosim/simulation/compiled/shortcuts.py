"""Two exact shortcuts by which the compiled driver skips time.

*Rejoining the nominal trajectory*, which is the run without failures. A plant that has all its units up, and is in
exactly that run's state, will repeat that run until the next failure, including any load that it lost.

*The merit order.* A plant with no memory serves its load while that is under its capacity, at a cost that is read from
its generators in order of price.
"""

import math
from typing import NamedTuple

from cosim.compiler.jit import kernel
from cosim.physics.converters import unlocks_s
from cosim.physics.routing import members
from cosim.physics.tally import COST, DEMANDED, HEAD, INDICES, tally
from cosim.plant import tables as pl
from cosim.plant.tables import CARRIERS, ELECTRICITY, Floats, Ints, Plant, Unit

from .failures import all_up
from .history import History

_METER_STATE = 4
UNIT_STATE, PART_STATE = 7, _METER_STATE + 2 + pl.PERIODS
SLOW_STATE = 4  # more, for a unit that takes time to start or stop, or whose heat has its own signals


class Trajectory(NamedTuple):
    """The nominal trajectory: the run without failures, with its state saved at a *mark* every so many steps."""

    stride: int  # steps from mark to mark
    states: Floats  # mark, what the future depends on
    sums: Floats  # mark, what the run so far adds to a row of totals
    lost_kwh: Floats  # step, carrier
    clear_to: Ints  # step -> the first step from it on in which load is lost


@kernel
def _matches(state: Floats, place: int, value: float, keeping: bool) -> bool:
    """Whether the saved state has the value at a place. Unless `keeping`, the value is then saved there."""
    same: bool = state[place] == value
    state[place] = state[place] if keeping else value
    return same


@kernel
def _state(p: Plant, state: Floats, loading: bool, comparing: bool) -> bool:
    """Save the state that the future depends on, load it, or say whether the plant is in it."""
    same, place, now_s = True, len(p.was_short), p.clock[0].now_s
    for row in range(len(p.was_short)):
        same &= _matches(state, row, 1.0 * p.was_short[row], loading or comparing)
        p.was_short[row] = state[row] > 0.0 if loading else p.was_short[row]
    for index in range(len(p.parts)):
        part = p.parts[index]
        if part.role == pl.EXCHANGE:
            tiered = part.curve_stop > part.curve_first or part.tariff_stop > 0
            values = (part.month_kwh * tiered, part.month_peak_kw, float(part.window), part.window_kwh)
            for k in range(_METER_STATE):
                same &= _matches(state, place + k, values[k], loading or comparing)
            if loading:
                part.month_kwh, part.month_peak_kw = state[place], state[place + 1]
                part.window, part.window_kwh = int(state[place + 2]), state[place + 3]
            place += _METER_STATE
        if part.room == index:
            same &= _matches(state, place, part.indoor_c, loading or comparing)
            part.indoor_c = state[place] if loading else part.indoor_c
            place += 1
        if part.tariff_stop > 0:
            same &= _matches(state, place, part.month_owed, loading or comparing)
            same &= _matches(state, place + 1, part.year_owed, loading or comparing)
            for k in range(pl.PERIODS):
                same &= _matches(state, place + 2 + k, part.period_peaks_kw[k], loading or comparing)
            if loading:
                part.month_owed, part.year_owed = state[place], state[place + 1]
                for k in range(pl.PERIODS):
                    part.period_peaks_kw[k] = state[place + 2 + k]
            place += 2 + pl.PERIODS
        for row in range(part.first, part.stop if part.role == pl.CONVERTER or part.role == pl.STORE else part.first):
            unit = p.units[row]
            switched_s = unit.switched_s if unlocks_s(part, unit) > now_s else -math.inf
            own = (unit.stored_kwh, unit.target_kw, unit.gap_kw, 1.0 * unit.on, switched_s, unit.available, unit.health)
            for k in range(UNIT_STATE):
                same &= _matches(state, place + k, own[k], loading or comparing)
            if loading:
                unit.stored_kwh, unit.target_kw, unit.gap_kw = state[place], state[place + 1], state[place + 2]
                unit.on, unit.switched_s = state[place + 3] > 0.0, state[place + 4]
            place += UNIT_STATE
            if part.timed_start_stop or part.separate_heat:
                same &= _slow_state(unit, now_s, state, place, loading, comparing)
                place += SLOW_STATE
    return same


@kernel
def _slow_state(unit: Unit, now_s: float, state: Floats, place: int, loading: bool, comparing: bool) -> bool:
    own = (unit.heat_gap_kw, 1.0 * unit.starting, unit.burn_kw, unit.cold_s if unit.cold_s > now_s else -math.inf)
    same = True
    for k in range(SLOW_STATE):
        same &= _matches(state, place + k, own[k], loading or comparing)
    if loading:
        unit.heat_gap_kw, unit.starting = state[place], state[place + 1] > 0.0
        unit.burn_kw, unit.cold_s = state[place + 2], state[place + 3]
    return same


@kernel
def record_trajectory(p: Plant, trajectory: Trajectory) -> None:
    if p.clock[0].step % trajectory.stride == 0:
        mark = p.clock[0].step // trajectory.stride
        _state(p, trajectory.states[mark], False, False)
        tally(p, trajectory.sums[mark])


@kernel
def rejoin(p: Plant, h: History, trajectory: Trajectory, until_s: float, row: Floats) -> bool:
    """At the start of a step, jump along the nominal trajectory toward `until_s` if the plant is on it."""
    clock = p.clock[0]
    step, mark = clock.step, clock.step // trajectory.stride
    last = int(min(until_s, clock.steps * clock.step_s) / clock.step_s) // trajectory.stride
    stop = last * trajectory.stride
    if step % trajectory.stride != 0 or stop < step + 2:
        return False
    if not (all_up(h) and _state(p, trajectory.states[mark], False, True)):
        return False
    for total in range(len(row)):
        row[total] += trajectory.sums[last, total] - trajectory.sums[mark, total]
    while trajectory.clear_to[step] < stop:
        step = trajectory.clear_to[step]
        for carrier in range(len(CARRIERS)):
            p.risk[p.cells[step], carrier] += trajectory.lost_kwh[step, carrier]
            p.blame[len(p.parts)] += trajectory.lost_kwh[step, carrier]
        step += 1
    _move_clock(p, stop * clock.step_s)
    _state(p, trajectory.states[last], True, False)
    return True


@kernel
def _move_clock(p: Plant, now_s: float) -> None:
    clock = p.clock[0]
    clock.now_s, clock.step = now_s, int(now_s / clock.step_s)
    while clock.month + 2 < len(p.months) and p.months[clock.month + 1] <= now_s:
        clock.month += 1
    for place in range(len(p.was_short)):
        p.was_short[place] = False


@kernel
def serve_by_merit(p: Plant, h: History, levels: Floats, until_s: float, row: Floats) -> bool:
    """Move toward `until_s` for as long as the generators can serve the load.

    `levels` has a row with the load in each step, and then one for each demand with its energy so far.
    """
    clock, stack = p.clock[0], h.stack
    n, priced = 0, False
    for place in members(p, ELECTRICITY, pl.MAKERS):
        part, kw = p.parts[p.order[place]], 0.0
        for unit in range(part.first, part.stop):
            kw += p.units[unit].health * part.max_kw
        stack[n + 1, 0], stack[n + 1, 1] = stack[n, 0] + kw, stack[n, 1] + kw * stack[n, 2]
        n, priced = n + 1, priced or stack[n, 2] != 0.0
    now_s, step, most_kw = clock.now_s, clock.step, stack[n, 0] * (1.0 - 1e-12)
    until_s = min(until_s, clock.steps * clock.step_s)
    stop, last = step, math.ceil(until_s / clock.step_s)
    while stop < last and levels[0, stop] <= most_kw:
        stop += 1
    if stop == step:
        return False
    until_s = min(until_s, stop * clock.step_s)
    for k in range(step, stop if priced else step):
        place = 0
        while place < n - 1 and stack[place + 1, 0] < levels[0, k]:
            place += 1
        hours = (min(until_s, (k + 1) * clock.step_s) - max(now_s, k * clock.step_s)) / 3600.0
        row[COST] += hours * (stack[place, 1] + (levels[0, k] - stack[place, 0]) * stack[place, 2])
    for demand in range(1, len(levels)):
        so_far = levels[demand]
        begun = so_far[step] + (so_far[step + 1] - so_far[step]) * (now_s / clock.step_s - step)
        ended = so_far[stop] - (so_far[stop] - so_far[stop - 1]) * (stop - until_s / clock.step_s)
        row[HEAD + INDICES * (len(CARRIERS) + demand - 1) + DEMANDED] += ended - begun
    _move_clock(p, until_s)
    return True
