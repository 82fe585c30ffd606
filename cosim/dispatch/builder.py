"""What the parts of the programme share: the buses' balances, the costs and the goals that may give way."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cosim.plant import tables as pl
from cosim.plant.tables import Floats, Ints

from .programme import Programme, Term, scaled
from .window import Window, running_price

# Goals that are met before cost is counted, the first before the second. Loads rank by falling priority.
# The first gives way only where a unit that may not stop has no input to run on. `goals.py` meets them.
MUST_RUN, FIRM_LOAD, STANDBY, CO2_CAP, KEPT_FOR_PEAK, PRICED_LOAD, COMFORT, RESERVE, STORED_ENERGY = range(9)
Rank = tuple[int, float]


@dataclass
class Plan:
    """Set-points for each interval of a window."""

    first_step: int
    units_kw: Floats  # interval, unit: converters and stores
    parts_kw: Floats  # interval, part: renewables, grids and loads
    levels_kw: Floats  # interval, part: the demand or available power that it was planned for
    dumped_kw: Floats  # interval, bus
    costs: Floats  # interval
    reserves_kw: Floats  # interval, bus: the reserve held against each island's own error, at its lowest bus
    reserve_costs: Floats
    timed_out: bool = False
    loose: bool = False  # it counts on something that the plant cannot do, and there was no time to forbid that
    inexact: bool = False  # HiGHS found none of the solutions that were to improve on it, though it had time
    missed: set[int] = field(default_factory=set)  # the goals that gave way

    @classmethod
    def empty(cls, window: Window) -> "Plan":
        plant, n = window.plant, len(window.hours)
        free_kw = np.where(pl.field(plant.parts, "role") <= pl.DEMAND, pl.UNLIMITED, 0.0)
        levels_kw = np.stack([window.level_kw(index) for index in range(len(plant.parts))], axis=1)
        by_bus, by_unit = np.zeros((n, len(plant.buses))), np.zeros((n, len(plant.units)))
        first = int(window.edges_s[0] // plant.clock[0].step_s)
        return cls(first, by_unit, np.tile(free_kw, (n, 1)), levels_kw, by_bus, np.zeros(n), by_bus.copy(), np.zeros(n))


class Block:
    """A part's share of the programme."""

    def write(self, plan: Plan, x: Floats) -> None:
        """Put its set-points in the plan."""

    def tighten(self, x: Floats) -> bool:
        """If the solution does what it physically cannot, forbid that from now on, and say so."""
        return False


class ModelBuilder:
    def __init__(self, window: Window) -> None:
        self.window, self.programme = window, Programme(len(window.hours))
        self.hours, self.plant = window.hours, window.plant
        self.flows: list[list[Term]] = [[] for _ in self.plant.buses]
        self.made: list[list[Term]] = [[] for _ in self.plant.buses]  # by converters, which alone can be dumped
        self.wanted_kw = np.zeros((len(self.plant.buses), len(self.hours)))
        self.costs: list[Term] = []
        self.fixed_costs = np.zeros(len(self.hours))
        self.co2: list[Term] = []
        self.fixed_co2_kg = 0.0
        self.nudges: list[Term] = []  # tiny costs, which settle ties the way that the plant's balance would
        self.later_costs: list[Term] = []  # what the window adds to the bills of the rest of the month
        self.goals: dict[Rank, list[Term]] = defaultdict(list)
        self.is_first = np.arange(len(self.hours)) == 0
        self.sooner = 2 - np.arange(len(self.hours)) / len(self.hours)  # weighs on the early intervals more

    def columns(self, high: ArrayLike, low: ArrayLike = 0.0) -> Ints:
        return self.programme.columns(high, low)

    def switch(self) -> Ints:
        """A yes or no for each interval."""
        return self.programme.columns(1.0, whole=True)

    def pay(self, terms: list[Term], per_kwh: ArrayLike) -> None:
        self.costs += scaled(terms, np.multiply(per_kwh, self.hours))

    def nudge(self, columns: Ints, weight: ArrayLike) -> None:
        self.nudges.append((columns, np.multiply(weight, self.hours)))

    def run(self, index: int, terms: list[Term], constant_kw: Floats | float = 0.0) -> None:
        """Charge a part's running cost and CO2 on the flow that it is rated by."""
        inputs = self.window.inputs[:, index]
        price, co2 = running_price(self.plant, inputs), inputs[:, pl.CO2_FACTOR]
        self.pay(terms, price)
        self.fixed_costs += price * constant_kw * self.hours
        self.co2 += scaled(terms, co2 * self.hours)
        self.fixed_co2_kg += float((co2 * constant_kw * self.hours).sum())
