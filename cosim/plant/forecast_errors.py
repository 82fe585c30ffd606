"""Forecast errors: the actual power of loads and renewables, given their forecast."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.scenario.error_shape import ErrorShape
from cosim.scenario.roles import Demand, Source

from .draws import add_errors
from .tables import Floats


def errors(steps: int, keys: Sequence[np.uint64], shape: ErrorShape | None) -> Floats:
    """The mean of one error of unit deviation for each key."""
    shape, values = shape or ErrorShape(), np.zeros(steps)
    for key in keys:
        add_errors(values, key, 1 / len(keys), float(shape.autocorrelation), shape.distribution == "five_step")
    return values


def independent_errors(role: Source | Demand, count: int) -> int:
    """The number of a device's independent errors: one for each unit of a load, but one in all for a renewable."""
    return count if isinstance(role, Demand) else 1


def add_error(role: Source | Demand, forecast_kw: Floats, error: Floats) -> Floats:
    """One unit's actual value. A renewable stays within its rating, and gives nothing when none is forecast."""
    if isinstance(role, Demand):
        return np.maximum(forecast_kw + role.sigma_kw * error, 0)
    most_kw = np.maximum(forecast_kw, math.inf if role.rated_kw is None else role.rated_kw)
    return np.clip(forecast_kw + role.sigma_kw * error * (forecast_kw > 0), 0, most_kw)


def with_errors(role: Source | Demand, forecast_kw: Floats, keys: Sequence[np.uint64]) -> Floats:
    """The actual power of a device's mean unit, with one key for each unit."""
    return add_error(
        role, forecast_kw, errors(len(forecast_kw), keys[: independent_errors(role, len(keys))], role.error)
    )
