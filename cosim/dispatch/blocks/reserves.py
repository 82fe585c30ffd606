"""Spinning reserve against forecast errors, after Wei et al."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from cosim.dispatch.builder import RESERVE, Block, ModelBuilder, Plan
from cosim.dispatch.programme import Term, scaled, total
from cosim.dispatch.window import Window
from cosim.physics.converters import input_kw
from cosim.plant import tables as pl
from cosim.plant.draws import stream_key
from cosim.plant.forecast_errors import add_error, errors, independent_errors
from cosim.plant.tables import CARRIERS, COOLING, ELECTRICITY, FUEL, HEAT, NONE, Floats, Ints, Plant, field
from cosim.scenario.roles import Demand, Source

from .commitment import Fleet
from .trade import Connection, Line

DRAWS = 4000  # of each error, for an empirical quantile


def needed_kw(window: Window, confidences: Mapping[int, float], empirical: bool) -> Floats:
    """The reserve that covers each island's combined error at its carrier's confidence, by interval and bus."""
    plant = window.plant
    needs_kw = np.zeros((len(window.hours), len(plant.buses)))
    spreads: dict[int, Floats] = {}  # by island: the variance, or draws of the error
    for index, (member, role) in enumerate(window.layout.roles):
        part = plant.parts[index]
        if not (isinstance(role, Source | Demand) and role.sigma_kw and member.count and part.carrier in confidences):
            continue
        forecast_kw, weight = window.inputs[:, index, pl.LEVEL], window.scales[:, index] * window.units(index)
        weight = weight * ~window.is_cut_off(index)
        independent = independent_errors(role, member.count)
        if empirical:  # from streams of their own, so that no draw of the run is foreseen
            keys = [stream_key(0, 0, member.node.name, unit, "quantile") for unit in range(independent)]
            shape = role.error and role.error.model_copy(update={"autocorrelation": 0})
            error_kw = add_error(role, forecast_kw, errors(DRAWS, keys, shape)[:, np.newaxis]) - forecast_kw
            spread = error_kw * weight * (1 if isinstance(role, Demand) else -1)
        else:
            spread = (role.sigma_kw * weight * (isinstance(role, Demand) | (forecast_kw > 0))) ** 2 / independent
        island = int(plant.buses[part.bus].island)
        spreads[island] = spreads.get(island, 0) + spread
    for island, spread in spreads.items():
        confidence = confidences[int(np.searchsorted(plant.bus_ranges, island, "right")) - 1]
        if empirical:
            needs_kw[:, island] = np.quantile(spread, confidence, axis=0, method="inverted_cdf")
        else:
            needs_kw[:, island] = NormalDist().inv_cdf(confidence) * np.sqrt(spread)
    return needs_kw.clip(0)


def offers(plant: Plant, index: int) -> list[tuple[int, int]]:
    """The carriers on which a converter can hold reserve, each with its direction. For CHP it is electricity alone."""
    ports = [(c, plant.ports[index, c]) for c in (ELECTRICITY, HEAT, COOLING) if plant.ports[index, c].bus != NONE]
    return [(c, -1 if port.direction < 0 else 1) for c, port in ports if port.direction or c == ports[0][0]]


@dataclass(frozen=True)
class Requirement:
    """The reserve that a plan must hold, and its price."""

    needs_kw: Floats  # interval, bus
    prices: Floats  # interval, carrier
    electric_cooling_share: float | None


class Reserves(Block):
    """Reserve on each island's running converters: its own need, plus what the reserve of other carriers would draw.

    The fuel for all of it must be available at once, within the limits of the supplies and the fuel lines.
    """

    def __init__(self, builder: ModelBuilder, blocks: Sequence[Block], required: Requirement) -> None:
        self.builder, self.required = builder, required
        plant, islands = builder.plant, field(builder.plant.buses, "island")
        self.costs: list[Term] = []
        self.lacking: dict[int, Ints] = {}
        self._burned: dict[int, list[Term]] = {}  # by fuel bus: what the reserve would draw
        passed: dict[int, list[Term]] = {}
        for carrier in reversed(range(FUEL + 1, len(CARRIERS))):
            for island in np.unique(islands[plant.bus_ranges[carrier] : plant.bus_ranges[carrier + 1]]).tolist():
                need_kw = required.needs_kw[:, island]
                if not need_kw.any() and island not in passed:
                    continue
                held: dict[bool, list[Term]] = {True: [], False: []}  # by whether it draws electricity
                for fleet in (block for block in blocks if isinstance(block, Fleet)):
                    for direction in (way for offered, way in offers(plant, fleet.index) if offered == carrier):
                        if islands[plant.ports[fleet.index, carrier].bus] == island:
                            held[fleet.part.carrier == ELECTRICITY] += self._hold(fleet, carrier, direction, passed)
                self.lacking[island] = lacking = builder.columns(need_kw)
                builder.goals[RESERVE, carrier].append((lacking, builder.hours))
                every = [*held[True], *held[False]]
                builder.programme.rows([*every, (lacking, 1), *scaled(passed.get(island, []), -1)], need_kw, need_kw)
                share = required.electric_cooling_share
                if carrier == COOLING and share is not None and all(held.values()):
                    builder.programme.rows([*scaled(held[True], 1 - share), *scaled(held[False], -share)], 0, 0)
                self.costs += scaled(every, required.prices[:, carrier] * builder.hours)
        builder.costs += self.costs
        if plant.clock[0].fuel_limited:
            self._find_fuel([b for b in blocks if isinstance(b, Connection | Line) and b.part.carrier == FUEL])

    def _hold(self, fleet: Fleet, carrier: int, direction: int, passed: dict[int, list[Term]]) -> list[Term]:
        plant, part, pieces = self.builder.plant, fleet.part, fleet.reserve(direction)
        drawn = input_kw(plant, part, part.max_kw) / part.max_kw
        if part.carrier > FUEL:
            passed.setdefault(int(plant.buses[part.bus].island), []).extend((held, drawn) for held, _ in pieces)
        elif part.carrier == FUEL:
            self._burned.setdefault(int(part.bus), []).extend(pieces)
        gain = self.builder.window.inputs[:, fleet.index, pl.GAIN + carrier]
        return [(held, gain + plant.ports[fleet.index, carrier].per_input * drawn) for held, _ in pieces]

    def _find_fuel(self, network: Sequence[Connection | Line]) -> None:
        """Add a second set of fuel flows, which would supply the reserve's fuel on top of the planned flows."""
        more: dict[int, list[Term]] = {bus: scaled(terms, -1) for bus, terms in self._burned.items()}
        for block in network:
            part = block.part
            out: list[Term] = [(self.builder.columns(block.out_kw), 1.0), (block.out, -1.0)]
            if isinstance(block, Connection):
                more.setdefault(int(part.bus), []).extend(out)
                continue
            back: list[Term] = [(self.builder.columns(block.back_kw), 1.0), (block.back, -1.0)]
            for near, far, sent in ((part.bus, part.far_bus, out), (part.far_bus, part.bus, back)):
                more.setdefault(int(near), []).extend(scaled(sent, -1))
                more.setdefault(int(far), []).extend(scaled(sent, part.out_efficiency))
        for terms in more.values():
            self.builder.programme.rows(terms, low=0)

    def write(self, plan: Plan, x: Floats) -> None:
        for island, lacking in self.lacking.items():
            plan.reserves_kw[:, island] = self.required.needs_kw[:, island] - x[lacking]
        plan.reserve_costs = total(self.costs, x, len(plan.costs))
