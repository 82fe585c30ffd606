"""Means with their uncertainty."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ..engine.plant import Floats


def estimate(values: Sequence[float] | Floats) -> dict[str, float | None]:
    """The mean, the deviation, and the half-width of Student's 95 % interval; one value has only a mean."""
    if len(values) < 2:
        return {"mean": float(values[0]), "std": None, "ci95": None}
    std = float(np.std(values, ddof=1))
    half = float(stdtrit(len(values) - 1, 0.975)) * std / math.sqrt(len(values))
    return {"mean": float(np.mean(values)), "std": std, "ci95": half}
