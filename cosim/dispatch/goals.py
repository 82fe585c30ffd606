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
    inexact: bool  # a solve failed after an earlier one succeeded, so later goals and cost are not optimised
    missed: set[int]  # the goals that were not met in full


class _Stopped(Exception):
    """A solve ran out of time or found no solution, so the later ones are skipped."""


class Goals:
    """Minimises each goal's violation in order of rank, and then cost.

    `costs` and `offset` are the objective, in units of `scale`. With `late`, load is shed as late as possible.
    """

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
        """Solve. It first tries with no violation allowed, since that one solve is enough for most windows."""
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
                self._keep(self._least(self.weights[STANDBY, 0]), by_interval=True)
            self._minimise(self.costs, self.offset)
        except _Stopped:
            return Solution(self.best.x, -INFINITY, self.best.timed_out, not self.best.timed_out, self.missed)
        return Solution(*self.best, False, self.missed)

    def _meet(self, rank: Rank) -> None:
        goal, weights = rank[0], self.weights[rank]
        if goal == PRICED_LOAD:
            weights = self._shed_for_price(rank)
        elif goal == FIRM_LOAD:
            weights = self._least(weights * (1 + self.earliness), break_ties=self.late)
        elif goal == STANDBY:
            weights = self._least_standby(weights)
        else:
            weights = self._least(weights)
        if self._keep(weights, by_interval=self.late and goal in (FIRM_LOAD, STANDBY, PRICED_LOAD)):
            self.missed.add(goal)

    def _shed_for_price(self, rank: Rank) -> Floats:
        """Minimise cost with the loads of lower priority worth nothing, so that this one is served before them."""
        lower = sum((weights for other, weights in self.priced.items() if other > rank), np.zeros(len(self.costs)))
        costs = self.intervals * (self.costs - lower + self.priced[rank] * self.earliness)
        self._minimise(costs, self.intervals * self.offset, self.priced[rank])
        return self.priced[rank] / float(self.priced[rank].max())

    def _least_standby(self, weights: Floats) -> Floats:
        """The least standby output that serves all the load that can be served. It never replaces an expensive grid."""
        if not self.priced:
            return self._least(weights, break_ties=True)
        shedding = self._least(np.sum(list(self.priced.values()), axis=0) * (1 + self.earliness))
        row = self._limit(np.flatnonzero(shedding), shedding)
        weights = self._least(weights, break_ties=True)
        self.solver.release(row)
        return weights

    def _least(self, weights: Floats, break_ties: bool = False) -> Floats:
        """Minimise a sum, and return its weights, scaled to at most 1."""
        weights = weights / float(weights.max())
        if self.best.x is None or weights @ self.best.x > 0:
            self._minimise(self.intervals * weights, 0.0, weights if break_ties else None)
        return weights

    def _minimise(self, costs: Floats, offset: float, by_interval: Floats | None = None) -> None:
        """Solve for an objective. If a column of `by_interval` is used, search past the gap to decide when."""
        outcome = self.solver.minimise(costs, offset, self.best.x)
        self.best = outcome if outcome.x is not None else self.best._replace(timed_out=outcome.timed_out)
        if outcome.x is None or outcome.timed_out:
            raise _Stopped
        if by_interval is not None and self._is_used(by_interval, outcome.x):
            self.best = outcome._replace(x=self.solver.refine(costs, offset, outcome.x))

    @staticmethod
    def _is_used(weights: Floats, x: Floats) -> bool:
        return bool(x[weights > 0].max() > TOLERANCE)

    def _limit(self, columns: Ints, weights: Floats) -> int:
        assert self.best.x is not None
        found = max(float(weights[columns] @ self.best.x[columns]), 0.0)
        return self.solver.limit(columns, weights[columns], found * (1 + 1e-12) + 1e-9)

    def _keep(self, weights: Floats, by_interval: bool) -> bool:
        """Constrain later solves not to make a sum worse. Returns whether the sum is above 0.

        With `by_interval`, each interval has its own limit. Under one limit, a later solve could spend that limit's
        slack on moving a trace of shedding to an earlier interval, where it would count as an interruption.
        """
        assert self.best.x is not None
        columns = np.flatnonzero(weights)
        groups = self.interval_of[columns] * by_interval
        used = np.unique(groups[self.best.x[columns] > TOLERANCE])
        for group in used:
            self._limit(columns[groups == group], weights)
        self.solver.forbid(columns[~np.isin(groups, used)])
        return len(used) > 0
