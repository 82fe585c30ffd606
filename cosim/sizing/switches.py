"""Solving the two-stage programme when its intervals hold more yes-or-no choices than a solver can search.

They are then settled from the linear relaxation, which also gives the bound that the design is measured against.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from ..dispatch.programme import TOLERANCE, Outcome, Programme, Solver, Term, total
from ..engine.plant import Floats, Ints
from ..scenario.sizing import TwoStage

_FEW, _ROUNDS = 500, 10


@dataclass
class Switches:
    trades: list[tuple[Ints, Ints, Ints]] = field(default_factory=list)  # whether a tie buys; what it buys and sells
    losses: list[tuple[Ints, list[Term]]] = field(default_factory=list)  # whether load is lost, and what is shed

    def minimise(self, programme: Programme, weights: Floats, settings: TwoStage) -> tuple[Outcome, bool]:
        """Also says whether the switches were settled from the relaxation."""
        deadline = time.monotonic() + settings.time_limit.total_seconds()

        def solver(relaxed: bool = False) -> Solver:
            made = programme.solver(settings.gap, deadline, relaxed)
            made.search_harder()
            return made

        whole = solver()
        switches = [buying for buying, _, _ in self.trades] + [losing for losing, _ in self.losses]
        if sum(int(np.count_nonzero(whole.high[columns])) for columns in switches) > _FEW:
            linear, settled = solver(relaxed=True), solver()
            first = linear.minimise(weights)
            if first.x is None:
                return first, False
            self._settle(linear, settled, weights, first.x, settings.gap)
            if (outcome := settled.minimise(weights)).x is not None:
                return outcome._replace(bound=first.bound), True
        return whole.minimise(weights), False

    def _settle(self, linear: Solver, settled: Solver, weights: Floats, x: Floats, gap: float) -> None:
        """Each tie trades the way of its net flow, and tries the other way wherever it is idle, while that gains."""
        buying, bought, sold = (
            np.concatenate([np.zeros(0, int), *(trade[n] for trade in self.trades)]) for n in range(3)
        )
        way, cost = (x[bought] > x[sold]) * 1.0, np.inf
        for _ in range(_ROUNDS if self.trades else 0):
            linear.bound(buying, way, way)
            if (found := linear.minimise(weights).x) is None:
                break
            settled.bound(buying, way, way)
            x, before, cost = found, cost, float(weights @ found)
            if before - cost <= 0.1 * gap * abs(cost):
                break
            way = np.where(x[bought] + x[sold] > TOLERANCE, way, 1 - way)
        for losing, shed in self.losses:
            settled.forbid(losing[total(shed, x, len(losing)) <= TOLERANCE])
