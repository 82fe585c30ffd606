"""The swing equation, and one implicit step of it. With `f` the deviation from nominal:

    M df/dt = sum(given) + tie - deficit - D f
    given = clip(droop - M_virtual df/dt)    within its ratings and its charge
    lag d(droop)/dt = clip(-gain f) - droop  within its ratings
    tie = what keeps f at 0, if its limits allow; at a limit while f is not 0

Inverters make it stiff, and with no machine running it is implicit in df/dt. So a step is by the L-stable, diagonally
implicit Runge-Kutta pair of orders 4 and 3 of Hairer and Wanner. Each stage is one rising, piecewise-linear equation.
"""

import math

import numpy as np

from cosim.compiler.jit import kernel
from cosim.plant.tables import UNSERVED_KW

from .tables import Job, Motion, State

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
CHECKPOINTS = len(_TABLEAU)
UNBOUNDED_HZ_S = 1e6  # a rate that shows that nothing takes up the loss


@kernel
def _clipped(kw: float, motion: Motion) -> float:
    return min(max(kw, motion.low_kw), motion.high_kw)


@kernel
def own_kw(motion: Motion) -> float:
    """The part of `given_kw` that is not the renewables'."""
    return min(max(motion.given_kw, motion.own_low_kw), motion.own_high_kw)


@kernel
def _tie_kw(job: Job, side: float, needed_kw: float) -> float:
    """What the ties take up, on one side of nominal or at it. They are not short by a rounding error."""
    swing = job.swing[0]
    if side != 0.0 or not swing.tied:
        return swing.tie_up_kw if side < 0.0 else swing.tie_low_kw
    kw = min(max(needed_kw, swing.tie_low_kw), swing.tie_up_kw)
    return needed_kw if abs(needed_kw - kw) <= UNSERVED_KW else kw


@kernel
def _imbalance(job: Job, base_hz: float, ahead_s: float, rate_hz_s: float) -> tuple[float, float, float]:
    """By how much the equation misses at a rate, the slope of that, and the size of its terms."""
    swing = job.swing[0]
    hz = base_hz + ahead_s * rate_hz_s
    missed_kw = swing.inertia_kj_hz * rate_hz_s + swing.deficit_kw - swing.tie_kw + swing.damping_kw_hz * hz
    slope, size_kw = swing.inertia_kj_hz + swing.damping_kw_hz * ahead_s, abs(swing.deficit_kw) + abs(swing.tie_kw)
    for n in range(swing.responders):
        unit, motion = job.responders[n], job.motions[n]
        weight = ahead_s / (unit.lag_s + ahead_s) if unit.lag_s > 0.0 else 1.0
        wanted_kw = -unit.gain_kw_hz * hz
        asked_kw = min(max(wanted_kw, min(-unit.down_kw, motion.low_kw)), unit.up_kw)
        motion.next_kw = motion.base_kw + weight * (asked_kw - motion.base_kw)
        free_kw = motion.next_kw - unit.virtual_kj_hz * rate_hz_s
        motion.given_kw = _clipped(free_kw, motion)
        missed_kw -= motion.given_kw
        size_kw += abs(motion.given_kw)
        if motion.given_kw == free_kw:
            slope += unit.virtual_kj_hz + (weight * unit.gain_kw_hz * ahead_s if asked_kw == wanted_kw else 0.0)
    return missed_kw, slope, size_kw


@kernel
def solve_rate(job: Job, base_hz: float, ahead_s: float, rate_hz_s: float) -> float:
    """The rate at which the equation holds `ahead_s` on, by Newton's method from a guess, kept inside a bracket."""
    swing = job.swing[0]
    swing.tie_kw = _tie_kw(job, swing.side, 0.0)
    if swing.tied and swing.side == 0:
        held_hz_s = -base_hz / ahead_s if ahead_s > 0.0 else 0.0
        needed_kw = _imbalance(job, base_hz, ahead_s, held_hz_s)[0]
        swing.tie_kw = _tie_kw(job, 0.0, needed_kw)
        if swing.tie_kw == needed_kw:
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
        job.motions[n].gained_kj = 0.0
    for stage in range(CHECKPOINTS):
        for n in range(last + 1):
            moved = 0.0
            for earlier in range(stage):
                moved += span_s * _TABLEAU[stage, earlier] * slopes[earlier, n]
            if n < last:
                job.motions[n].base_kw = job.motions[n].droop_kw + moved
            else:
                base_hz = swing.hz + moved
        rate_hz_s = slopes[stage, last] = solve_rate(job, base_hz, ahead_s, rate_hz_s)
        for n in range(last):
            unit, motion = job.responders[n], job.motions[n]
            slopes[stage, n] = (motion.next_kw - motion.base_kw) / ahead_s
            if unit.stores:
                motion.gained_kj += span_s * _TABLEAU[-1, stage] * _charging_kw(unit, own_kw(motion))
    swing.next_hz, swing.next_hz_s = base_hz + ahead_s * rate_hz_s, rate_hz_s
    error_hz = 0.0
    for n in range(last + 1):
        if n == last or (job.responders[n].lag_s > 0.0 and job.responders[n].gain_kw_hz > 0.0):
            error = 0.0
            for stage in range(CHECKPOINTS):
                error += span_s * _ERROR[stage] * slopes[stage, n]
            error_hz = max(error_hz, abs(error) / (1.0 if n == last else job.responders[n].gain_kw_hz))
    return error_hz


@kernel
def turning_point(job: Job, span_s: float) -> tuple[float, float]:
    """Where in the step just tried the frequency turns, as a share, and at what; or else its end. By a cubic."""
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
        kw += _clipped(-job.responders[n].gain_kw_hz * hz, job.motions[n])
    return kw + _tie_kw(job, hz, -kw)


@kernel
def balance_hz(job: Job) -> float:
    """The nearest deviation at which droops, ties and damping make up the deficit; NaN if none short of collapse."""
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
