"""Loads and renewables in the programme."""

from collections import defaultdict

import numpy as np

from cosim.dispatch.builder import FIRM_LOAD, PRICED_LOAD, Block, ModelBuilder, Plan
from cosim.dispatch.programme import TOLERANCE, Term, scaled, total
from cosim.dispatch.window import Window, curve_of
from cosim.physics.converters import input_kw
from cosim.plant import tables as pl
from cosim.plant.tables import CARRIERS, FUEL, NONE, UNLIMITED, Floats, Ints


class Renewable(Block):
    """A source that may be curtailed."""

    def __init__(self, builder: ModelBuilder, index: int) -> None:
        self.index, self.part, self.most_kw = index, builder.plant.parts[index], builder.window.level_kw(index)
        self.taken, penalty = builder.columns(self.most_kw), builder.window.inputs[:, index, pl.PENALTY]
        builder.flows[self.part.bus].append((self.taken, 1.0))
        builder.run(index, [(self.taken, 1.0)])
        builder.pay([(self.taken, -1.0)], penalty)
        builder.fixed_costs += penalty * self.most_kw * builder.hours
        builder.tie_break(self.taken, -0.25 * builder.sooner)

    def write(self, plan: Plan, x: Floats) -> None:
        plan.parts_kw[:, self.index] = np.where(x[self.taken] < self.most_kw - TOLERANCE, x[self.taken], UNLIMITED)


def _yields(window: Window) -> Floats:
    """The most of a carrier that a kWh of another makes, and at least 1: by input, output and interval."""
    plant, most = window.plant, np.zeros((len(CARRIERS), len(CARRIERS), len(window.hours)))
    for index in window.parts(pl.CONVERTER):
        part = plant.parts[index]
        points_kw = [part.max_kw, *curve_of(plant, part)[:, 0]]
        for kw in (kw for kw in points_kw if part.carrier > FUEL and 0 < kw <= part.max_kw):
            for carrier in (c for c in range(len(CARRIERS)) if plant.ports[index, c].bus != NONE):
                made = window.inputs[:, index, pl.GAIN + carrier] * kw / input_kw(plant, part, kw)
                made += plant.ports[index, carrier].per_input
                most[part.carrier, carrier] = np.maximum(most[part.carrier, carrier], made)
    chained = most[pl.ELECTRICITY, pl.HEAT] * most[pl.HEAT, pl.COOLING]
    most[pl.ELECTRICITY, pl.COOLING] = np.maximum(most[pl.ELECTRICITY, pl.COOLING], chained)
    return most.clip(1)


class Loads(Block):
    """All loads. One with a value of lost load is traded against cost; any other is firm, and is served first.

    Priorities apply to both kinds. A load is valued above what its energy is worth to any load of lower priority, also
    through a converter, and is firm if one of those is.
    """

    def __init__(self, builder: ModelBuilder, by_priority: bool) -> None:
        self.builder, self.by_priority = builder, by_priority
        self.served: dict[int, tuple[Floats, list[Term]]] = {}  # a constant and terms, for each load
        self.true_costs: list[Term] = []  # takes raised values back to the true value of lost load
        alike: dict[tuple[float, int, bytes, int], list[int]] = defaultdict(list)
        for index in builder.window.parts(pl.DEMAND):
            part, voll = builder.plant.parts[index], builder.window.inputs[:, index, pl.PENALTY]
            alike[part.priority, part.bus, voll.tobytes(), part.room].append(index)
        priority, yields = None, _yields(builder.window) if len({key[0] for key in alike}) > 1 else None
        below = highest = np.zeros((len(CARRIERS), len(builder.hours)))  # a kWh's worth to the loads below, or infinity
        for key in sorted(alike):
            if key[0] != priority and by_priority:
                priority, below = key[0], highest
            first = alike[key][0]
            voll, carrier = builder.window.inputs[:, first, pl.PENALTY], builder.plant.parts[first].carrier
            worth = np.maximum(np.where(voll > 0, voll, np.inf), 1.01 * below[carrier])
            highest = highest if yields is None else np.maximum(highest, worth * yields[:, carrier])
            self._add(alike[key], key[0] * by_priority, voll, worth)

    def _add(self, indices: list[int], priority: float, voll: Floats, worth: Floats) -> None:
        """Add a group of loads that are shed together, in proportion."""
        builder = self.builder
        least_kw = {n: builder.window.level_kw(n) * (1 - builder.plant.parts[n].tolerance) for n in indices}
        all_kw = np.sum(list(least_kw.values()), axis=0)
        shed, firm = builder.columns(all_kw), np.isinf(worth)
        price = np.where(firm, voll, worth)
        builder.pay([(shed, 1.0)], price)
        self.true_costs.append((shed, (voll - price) * builder.hours))
        builder.tie_break(shed, 4 * builder.sooner)
        if firm.any():
            builder.goals[FIRM_LOAD, -priority].append((shed[firm], builder.hours[firm]))
        if self.by_priority and not firm.all():
            builder.goals[PRICED_LOAD, -priority].append((shed[~firm], (price * builder.hours)[~firm]))
        for index in indices:
            part, level_kw = builder.plant.parts[index], builder.window.level_kw(index)
            terms: list[Term] = [(shed, -least_kw[index] / np.where(all_kw > 0, all_kw, 1))]
            for _ in range(2 if part.tolerance else 0):  # up to the demand, and beyond it
                band: Ints = builder.columns(level_kw * part.tolerance)
                builder.tie_break(band, -0.5 if len(terms) == 1 else 3.0)
                terms.append((band, 1.0))
            builder.fixed_costs += voll * builder.window.cut_off_kw(index) * builder.hours
            self.served[index] = least_kw[index], terms
            builder.wanted_kw[part.bus] += least_kw[index]
            builder.flows[part.bus] += scaled(terms, -1)
            builder.run(index, terms, least_kw[index])

    def write(self, plan: Plan, x: Floats) -> None:
        for index, (least_kw, terms) in self.served.items():
            served_kw = least_kw + total(terms, x, len(least_kw))
            in_full = np.abs(served_kw - plan.levels_kw[:, index]) <= 5 * TOLERANCE
            plan.parts_kw[:, index] = np.where(in_full, UNLIMITED, np.maximum(served_kw, 0))
        for columns, correction in self.true_costs:
            plan.costs += x[columns] * np.asarray(correction)
