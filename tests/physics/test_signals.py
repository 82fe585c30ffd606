"""Crossings, interruptions and peaks of sums of exponentials, against dense sampling."""

import numpy as np
import pytest

from cosim.physics import signals

RATES = np.array([0.0, 2.0, 9.0, 40.0])
TIMES = np.linspace(0, 1, 200_001)


def sampled(signal):
    return np.exp(-np.outer(TIMES, RATES)) @ signal


@pytest.mark.parametrize("seed", range(30))
def test_interruptions_match_dense_sampling(seed):
    signal = np.random.default_rng(seed).normal(size=4) * [1, 5, 15, 15]
    above = sampled(signal) > 0.5
    hours, tariff_periods, still = signals.interruptions_above(signal, RATES, 0.5, 1.0, False)
    assert hours == pytest.approx(above.mean(), abs=3e-5)
    assert tariff_periods == above[0] + np.count_nonzero(above[1:] & ~above[:-1])
    assert still == above[-1]


def test_a_narrow_dip_is_not_stepped_over():
    # With x = exp(-t), this is (x - 0.5)^2 - 1e-8, which is negative only within 1e-4 of x = 0.5.
    signal, rates = np.array([0.25 - 1e-8, -1.0, 1.0]), np.array([0.0, 1.0, 2.0])
    assert signals.crossing(signal, rates, 1.0, 0.0, 1e-14, 0.0, 10.0) == pytest.approx(-np.log(0.5001), rel=1e-8)


def test_integral_matches_the_trapezoid_rule():
    signal = np.array([3.0, -2.0, 5.0, 7.0])
    assert signals.integral(signal, RATES, 1.0) == pytest.approx(np.trapezoid(sampled(signal), TIMES), rel=1e-9)
