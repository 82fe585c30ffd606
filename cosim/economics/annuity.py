"""Spreading an investment over its life."""

import math

HOURS_A_YEAR = 8760.0


def capital_recovery(discount_rate: float, life_years: float) -> float:
    """The capital recovery factor, `r (1 + r)^y / ((1 + r)^y - 1)`: the yearly payment that repays 1 in `y` years.

    Jiang et al., eq. 15; Li et al., eq. 3.
    """
    if discount_rate == 0:
        return 1 / life_years
    return discount_rate / -math.expm1(-life_years * math.log1p(discount_rate))
