"""A plant's costs over the project's life, in today's money. Yearly costs fall at each year's end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .annuity import capital_recovery


class Purchase(NamedTuple):
    """Units that are bought at the start, and again whenever their life ends."""

    capex: float
    life_years: float


@dataclass(frozen=True)
class Lifetime:
    """A plant's purchases and yearly costs over a project of `years`."""

    purchases: Sequence[Purchase]
    operating_per_year: float
    fixed_om_per_year: float
    years: float

    def _replacements(self, rate: float, until_years: float) -> float:
        """The present cost of the replacements before `until_years`."""
        total = 0.0
        for capex, life_years in self.purchases:
            times_years = life_years * np.arange(1, math.ceil(until_years / life_years - 1e-9))
            total += capex * float(((1 + rate) ** -times_years).sum())
        return total

    def spent(self, rate: float, until_years: float) -> float:
        """The present cost of all that is paid up to `until_years`, with no salvage value."""
        running = (self.operating_per_year + self.fixed_om_per_year) / capital_recovery(rate, until_years)
        return sum(capex for capex, _ in self.purchases) + self._replacements(rate, until_years) + running

    def present_cost(self, rate: float) -> dict[str, float]:
        """The net present cost, by item. A unit's salvage value is its price times the share of its life that is
        left."""
        spans = [(capex, self.years / life_years) for capex, life_years in self.purchases]
        left = sum(capex * max(math.ceil(lives - 1e-9) - lives, 0) for capex, lives in spans)
        lines = {
            "investment": sum(capex for capex, _ in self.purchases) + 0.0,
            "replacements": self._replacements(rate, self.years),
            "salvage": 0.0 - left * (1 + rate) ** -self.years,
            "operating": self.operating_per_year / capital_recovery(rate, self.years),
            "fixed_om": self.fixed_om_per_year / capital_recovery(rate, self.years),
        }
        return lines | {"total": sum(lines.values())}


def payback_years(plant: Lifetime, base: Lifetime, rate: float) -> float | None:
    """The discounted payback time of `plant` against `base`, to 0.01 years; None if it is not within the project."""
    for hundredths in range(math.floor(100 * plant.years) + 1):
        until_years = max(hundredths / 100, 1e-12)
        if plant.spent(rate, until_years) <= base.spent(rate, until_years) * (1 + 1e-12):
            return hundredths / 100
    return None
