"""The cheapest design of a set that meets its limits, with a reason against every other.

Designs are taken up in order of the least that they can cost. Each is passed over only when that is more than a design
that holds, or when it is seen to miss a limit. Nothing is inferred from its neighbours.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.plant import Floats, Ints
from .docket import Docket, Verdicts
from .judge import OPEN, Verdict
from .lattice import Lattice, Point
from .measures import SLACK

_FEW = 200  # designs, below which no coarser lattice is searched first
_WAVES, _MOST_TASKS = 8, 400


class Field:
    """Some designs, in the lattice's order, and how each stands."""

    def __init__(self, docket: Docket, points: Ints, least_costs: Floats, goal: int) -> None:
        self.docket, self.goal, self.points = docket, goal, points
        self._costs, self._stages, self._out = (
            least_costs.copy(),
            np.zeros(len(points), int),
            np.zeros(len(points), bool),
        )
        self._rows = {point: row for row, point in enumerate(map(tuple, points.tolist()))}
        for point in self._rows.keys() & docket.verdicts.keys():
            self._note(point, docket.verdicts[point])

    def _note(self, point: Point, verdict: Verdict) -> None:
        row = self._rows[point]
        self._costs[row], self._stages[row] = verdict.cost, verdict.stage
        self._out[row] = bool(verdict.out) and verdict.stage < self.goal

    def _best(self) -> tuple[int | None, float, float]:
        """The first of the cheapest that have reached the goal, and the costs that count as the same as its."""
        costs = np.where(self._stages >= self.goal, self._costs, math.inf)
        if (lowest := float(costs.min())) == math.inf:
            return None, math.inf, math.inf
        slack = SLACK * max(abs(lowest), 1)
        return int(np.argmax(costs <= lowest + slack)), lowest - slack, lowest + slack

    def cheapest(self, among: Sequence[Ints] = (), show: bool = True) -> Point | None:
        """Searches the subsets `among` first, since a good design found early cuts the others' runs short."""
        for rows in [*among, np.arange(len(self.points))]:
            while self._wave(rows, show):
                pass
        best = self._best()[0]
        return None if best is None else tuple(self.points[best].tolist())

    def _wave(self, rows: Ints, show: bool) -> bool:
        best, low, high = self._best()
        contends = (self._costs < low) | ((self._costs <= high) & (np.arange(len(self._costs)) < (best or 0)))
        contends &= ~self._out & (self._stages < self.goal)
        if not len(rows := rows[contends[rows]]):
            return False
        rows = rows[np.argsort(self._costs[rows], kind="stable")]
        sizes = np.where(self._stages[rows] == OPEN, self.docket.task_size(OPEN), self.docket.task_size(OPEN + 1))
        tasks = np.cumsum(1 / sizes)
        rows = rows[tasks <= np.clip(tasks[-1] / _WAVES, 4, _MOST_TASKS)]
        settled = len(contends) - np.count_nonzero(contends)

        def done(verdicts: Verdicts) -> None:
            nonlocal settled
            for point, verdict in verdicts:
                self._note(point, verdict)
                settled += bool(verdict.out) or verdict.cost > high
            if show:
                self.docket.progress(int(settled), len(contends))

        ceiling = high + SLACK * max(abs(high), 1)  # so that what is cut short is clearly dearer
        self.docket.advance([tuple(point) for point in self.points[rows].tolist()], ceiling, self.goal, done)
        return True


def all_points(lattice: Lattice) -> Ints:
    return np.indices(lattice.shape).reshape(len(lattice.shape), -1).T


def coarser(lattice: Lattice, points: Ints) -> list[Ints]:
    """The rows of ever finer lattices within this one."""
    subsets: list[Ints] = []
    lasts, ranged = np.array(lattice.shape) - 1, np.array([axis.ranged for axis in lattice.axes])
    stride, size = 2, len(points)
    while size > _FEW and stride <= lasts.max():
        subsets.insert(0, np.flatnonzero(((points % stride == 0) | (points == lasts) | ~ranged).all(axis=1)))
        stride, size = 2 * stride, len(subsets[0])
    return subsets


def settle(docket: Docket, points: Sequence[Point], goal: int, ceiling: float = math.inf, show: bool = False) -> None:
    """Take every design to the goal, unless it drops out or costs more than `ceiling`."""
    settled = 0

    def pending(point: Point) -> bool:
        verdict = docket.verdicts.get(point)
        return verdict is None or (not verdict.out and verdict.stage < goal and verdict.cost <= ceiling)

    def done(verdicts: Verdicts) -> None:
        nonlocal settled
        settled += sum(not pending(point) for point, _ in verdicts)
        if show:
            docket.progress(settled, len(points))

    higher = ceiling + SLACK * max(abs(ceiling), 1)
    while waiting := [point for point in points if pending(point)]:
        docket.advance(waiting, higher, None, done)
