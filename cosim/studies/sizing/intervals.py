"""95 % intervals for a design's figures, which allow for what its samples have not seen.

Student's interval knows only the samples. An event that none of `n` has met may still have a chance of about `3 / n`
(the rule of three), so that chance, times what such an event could add, widens the interval.
"""

import math
from typing import Any

import numpy as np

from cosim.common.timeline import Timeline
from cosim.physics import tally
from cosim.plant import draws
from cosim.plant.design import Design
from cosim.plant.tables import Floats
from cosim.report.estimates import FEW, estimate, ratio
from cosim.scenario.failure import Failure

from .measures import Measure


def _repair_h(failure: Failure) -> float:
    """The mean length of a repair that is under way at a random instant: `E[T^2] / E[T]`, which a heavy tail raises."""
    kind, mean_s, shape = draws.parameters(failure.time_to_repair, failure.mttr.total_seconds())
    shape = shape or 1.0  # at which the Weibull distribution is the exponential one
    if kind == draws.LOGNORMAL:
        squares = math.exp(shape**2)
    else:
        squares = 1.0 if kind == draws.FIXED else math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2
    return squares * mean_s / 3600


def longest_repair_h(design: Design) -> float:
    return max((_repair_h(m.failure) for m in design.members.values() if m.failure and m.count), default=0.0)


def _is_rough(values: Floats) -> bool:
    """Whether fewer than `FEW` samples differ from the most common value, which says little of the tail."""
    ordered = np.sort(values)
    alike = np.searchsorted(ordered, ordered + 1e-9 * np.abs(ordered) + 1e-12, "right") - np.arange(len(values))
    return bool(len(values) - alike.max() < FEW)


def _widened(found: dict[str, Any], values: Floats, unseen: float) -> dict[str, Any]:
    """Widen an interval by `unseen`, which an unseen event might add. A single value means that nothing is random."""
    if len(values) == 1:
        return found | {"rough": False}
    chance = -math.expm1(math.log(0.05) / len(values))
    return found | {"ci95": found["ci95"] + chance * unseen, "rough": _is_rough(values)}


def interval_of_runs(values: Floats) -> dict[str, Any]:
    """The interval of a cost, CO2 or a share. These have no known maximum, so a `rough` interval is no bound."""
    return _widened(estimate(values), values, float(np.abs(values - values.mean()).max()))


def interval_of_samples(measure: Measure, rows: Floats, timeline: Timeline, repair_h: float) -> dict[str, Any]:
    """The interval of a reliability index.

    An unseen event is taken to be as bad as the worst sample, or to lose all load for `repair_h`. Where the interval
    is `rough`, it is taken to lose all load for the whole run.
    """
    values, interruptions = measure.parts(rows)
    lost_h = timeline.hours if _is_rough(values) else min(repair_h, timeline.hours)
    demand_kwh = float(rows[:, tally.HEAD + tally.INDICES * measure.block + tally.DEMANDED].max())
    unseen = {
        "eens_kwh": demand_kwh * lost_h / timeline.hours,
        "unserved_fraction": lost_h / timeline.hours,
        "lolf": math.ceil(lost_h * 3600 / timeline.step_s / 2),  # in every other step
    }.get(measure.index, lost_h)
    unseen = max(unseen, float(np.ptp(values)))
    if interruptions is None:
        return _widened(estimate(values), values, unseen)
    found = ratio(values, interruptions) if interruptions.any() else estimate(values)
    return _widened(found, values, unseen * len(rows) / max(float(interruptions.sum()), 1))
