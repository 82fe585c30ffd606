"""The swing equation, and one implicit step of it. With `f` the deviation from nominal:

    M df/dt = sum(given) + grid - deficit - D f
    given = clip(droop - M_virtual df/dt)    within its ratings and its charge
    lag d(droop)/dt = clip(-gain f) - droop  within its ratings
    grid = what keeps f at 0, if its limits allow; at a limit while f is not 0

Inverters make it stiff, and with no machine running it is implicit in df/dt. So a step is by the L-stable, diagonally
implicit Runge-Kutta pair of orders 4 and 3 of Hairer and Wanner. Each stage is one rising, piecewise-linear equation.
"""

import math

import numpy as np

from cosim.compiler.jit import kernel
from cosim.plant.tables import UNSERVED_KW

from .tables import Job, Response, State

_DIAGONAL = 1 / 4
_TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_ERROR = _TABLEAU[-1] - np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
STAGES = len(_TABLEAU)
UNBOUNDED_HZ_S = 1e6  # a rate that shows that nothing takes up the loss


@kernel
def _clipped(kw: float, response: Response) -> float:
    return min(max(kw, response.low_kw), response.high_kw)


@kernel
def own_kw(response: Response) -> float:
    """The part of `given_kw` that the unit gives itself, without the renewables that stand in for it."""
    return min(max(response.given_kw, response.own_low_kw), response.own_high_kw)


@kernel
def _grid_kw(job: Job, side: float, needed_kw: float) -> float:
    """The power that the grid takes up, on one side of nominal or at it. A rounding error does not count as short."""
    swing = job.swing[0]
    if side != 0.0 or not swing.on_grid:
        return swing.grid_up_kw if side < 0.0 else swing.grid_low_kw
    kw = min(max(needed_kw, swing.grid_low_kw), swing.grid_up_kw)
    return needed_kw if abs(needed_kw - kw) <= UNSERVED_KW else kw


@kernel
def _imbalance(job: Job, base_hz: float, ahead_s: float, rate_hz_s: float) -> tuple[float, float, float]:
    """The equation's residual at a rate, the residual's slope, and the size of its terms."""
    swing = job.swing[0]
    hz = base_hz + ahead_s * rate_hz_s
    missed_kw = swing.inertia_kj_hz * rate_hz_s + swing.deficit_kw - swing.grid_kw + swing.damping_kw_hz * hz
    slope, size_kw = swing.inertia_kj_hz + swing.damping_kw_hz * ahead_s, abs(swing.deficit_kw) + abs(swing.grid_kw)
    for n in range(swing.responders):
        unit, response = job.responders[n], job.responses[n]
        weight = ahead_s / (unit.lag_s + ahead_s) if unit.lag_s > 0.0 else 1.0
        wanted_kw = -unit.gain_kw_hz * hz
        asked_kw = min(max(wanted_kw, min(-unit.down_kw, response.low_kw)), unit.up_kw)
        response.next_kw = response.base_kw + weight * (asked_kw - response.base_kw)
        free_kw = response.next_kw - unit.virtual_kj_hz * rate_hz_s
        response.given_kw = _clipped(free_kw, response)
        missed_kw -= response.given_kw
        size_kw += abs(response.given_kw)
        if response.given_kw == free_kw:
            slope += unit.virtual_kj_hz + (weight * unit.gain_kw_hz * ahead_s if asked_kw == wanted_kw else 0.0)
    return missed_kw, slope, size_kw


@kernel
def solve_rate(job: Job, base_hz: float, ahead_s: float, rate_hz_s: float) -> float:
    """The rate that solves the equation `ahead_s` from now, by Newton's method kept inside a bracket."""
    swing = job.swing[0]
    swing.grid_kw = _grid_kw(job, swing.side, 0.0)
    if swing.on_grid and swing.side == 0:
        held_hz_s = -base_hz / ahead_s if ahead_s > 0.0 else 0.0
        needed_kw = _imbalance(job, base_hz, ahead_s, held_hz_s)[0]
        swing.grid_kw = _grid_kw(job, 0.0, needed_kw)
        if swing.grid_kw == needed_kw:
            return held_hz_s
    low, high = -2.0 * UNBOUNDED_HZ_S, 2.0 * UNBOUNDED_HZ_S
    for _ in range(200):
        missed_kw, slope, size_kw = _imbalance(job, base_hz, ahead_s, rate_hz_s)
        if abs(missed_kw) <= 1e-11 * size_kw + 1e-13 * slope or low > UNBOUNDED_HZ_S or high < -UNBOUNDED_HZ_S:
            break
        low, high = (low, rate_hz_s) if missed_kw > 0.0 else (rate_hz_s, high)
        rate_hz_s = rate_hz_s - missed_kw / slope if slope > 0.0 else low
        if not low < rate_hz_s < high:
            rate_hz_s = 0.5 * (low + high)
    return rate_hz_s


@kernel
def _charging_kw(unit: State, given_kw: float) -> float:
    kw = unit.output_kw + given_kw
    return (-kw / unit.out_efficiency if kw > 0.0 else -kw * unit.in_efficiency) - unit.leak_kw


@kernel
def try_step(job: Job, span_s: float) -> float:
    """Leave the step's end in `next_hz`, `next_hz_s`, `next_kw` and `gained_kj`, and return its error in Hz."""
    swing, slopes = job.swing[0], job.slopes
    last, ahead_s, rate_hz_s, base_hz = swing.responders, _DIAGONAL * span_s, swing.rate_hz_s, swing.hz
    for n in range(last):
        job.responses[n].gained_kj = 0.0
    for stage in range(STAGES):
        for n in range(last + 1):
            moved = 0.0
            for earlier in range(stage):
                moved += span_s * _TABLEAU[stage, earlier] * slopes[earlier, n]
            if n < last:
                job.responses[n].base_kw = job.responses[n].droop_kw + moved
            else:
                base_hz = swing.hz + moved
        rate_hz_s = slopes[stage, last] = solve_rate(job, base_hz, ahead_s, rate_hz_s)
        for n in range(last):
            unit, response = job.responders[n], job.responses[n]
            slopes[stage, n] = (response.next_kw - response.base_kw) / ahead_s
            if unit.stores:
                response.gained_kj += span_s * _TABLEAU[-1, stage] * _charging_kw(unit, own_kw(response))
    swing.next_hz, swing.next_hz_s = base_hz + ahead_s * rate_hz_s, rate_hz_s
    error_hz = 0.0
    for n in range(last + 1):
        if n == last or (job.responders[n].lag_s > 0.0 and job.responders[n].gain_kw_hz > 0.0):
            error = 0.0
            for stage in range(STAGES):
                error += span_s * _ERROR[stage] * slopes[stage, n]
            error_hz = max(error_hz, abs(error) / (1.0 if n == last else job.responders[n].gain_kw_hz))
    return error_hz


@kernel
def turning_point(job: Job, span_s: float) -> tuple[float, float]:
    """The share of the step just tried at which the frequency turns, and its value there; or else the step's end.

    It is found by cubic Hermite interpolation.
    """
    swing = job.swing[0]
    first, last, rise = span_s * swing.rate_hz_s, span_s * swing.next_hz_s, swing.next_hz - swing.hz
    if first * last >= 0.0:
        return 1.0, swing.next_hz
    square, cube = 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise
    share = first / (math.copysign(math.sqrt(max(square**2 - 3.0 * cube * first, 0.0)), first) - square)
    share = min(max(share, 0.0), 1.0)
    return share, swing.hz + share * (first + share * (square + share * cube))


@kernel
def _steady_surplus_kw(job: Job, hz: float) -> float:
    swing = job.swing[0]
    kw = -swing.deficit_kw - swing.damping_kw_hz * hz
    for n in range(swing.responders):
        kw += _clipped(-job.responders[n].gain_kw_hz * hz, job.responses[n])
    return kw + _grid_kw(job, hz, -kw)


@kernel
def balance_hz(job: Job) -> float:
    """The nearest deviation at which droops, the grid and damping make up the deficit; NaN if it collapses first."""
    swing = job.swing[0]
    near, surplus_kw, noise_kw = swing.hz, _steady_surplus_kw(job, swing.hz), 1e-11 * (1.0 + abs(swing.deficit_kw))
    if abs(surplus_kw) <= noise_kw:
        return near
    way = math.copysign(1.0, surplus_kw)
    far = way * swing.collapse_hz
    if way * _steady_surplus_kw(job, far) > noise_kw:
        return math.nan
    for _ in range(40):
        middle = 0.5 * (near + far)
        near, far = (middle, far) if way * _steady_surplus_kw(job, middle) > noise_kw else (near, middle)
    return far
