"""The cheapest design of a set that meets its limits, with a reason against every other.

Designs are taken up in order of the least that they can cost. Each is passed over only when that is more than a design
that holds, or when it is seen to miss a limit. Nothing is inferred from its neighbours.
"""

import math
from collections.abc import Sequence

import numpy as np

from cosim.plant.tables import Floats, Ints

from .evaluator import OPEN, Evaluation
from .journal import Verdicts
from .lattice import Lattice, Point
from .measures import SLACK, rounded
from .search_state import SearchState

_FEW = 200  # designs, below which no coarser lattice is searched first
_WAVES, _MOST_TASKS = 8, 400


def _above(cost: float) -> float:
    """A ceiling for runs, such that what is cut short is clearly dearer than `cost`."""
    return cost + SLACK * max(abs(cost), 1)


class Field:
    """Some designs, in the lattice's order, and how each stands."""

    def __init__(self, state: SearchState, points: Ints, least_costs: Floats, goal: int, wanted: int = 1) -> None:
        """The `wanted` cheapest that reach the stage `goal` are to be found."""
        self.state, self.goal, self.points, self._wanted = state, goal, points, wanted
        self._costs = least_costs.copy()
        self._stages, self._out = np.zeros(len(points), int), np.zeros(len(points), bool)
        self._rows = {point: row for row, point in enumerate(map(tuple, points.tolist()))}
        for point in self._rows.keys() & state.evaluations.keys():
            self._note(point, state.evaluations[point])

    def _note(self, point: Point, evaluation: Evaluation) -> None:
        row = self._rows[point]
        self._costs[row], self._stages[row] = evaluation.cost, evaluation.stage
        self._out[row] = bool(evaluation.out) and evaluation.stage < self.goal

    def _leaders(self) -> Ints:
        """The cheapest that have reached the goal, as many as are wanted; equals in the lattice's order."""
        rows = np.flatnonzero(self._stages >= self.goal)
        return rows[np.argsort(rounded(self._costs[rows]), kind="stable")][: self._wanted]

    def cheapest(self, among: Sequence[Ints] = (), show: bool = True) -> Point | None:
        """Good designs found early cut the others' runs short. So the subsets `among` come first, each followed by the
        leaders' neighbours for as long as those bring new leaders.
        """
        for rows in among:
            while self._wave(rows, 1, show):
                pass
            while self._wave(self._near(self._leaders()), self._wanted, show):
                pass
        while self._wave(np.arange(len(self.points)), self._wanted, show):
            pass
        return next((tuple(point) for point in self.points[self._leaders()].tolist()), None)

    def _near(self, rows: Ints) -> Ints:
        """The designs that are one step of one key away."""
        steps = np.eye(self.points.shape[1], dtype=int)
        points = (self.points[rows, np.newaxis] + np.concatenate([steps, -steps])).reshape(-1, len(steps))
        return np.array(sorted(self._rows[p] for p in set(map(tuple, points.tolist())) if p in self._rows), int)

    def _wave(self, rows: Ints, wanted: int, show: bool) -> bool:
        """Take some of the `rows` that might be among the `wanted` cheapest a stage further. Says if there were any."""
        costs, leaders = rounded(self._costs), self._leaders()[:wanted]
        last, bar = (leaders[-1], float(costs[leaders[-1]])) if len(leaders) == wanted else (0, math.inf)
        contends = (costs < bar) | ((costs == bar) & (np.arange(len(costs)) < last))
        contends &= ~self._out & (self._stages < self.goal)
        if not len(rows := rows[contends[rows]]):
            return False
        rows = rows[np.argsort(self._costs[rows], kind="stable")]
        sizes = np.where(self._stages[rows] == OPEN, self.state.task_size(OPEN), self.state.task_size(OPEN + 1))
        tasks = np.cumsum(1 / sizes)
        rows = rows[tasks <= np.clip(tasks[-1] / _WAVES, 4, _MOST_TASKS)]
        settled = len(contends) - np.count_nonzero(contends)

        def done(evaluations: Verdicts) -> None:
            nonlocal settled
            for point, evaluation in evaluations:
                self._note(point, evaluation)
                settled += bool(evaluation.out) or evaluation.cost > bar
            if show:
                self.state.progress(int(settled), len(contends))

        self.state.advance([tuple(point) for point in self.points[rows].tolist()], _above(bar), self.goal, done)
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


def settle(
    state: SearchState, points: Sequence[Point], goal: int, ceiling: float = math.inf, show: bool = False
) -> None:
    """Take every design to the goal, unless it drops out or costs more than `ceiling`."""
    settled = 0

    def pending(point: Point) -> bool:
        evaluation = state.evaluations.get(point)
        return evaluation is None or (not evaluation.out and evaluation.stage < goal and evaluation.cost <= ceiling)

    def done(evaluations: Verdicts) -> None:
        nonlocal settled
        settled += sum(not pending(point) for point, _ in evaluations)
        if show:
            state.progress(settled, len(points))

    while waiting := [point for point in points if pending(point)]:
        state.advance(waiting, _above(ceiling), None, done)
