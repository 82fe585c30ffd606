"""Loads and renewables in the programme."""

from collections import defaultdict

import numpy as np

from ..engine import plant as pl
from ..engine.plant import UNLIMITED, Floats, Ints
from .programme import TOLERANCE, Term
from .sheet import FIRM_LOAD, Plan, Sheet


class Renewable:
    def __init__(self, sheet: Sheet, index: int) -> None:
        self.index, self.part, self.most_kw = index, sheet.plant.parts[index], sheet.window.level_kw(index)
        self.taken, penalty = sheet.columns(self.most_kw), sheet.window.inputs[:, index, pl.PENALTY]
        sheet.flows[self.part.bus].append((self.taken, 1.0))
        sheet.run(index, [(self.taken, 1.0)])
        sheet.pay([(self.taken, -1.0)], penalty)
        sheet.fixed_costs += penalty * self.most_kw * sheet.hours
        sheet.nudge(self.taken, -0.25 * sheet.sooner)

    def tighten(self, x: Floats) -> bool:
        return False

    def write(self, plan: Plan, x: Floats) -> None:
        plan.parts_kw[:, self.index] = np.where(x[self.taken] < self.most_kw - TOLERANCE, x[self.taken], UNLIMITED)


class Loads:
    """All loads. One with a value of lost load is traded against cost; any other is firm, and served first.

    Priority holds either way: a load counts as worth more than any below it, and as firm if one of them is.
    """

    def __init__(self, sheet: Sheet, by_priority: bool) -> None:
        self.sheet = sheet
        self.served: dict[int, tuple[Floats, list[Term]]] = {}  # a constant and terms, for each load
        self.true_costs: list[Term] = []  # what corrects the worth that priority has raised
        alike: dict[tuple[float, int, bytes, int], list[int]] = defaultdict(list)
        for index in sheet.window.parts(pl.DEMAND):
            part = sheet.plant.parts[index]
            alike[part.priority, part.bus, sheet.window.inputs[:, index, pl.PENALTY].tobytes(), part.room].append(index)
        priority = None
        below = highest = np.zeros(len(sheet.hours))  # the worth of the loads below; infinite where one is firm
        for key in sorted(alike):
            if key[0] != priority and by_priority:
                priority, below = key[0], highest
            voll = sheet.window.inputs[:, alike[key][0], pl.PENALTY]
            worth = np.maximum(np.where(voll > 0, voll, np.inf), 1.01 * below)
            highest = np.maximum(highest, worth)
            self._add(alike[key], key[0] * by_priority, voll, worth)

    def _add(self, indices: list[int], priority: float, voll: Floats, worth: Floats) -> None:
        """Loads that are shed together, in proportion."""
        sheet = self.sheet
        least_kw = {n: sheet.window.level_kw(n) * (1 - sheet.plant.parts[n].tolerance) for n in indices}
        all_kw = np.sum(list(least_kw.values()), axis=0)
        shed, firm = sheet.columns(all_kw), np.isinf(worth)
        price = np.where(firm, voll, worth)
        sheet.pay([(shed, 1.0)], price)
        self.true_costs.append((shed, (voll - price) * sheet.hours))
        late = sheet.hours * (1 + 1e-4 * (sheet.sooner - 1))  # a repair may come, so shed as late as can be
        sheet.nudge(shed, 4 * sheet.sooner)
        if firm.any():
            sheet.goals[FIRM_LOAD, -priority].append((shed[firm], late[firm]))
        if not firm.all():
            sheet.priced_shedding.append((shed[~firm], (price * sheet.hours)[~firm]))
        for index in indices:
            part, level_kw = sheet.plant.parts[index], sheet.window.level_kw(index)
            terms: list[Term] = [(shed, -least_kw[index] / np.where(all_kw > 0, all_kw, 1))]
            for _ in range(2 if part.tolerance else 0):  # up to the demand, and beyond it
                band: Ints = sheet.columns(level_kw * part.tolerance)
                sheet.nudge(band, -0.5 if len(terms) == 1 else 3.0)
                terms.append((band, 1.0))
            self.served[index] = least_kw[index], terms
            sheet.wanted_kw[part.bus] += least_kw[index]
            sheet.flows[part.bus] += [(columns, -np.asarray(factor)) for columns, factor in terms]
            sheet.run(index, terms, least_kw[index])

    def tighten(self, x: Floats) -> bool:
        return False

    def write(self, plan: Plan, x: Floats) -> None:
        for index, (least_kw, terms) in self.served.items():
            served_kw = least_kw + sum(x[columns] * np.asarray(factor) for columns, factor in terms)
            in_full = np.abs(served_kw - plan.levels_kw[:, index]) <= 5 * TOLERANCE
            plan.parts_kw[:, index] = np.where(in_full, UNLIMITED, np.maximum(served_kw, 0))
        for columns, correction in self.true_costs:
            plan.costs += x[columns] * np.asarray(correction)
