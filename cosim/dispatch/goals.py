"""Lexicographic optimisation: a solve for each goal in its order, and then one for cost."""

from typing import NamedTuple

import numpy as np

from cosim.plant.tables import Floats, Ints

from .builder import FIRM_LOAD, PRICED_LOAD, STANDBY, ModelBuilder, Rank
from .programme import INFINITY, TOLERANCE, Outcome, Solver

_LATENESS = 1e-4  # how much more a kWh shed in the first interval weighs than one in the last, as a repair may come


class Solution(NamedTuple):
    x: Floats | None
    bound: float
    timed_out: bool
    inexact: bool  # a solve found nothing though one before it had, so the later goals and cost were not met
    missed: set[int]  # the goals that gave way


class _Stopped(Exception):
    """A solve ran out of time or found nothing, so none can build on it."""


class Goals:
    """`costs` and `offset` are the objective, in units of `scale`. Without `late`, it is all one when load is shed."""

    def __init__(
        self, builder: ModelBuilder, solver: Solver, costs: Floats, offset: float, scale: float, late: bool
    ) -> None:
        self.solver, self.costs, self.offset, self.late = solver, costs, offset, late
        self.weights = {rank: builder.programme.vector(builder.goals[rank]) for rank in sorted(builder.goals)}
        self.priced = {rank: each / scale for rank, each in self.weights.items() if rank[0] == PRICED_LOAD}
        self.intervals, self.interval_of = len(builder.hours), builder.programme.interval_of()
        self.earliness = _LATENESS * late * (builder.sooner[self.interval_of] - 1)
        self.best = Outcome(None, -INFINITY, False)
        self.missed: set[int] = set()

    def meet(self) -> Solution:
        """Most windows meet every goal and shed nothing, which one solve shows."""
        firm = [np.flatnonzero(weights) for rank, weights in self.weights.items() if rank not in self.priced]
        for columns in firm:
            self.solver.forbid(columns)
        self.best = first = self.solver.minimise(self.costs, self.offset)
        solved = first.x is not None and not any(self._is_used(w, first.x) for w in self.priced.values())
        if solved or first.timed_out:
            return Solution(*first, False, set())
        for columns in firm:
            self.solver.forbid(columns, False)
        try:
            for rank in self.weights:
                self._meet(rank)
            if self.priced and (STANDBY, 0) in self.weights:  # it is needed less if load is shed for its price
                self._keep(self._least(self.weights[STANDBY, 0]), timed=True)
            self._minimise(self.costs, self.offset)
        except _Stopped:
            return Solution(self.best.x, -INFINITY, self.best.timed_out, not self.best.timed_out, self.missed)
        return Solution(*self.best, False, self.missed)

    def _meet(self, rank: Rank) -> None:
        goal, weights = rank[0], self.weights[rank]
        if goal == PRICED_LOAD:
            weights = self._shed_for_price(rank)
        elif goal == FIRM_LOAD:
            weights = self._least(weights * (1 + self.earliness), ties=self.late)
        elif goal == STANDBY:
            weights = self._least_standby(weights)
        else:
            weights = self._least(weights)
        if self._keep(weights, timed=self.late and goal in (FIRM_LOAD, STANDBY, PRICED_LOAD)):
            self.missed.add(goal)

    def _shed_for_price(self, rank: Rank) -> Floats:
        """Least cost, with the loads of lower priority worth nothing, so that this one has the first call on all."""
        lower = sum((weights for other, weights in self.priced.items() if other > rank), np.zeros(len(self.costs)))
        costs = self.intervals * (self.costs - lower + self.priced[rank] * self.earliness)
        self._minimise(costs, self.intervals * self.offset, self.priced[rank])
        return self.priced[rank] / float(self.priced[rank].max())

    def _least_standby(self, weights: Floats) -> Floats:
        """What it takes to serve all that can be served. So it never runs in place of a grid that is expensive."""
        if not self.priced:
            return self._least(weights, ties=True)
        shedding = self._least(np.sum(list(self.priced.values()), axis=0) * (1 + self.earliness))
        row = self._limit(np.flatnonzero(shedding), shedding)
        weights = self._least(weights, ties=True)
        self.solver.release(row)
        return weights

    def _least(self, weights: Floats, ties: bool = False) -> Floats:
        """Minimise a sum, and return its weights, scaled to at most 1."""
        weights = weights / float(weights.max())
        if self.best.x is None or weights @ self.best.x > 0:
            self._minimise(self.intervals * weights, 0.0, weights if ties else None)
        return weights

    def _minimise(self, costs: Floats, offset: float, timed: Floats | None = None) -> None:
        """If any of what is `timed` is used, the solve goes past its gap to settle when."""
        outcome = self.solver.minimise(costs, offset, self.best.x)
        self.best = outcome if outcome.x is not None else self.best._replace(timed_out=outcome.timed_out)
        if outcome.x is None or outcome.timed_out:
            raise _Stopped
        if timed is not None and self._is_used(timed, outcome.x):
            self.best = outcome._replace(x=self.solver.refine(costs, offset, outcome.x))

    @staticmethod
    def _is_used(weights: Floats, x: Floats) -> bool:
        return bool(x[weights > 0].max() > TOLERANCE)

    def _limit(self, columns: Ints, weights: Floats) -> int:
        assert self.best.x is not None
        found = max(float(weights[columns] @ self.best.x[columns]), 0.0)
        return self.solver.limit(columns, weights[columns], found * (1 + 1e-12) + 1e-9)

    def _keep(self, weights: Floats, timed: bool) -> bool:
        """Let no later solve make a sum worse, and say whether it is above 0.

        What is `timed` is kept interval by interval. Under one limit, a later solve could spend that limit's slack on
        moving a trace of shedding to an earlier interval, where it would count as an interruption.
        """
        assert self.best.x is not None
        columns = np.flatnonzero(weights)
        groups = self.interval_of[columns] * timed
        used = np.unique(groups[self.best.x[columns] > TOLERANCE])
        for group in used:
            self._limit(columns[groups == group], weights)
        self.solver.forbid(columns[~np.isin(groups, used)])
        return len(used) > 0
