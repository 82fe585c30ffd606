"""Counter-based random numbers: the n-th draw of a key is a pure function of the two.

A unit's history is therefore the same whatever else is in the plant and whichever strategy runs it. This gives common
random numbers across designs and strategies.
"""

import hashlib
import json
import math

import numpy as np

from cosim.compiler.jit import compiled, kernel
from cosim.scenario.failure import Distribution

from .tables import Floats

EXPONENTIAL, WEIBULL, LOGNORMAL, FIXED = range(4)
DISTRIBUTIONS = ("exponential", "weibull", "lognormal", "fixed")


def base_key(seed: int, device: str, unit: int, purpose: str) -> np.uint64:
    text = json.dumps([seed, device, unit, purpose])
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))


def stream_key(seed: int, sample: int, device: str, unit: int, purpose: str) -> np.uint64:
    return sample_key(base_key(seed, device, unit, purpose), sample)


@kernel
def sample_key(key: np.uint64, n: int) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood) at position `n`. A base key's n-th word is the key of its n-th sample."""
    z = np.add(key, np.multiply(np.add(np.uint64(n), np.uint64(1)), np.uint64(0x9E3779B97F4A7C15)))
    z = np.multiply(z ^ (z >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    z = np.multiply(z ^ (z >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return np.uint64(z ^ (z >> np.uint64(31)))


@compiled
def uniform(key: np.uint64, n: int) -> float:
    """A number strictly between 0 and 1."""
    return (float(sample_key(key, n) >> np.uint64(12)) + 0.5) / 4503599627370496.0


@kernel
def normal(key: np.uint64, n: int) -> float:
    """A standard normal number, from positions `2n` and `2n + 1`."""
    return math.sqrt(-2.0 * math.log(uniform(key, 2 * n))) * math.cos(2.0 * math.pi * uniform(key, 2 * n + 1))


@kernel
def _gamma(key: np.uint64, shape: float) -> float:
    """A gamma number with a shape of at least 1 (Marsaglia and Tsang), from positions 4 onward."""
    d, n = shape - 1.0 / 3.0, 2
    while True:
        x = normal(key, n)
        v = (1.0 + x / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and math.log(uniform(key, 2 * n + 2)) < 0.5 * x * x + d * (1.0 - v + math.log(v)):
            return d * v
        n += 2


@compiled
def duration(key: np.uint64, n: int, kind: int, mean: float, shape: float) -> float:
    """The n-th up time or repair time. `shape` is Weibull's, or the deviation of a lognormal's logarithm."""
    if kind == FIXED:
        return mean
    if kind == LOGNORMAL:
        return mean * math.exp(shape * normal(key, n) - 0.5 * shape * shape)
    if kind == WEIBULL:
        return mean * math.pow(-math.log(uniform(key, n)), 1.0 / shape) / math.gamma(1.0 + 1.0 / shape)
    return -mean * math.log(uniform(key, n))


@compiled
def residual_duration(key: np.uint64, kind: int, mean: float, shape: float) -> float:
    """What is left of the up time or repair time in which a random instant falls: its residual life.

    Such an instant picks a duration in proportion to its length, and is uniform within it. Starting from this
    equilibrium distribution makes the failure process stationary from the first instant.
    """
    if kind == FIXED:
        whole = mean
    elif kind == LOGNORMAL:
        whole = mean * math.exp(shape * normal(key, 1) + 0.5 * shape * shape)
    else:
        power = 1.0 / shape if kind == WEIBULL else 1.0
        whole = mean * math.pow(_gamma(key, 1.0 + power), power) / math.gamma(1.0 + power)
    return whole * uniform(key, 1)


@compiled
def add_errors(values: Floats, key: np.uint64, sigma: float, autocorrelation: float, five_step: bool) -> None:
    """Add a stationary normal error to each value, or that error rounded to 0, 1 or 2 sigma either way."""
    z = normal(key, 0)
    for step in range(len(values)):
        values[step] += sigma * (min(max(math.floor(z + 0.5), -2), 2) if five_step else z)
        z = autocorrelation * z + math.sqrt(1.0 - autocorrelation**2) * normal(key, step + 1)


def parameters(spread: Distribution | None, mean_s: float) -> tuple[int, float, float]:
    """The kind, mean and shape of a distribution, as `duration` takes them."""
    if spread is None:
        return EXPONENTIAL, mean_s, 0.0
    return DISTRIBUTIONS.index(spread.distribution), mean_s, spread.shape or 0.0
