"""How many of each device's units the compiled driver runs."""

from collections.abc import Mapping

import numpy as np

from cosim.plant import tables as pl
from cosim.plant.layout import Layout
from cosim.plant.tables import Plant

from .history import History

_SCALED = ("max_kw", "intake_kw", "capacity_kwh", "min_kwh", "max_kwh")


class Counts:
    """Changes the numbers of units in the tables from which each sample starts, up to those of the layout.

    A store's units that cannot fail always stay alike, so they run as one large unit.
    """

    def __init__(self, layout: Layout, start: Plant, history: History) -> None:
        self._parts, self._units, self._history = np.asarray(start.parts), np.asarray(start.units), history
        self._most_units = self._parts["stop"] - self._parts["first"]
        self._parts_of = {node.name: parts for node, parts in layout.parts_of.items() if node.kind == "devices"}
        fails = np.array([bool(member.failure or layout.design.scripts) for member, _ in layout.roles])
        states = np.asarray(history.states)
        self._states = states[fails[states["first_part"]]]
        self._merged = [
            (index, row, [float(self._parts[name][index]) for name in _SCALED], float(self._units["stored_kwh"][row]))
            for index, row in enumerate(self._parts["first"].tolist())
            if self._parts["role"][index] == pl.STORE and self._most_units[index] and not fails[index]
        ]

    def apply(self, counts: Mapping[str, int]) -> History:
        """Set the counts, and return the history of just those units that are present and can fail."""
        units = self._most_units.copy()
        for name, count in counts.items():
            units[self._parts_of[name]] = count
        states = self._states[self._states["number"] < units[self._states["first_part"]]]
        for index, row, sizes, stored_kwh in self._merged:
            count, units[index] = int(units[index]), min(units[index], 1)
            self._units["stored_kwh"][row] = count * stored_kwh
            for name, size in zip(_SCALED, sizes, strict=True):
                self._parts[name][index] = count * size
        self._parts["stop"] = self._parts["first"] + units
        return self._history._replace(states=states.view(np.recarray))
