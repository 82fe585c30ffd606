"""The state of a search: the evaluations so far, their ranking, and the tasks that workers get to add to them."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cosim.parallel.workers import WorkerPool
from cosim.plant.tables import Floats

from .evaluator import FEASIBLE, OPEN, Evaluation
from .journal import Evaluations, Journal
from .lattice import Lattice, Point
from .measures import RENEWABLE, Measure, rounded

_TASK_S, _MOST_IN_TASK = 0.2, 1000


class SearchState:
    def __init__(
        self,
        lattice: Lattice,
        measures: Sequence[Measure],
        pool: WorkerPool,
        journal: Journal,
        run_s: float,
        recounted: Sequence[bool],
        progress: Callable[[int, int], None],
    ) -> None:
        """`run_s` is roughly what one run takes. Task sizes depend on it, and never on the number of workers."""
        self.lattice, self.measures, self.pool, self.progress = lattice, measures, pool, progress
        self._journal, self.evaluations, self.run_s, self._recounted = journal, journal.evaluations, run_s, recounted

    def task_size(self, stage: int) -> int:
        """How many designs at a stage make one task. Most that are sampled drop out early."""
        sampled = stage > OPEN or self.lattice.search.cost == "expected"
        runs = max(self.lattice.search.samples / 10, 1) if sampled else 1
        return min(max(int(_TASK_S / (runs * self.run_s)), 1), _MOST_IN_TASK)

    def stage(self, point: Point) -> int:
        return self.evaluations[point].stage if point in self.evaluations else OPEN

    def advance(
        self,
        points: Sequence[Point],
        ceiling: float = math.inf,
        enough: int | None = None,
        done: Callable[[Evaluations], None] | None = None,
    ) -> None:
        """Take designs, which come cheapest first, one stage further. A task ends at its first that is at `enough`."""
        costed = [point for point in points if self.stage(point) > OPEN]
        others = [point for point in points if self.stage(point) == OPEN]
        if not all(self._recounted):  # so that a worker builds each family once
            others.sort(key=lambda point: [n for n, free in zip(point, self._recounted, strict=True) if not free])
        size = min(self.task_size(OPEN), max(len(others) // 8, 1))
        shares = [others[first : first + size] for first in range(0, len(others), size)]
        tasks = min(max(len(costed) // self.task_size(OPEN + 1), 4), len(costed))
        shares += [costed[task::tasks] for task in range(tasks)]
        # A task of designs with no cost yet is not in order of cost, so it has no reason to end early.
        stops = [None if self.stage(share[0]) == OPEN else enough for share in shares]
        cases = ([(point, self.evaluations.get(point)) for point in share] for share in shares)
        self._do((("advance", case, ceiling, stop) for case, stop in zip(cases, stops, strict=True)), done)

    def note(self, point: Point, evaluation: Evaluation) -> None:
        self._journal.add([(point, evaluation)])

    def in_full(self, points: Sequence[Point]) -> None:
        self._do((("in_full", point) for point in points), None)

    def _do(self, tasks: Iterable[tuple[object, ...]], done: Callable[[Evaluations], None] | None) -> None:
        for _, evaluations in self.pool.as_finished(tasks):
            self._journal.add(evaluations)
            if done:
                done(evaluations)

    def objectives(self, points: Sequence[Point]) -> Floats:
        """The objectives by design, signed so that less is better, and rounded."""
        keys, objectives = ["cost", *(measure.key for measure in self.measures)], self.lattice.search.objectives
        values = np.array([[self.evaluations[point].cost, *self.evaluations[point].values] for point in points])
        signs = [-1 if key == RENEWABLE else 1 for key in objectives]
        return rounded(values[:, [keys.index(key) for key in objectives]] * signs)

    def ranking(self, points: Sequence[Point]) -> list[Point]:
        """The designs that meet the limits, cheapest first; equals in the lattice's order."""
        feasible = [point for point in points if self.evaluations[point].stage >= FEASIBLE]
        costs = rounded(np.array([self.evaluations[point].cost for point in feasible]))
        return [point for _, point in sorted(zip(costs.tolist(), feasible, strict=True))]

    def pareto_front(self, points: Sequence[Point]) -> list[Point]:
        """The designs that meet the limits and that no other dominates. Of equals, the cheapest."""
        if not (feasible := self.ranking(points)):
            return []
        values, kept = self.objectives(feasible), list[int]()
        for row in np.lexsort(values.T[::-1]).tolist():  # in this order, no later row dominates a kept one
            if not (values[kept] <= values[row]).all(axis=1).any():
                kept.append(row)
        return [feasible[row] for row in sorted(kept)]
