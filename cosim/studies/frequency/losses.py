"""The single losses (N-1 contingencies) of a dispatch, and the outcome of each."""

import functools
from collections.abc import Iterator
from typing import Any, cast

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.common.schema import suggest
from cosim.errors import InputError
from cosim.plant import tables as pl
from cosim.plant.tables import ELECTRICITY, Floats, Ints, Table, field, table

from .dispatch import Dispatch, Instants, electric_bus
from .equation import STAGES
from .headroom import copy_for_routing
from .integration import simulate_losses
from .tables import DAMPING, DUMP, HZ, PARTS, SHED, TIME, Case, Job, Relay, Response, State, Swing

_TRACE_POINTS, _MOST_TRACE_ROWS = 1200, 20_000
_GIVEN = ("instant", "unit", "island", "bus", "lost_kw")  # the fields of a `Case` that say which loss it is
_Cases = tuple[Ints, int, int, Floats]  # instants, the island at them, and the bus at which it loses what power


class Losses:
    """Lists the losses that are possible at each instant, and simulates them."""

    def __init__(self, dispatch: Dispatch, device: str | None) -> None:
        """The losses are of a unit of `device`; or else of those in `frequency.trips`; or else of any but a load."""
        self.dispatch, self.plant, self.scenario = dispatch, dispatch.plant, dispatch.design.scenario
        parts, names = self.plant.parts, self.scenario.frequency.trips if device is None else [device]
        if names:
            self._parts = [self._part_named(name) for name in names]
        else:
            draws = (field(parts, "carrier") == ELECTRICITY) & np.isin(field(parts, "role"), (pl.DEMAND, pl.CONVERTER))
            self._parts = [n for n in dispatch.parts if not draws[n]]
        self._part_of = field(self.plant.units, "part")
        self._buses = np.array([electric_bus(dispatch.layout, n) for n in range(len(parts))], int)[self._part_of]
        links = [n for n in dispatch.parts if parts[n].role == pl.LINK]
        self._lines = np.flatnonzero(np.isin(self._part_of, links))
        self._islands: dict[frozenset[int], int] = {}
        self._island = functools.cache(self._find_island)

    def _part_named(self, device: str) -> int:
        names = {n: self.dispatch.name(n) for n in self.dispatch.parts}
        found = [n for n, name in names.items() if name == device]
        if not found:
            why = "neither gives nor takes electricity" if device in self.scenario.devices else "is not a device"
            raise InputError(f"cannot trip {device}, which {why}. {suggest(device, names.values())}")
        if len(found) > 1:
            raise InputError(f"cannot trip {device}, which has more than one role on the electric buses")
        return found[0]

    def _find_island(self, lines: tuple[int, ...], bus: int) -> int:
        """The number of the island that some lines join a bus to."""
        graph = nx.Graph([(part.bus, part.far_bus) for part in (self.plant.parts[self._part_of[n]] for n in lines)])
        graph.add_node(bus)
        return self._islands.setdefault(frozenset(nx.node_connected_component(graph, bus)), len(self._islands))

    def _of_unit(self, instants: Instants, row: int, when: Ints, lines: tuple[int, ...]) -> Iterator[_Cases]:
        """The cases that the loss of one unit gives, at the instants `when` and with the `lines` working."""
        part, kw = self.plant.parts[self._part_of[row]], instants.states["output_kw"][when, row]
        if part.role != pl.LINK:
            yield when, self._island(lines, self._buses[row]), self._buses[row], kw
            return
        near, far = (self._island(tuple(n for n in lines if n != row), bus) for bus in (part.bus, part.far_bus))
        if near == far:
            yield when, near, part.bus, 0.0 * kw
            return
        for island, bus, arriving_kw in ((near, part.bus, -kw), (far, part.far_bus, kw)):
            yield when, island, bus, np.where(arriving_kw > 0, arriving_kw * part.out_efficiency, arriving_kw)

    def _cases(self, instants: Instants) -> NDArray[Any]:
        """A `Case` for each loss. One stands for all units in the same state, and a line has one for each side."""
        states, found = instants.states, [np.asarray(table(Case, 0))]
        layouts, layout_at = np.unique(instants.working[:, self._lines], axis=0, return_inverse=True)
        for row in np.flatnonzero(np.isin(self._part_of, self._parts)).tolist():
            new = instants.working[:, row].copy()
            if row and self._part_of[row - 1] == self._part_of[row]:
                new &= ~instants.working[:, row - 1] | (states[:, row] != states[:, row - 1])
            for layout in np.unique(layout_at.ravel()[new]):
                lines, at = tuple(self._lines[layouts[layout]].tolist()), new & (layout_at.ravel() == layout)
                for when, island, bus, kw in self._of_unit(instants, row, np.flatnonzero(at), lines):
                    cases = np.asarray(table(Case, len(when)))
                    for name, values in zip(_GIVEN, (when, row, island, bus, kw), strict=True):
                        cases[name] = values
                    found.append(cases)
        return np.concatenate(found, dtype=found[0].dtype)

    def _simulate(self, states: NDArray[Any], cases: NDArray[Any], traced: bool) -> Job:
        nominal_hz, given, units = self.scenario.nominal_hz, self.scenario.frequency, len(self._buses)
        swing, relays = table(Swing, 1), table(Relay, len(given.shedding))
        swing[0].damping_per_hz = given.load_damping / nominal_hz
        swing[0].collapse_hz = given.collapse_hz(nominal_hz)
        swing[0].window_s = given.window.total_seconds()
        swing[0].longest_s = swing[0].window_s / (_TRACE_POINTS if traced else 10)
        for relay, setting in zip(relays, given.shedding, strict=True):
            relay.below_hz, relay.share = setting.below_hz - nominal_hz, setting.share
            relay.delay_s = setting.delay.total_seconds()
        islands = np.array([np.isin(self._buses, list(buses)) for buses in self._islands], bool)
        job = Job(
            cast(Table[State], states.view(np.recarray)),
            islands.reshape(len(self._islands), units),
            cast(Table[Case], cases.view(np.recarray)),
            relays,
            swing,
            table(State, units),
            table(Response, units),
            np.zeros((STAGES, units + 1)),
            np.zeros((_MOST_TRACE_ROWS * traced, PARTS + len(self.plant.parts))),
        )
        simulate_losses(job, copy_for_routing(self.plant))
        return job

    def outcomes(self, instants: Instants) -> pd.DataFrame:
        """A row for each loss at each instant, leaving out islands that have no load."""
        cases = self._cases(instants)
        self._simulate(instants.states, cases, traced=False)
        lost_load = instants.states["load_kw"][cases["instant"], cases["unit"]]
        return self._frame(instants, cases[cases["load_kw"] + lost_load > pl.UNSERVED_KW])

    def _frame(self, instants: Instants, cases: NDArray[Any]) -> pd.DataFrame:
        nominal_hz, given, alive = self.scenario.nominal_hz, self.scenario.frequency, ~cases["collapsed"]
        names = np.array([self.dispatch.name(n) for n in range(len(self.plant.parts))], object)
        highest_hz = np.where(cases["rocof_hz_s"] == np.inf, given.collapse_hz(nominal_hz), cases["highest_hz"])
        reached = {
            "nadir_hz": np.where(alive, nominal_hz + cases["lowest_hz"], 0.0),
            "zenith_hz": nominal_hz + highest_hz,
            "settled_hz": np.where(alive, nominal_hz + cases["settled_hz"], 0.0),
        }
        low_hz, high_hz = given.band_hz(nominal_hz)
        within = [(hz >= low_hz - 1e-9) & (hz <= high_hz + 1e-9) for hz in reached.values()]
        steep = abs(cases["rocof_hz_s"]) > (given.max_rocof_hz_s or np.inf) * (1 + 1e-9)
        derived = {
            "time_s": instants.times_s[cases["instant"]],
            "device": names[self._part_of[cases["unit"]]],
            "outside": ~alive | steep | ~np.all(within, axis=0),
            "deviation_hz": np.maximum(nominal_hz - reached["nadir_hz"], highest_hz).round(5),
        }
        return pd.DataFrame({name: cases[name] for name in cases.dtype.names or ()} | reached | derived)

    def trace(self, instants: Instants, outcome: "pd.Series[Any]") -> pd.DataFrame:
        """One loss's time series: the frequency, and the power that each device, damping and shedding make up."""
        case = np.asarray(table(Case, 1))
        for name in _GIVEN:
            case[name] = outcome[name]
        job = self._simulate(instants.states, case, traced=True)
        rows = job.trace[: max(job.swing[0].traced, 1)]  # with no inertia, it is over at once
        columns = {"frequency_hz": self.scenario.nominal_hz + rows[:, HZ]}
        for index in np.flatnonzero(abs(rows[:, PARTS:]).max(axis=0) > pl.UNSERVED_KW).tolist():
            key = f"devices.{self.dispatch.name(index)}.response_kw"
            columns[key] = columns.get(key, 0.0) + rows[:, PARTS + index]
        columns |= {"damping_kw": rows[:, DAMPING] + 0.0, "shed_kw": rows[:, SHED]}
        others = {"cut_off_kw": np.full(len(rows), outcome["cut_off_kw"]), "dump_kw": rows[:, DUMP]}
        columns |= {key: kw for key, kw in others.items() if abs(kw).max() > pl.UNSERVED_KW}
        return pd.DataFrame(columns, pd.Index(rows[:, TIME], name="time_s"))


def worst_first(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Sort by the largest deviation of the frequency, then by the power lost, then by time."""
    order = np.lexsort((outcomes["time_s"], -outcomes["lost_kw"].abs().round(6), -outcomes["deviation_hz"]))
    return outcomes.iloc[order]
