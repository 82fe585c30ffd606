"""A run that is shorter than a year, repeated to fill one. Each repeat starts from the state that the last has left.

So a store's first charge, a building's first warmth and a unit's first start count once, as in a run of a year.
"""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from ..engine.books import Books
from ..engine.design import Design
from ..engine.driver import AgentDriver, CompiledDriver
from ..engine.layout import Layout
from ..engine.model import Microgrid
from ..engine.physics import tally
from ..engine.plant import CARRIERS, NONE, Floats, Plant, field

Driver = AgentDriver | CompiledDriver
_ALIKE = 1e-6  # of a store's capacity, or in kelvin: states that differ by less are the same


class Carried:
    """What goes from the end of a run to the start of the next: stored energy, indoor temperature, and what is on."""

    def __init__(self, plant: Plant) -> None:
        parts, owners = np.asarray(plant.parts), field(plant.units, "part")
        switched = parts["start_cost"] + parts["stop_cost"] + parts["min_up_s"] + parts["min_down_s"] > 0
        stores = np.flatnonzero(parts["capacity_kwh"][owners] > 0)
        rooms, switches = np.flatnonzero(parts["room"] != NONE), np.flatnonzero(switched[owners])
        places = ("units", "stored_kwh", stores), ("parts", "indoor_c", rooms), ("units", "on", switches)
        self._places = [place for place in places if len(place[2])]
        self._alike = _ALIKE * np.append(parts["capacity_kwh"][owners[stores]], np.ones(len(rooms) + len(switches)))
        self._stacked = np.flatnonzero(field(plant.units, "stack") != NONE)
        self._stacks, self._stack_owners = field(plant.units, "stack")[self._stacked], owners[self._stacked]
        self.parts: list[int] = np.unique([*owners[stores], *rooms, *owners[switches]]).tolist()

    def read(self, plant: Plant) -> Floats:
        return np.concatenate([field(getattr(plant, table), name)[rows] for table, name, rows in self._places]) + 0.0

    def write(self, plant: Plant, state: Floats) -> None:
        for table, name, rows in self._places:
            field(getattr(plant, table), name)[rows], state = state[: len(rows)], state[len(rows) :]
        if len(self._stacks):  # cycles are counted from here
            capacity_kwh = field(plant.parts, "capacity_kwh")[self._stack_owners]
            stored_kwh = field(plant.units, "stored_kwh")[self._stacked]
            plant.reversals[self._stacks, 0] = stored_kwh / np.where(capacity_kwh > 0, capacity_kwh, 1)

    def key(self, state: Floats) -> bytes:
        return np.rint(state / self._alike).astype(np.int64).tobytes()


def mean_of_repeats(runs: Iterator[tuple[Floats, bytes]], first_state: bytes, times: float) -> Floats:
    """The mean of the figures of `times` runs, each given with the state that it leaves.

    Once a state comes round again, so do the runs from it, and they are not made again.
    """
    met, made = {first_state: 0}, list[Floats]()
    for figures, state in runs:
        made.append(figures)
        if len(made) >= times or met.setdefault(state, len(made)) < len(made):
            break
    weights = np.clip(times - np.arange(len(made)), 0, 1)
    if len(made) < times:
        cycle = len(made) - met[state]
        rounds, rest = divmod(times - len(made), cycle)
        weights[-cycle:] += rounds + np.clip(rest - np.arange(cycle), 0, 1)
    return np.asarray(weights / times @ np.array(made))


def over_a_year(
    driver: Driver, sample: int, cost: float, carried: Carried, read: Callable[[Plant], Floats], times: float
) -> Floats:
    """The mean operating cost of a year's runs, and then the mean of what `read` finds after each.

    The driver has just made the first, at `cost`.
    """
    start = driver._start if isinstance(driver, CompiledDriver) else Layout(driver.design, for_study=True).plant
    first, reversals = carried.read(start), start.reversals[:, 0].copy()

    def runs(plant: Plant, cost: float) -> Iterator[tuple[Floats, bytes]]:
        while True:
            state = carried.read(plant)
            yield np.append(cost, read(plant)), carried.key(state)
            if isinstance(driver, CompiledDriver):
                carried.write(start, state)
                cost = driver.run_within(sample, 1, np.zeros(0))[0][0, tally.COST]
            else:
                plant, cost = _run_agents(driver.design, sample, carried, state)

    try:
        return mean_of_repeats(runs(driver.plant, cost), carried.key(first), times)
    finally:
        carried.write(start, first)
        start.reversals[:, 0] = reversals


def _run_agents(design: Design, sample: int, carried: Carried, state: Floats) -> tuple[Plant, float]:
    design = copy.copy(design)
    design.scenario = design.scenario.model_copy(update={"sample": sample})
    layout = Layout(design, for_study=True)
    carried.write(layout.plant, state)
    model = Microgrid(design, layout=layout)
    while model.running:
        model.step()
    books = Books(model.plant)
    for carrier in range(len(CARRIERS)):
        books.balance_error_kwh(carrier)
    return model.plant, sum(books.operating_costs(model.manager.report().get("reserve_cost", 0.0)).values())
