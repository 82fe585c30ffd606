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


def tail(values: Floats) -> dict[str, float | None]:
    """The mean with its interval, percentiles, and the mean of the worst 5 % (the conditional value at risk)."""
    percentiles = {f"p{p}": float(np.percentile(values, p)) for p in (5, 50, 95, 99)}
    at_risk = float(np.quantile(values, 0.95, method="inverted_cdf"))
    return estimate(values) | percentiles | {"cvar95": at_risk + float(np.maximum(values - at_risk, 0).mean()) / 0.05}


def ratio(tops: Floats, bottoms: Floats) -> dict[str, float | None]:
    """The ratio of two means, with its interval by the delta method."""
    mean = float(tops.mean() / bottoms.mean())
    return estimate((tops - mean * bottoms) / bottoms.mean()) | {"mean": mean}
