"""A sparse mixed-integer programme, written a row or column for each interval at a time, and HiGHS to solve it."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array

from ..engine.plant import Floats, Ints

Term = tuple[Ints, ArrayLike]  # columns and their coefficients
INFINITY = highspy.kHighsInf
TOLERANCE = 1e-7

# On programmes as small as a day's dispatch, these heuristics, a large pool of cuts and strong branching cost
# more than they find. So does presolve, except in a linear programme. A programme that takes more nodes than
# these is a hard one, such as one with part-load curves and stores, and goes on under HiGHS's own options.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,  # forking after a threaded solve hangs
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Outcome(NamedTuple):
    x: Floats | None  # None if no solution is known
    bound: float  # which no solution's objective is below
    timed_out: bool


class Programme:
    def __init__(self, intervals: int) -> None:
        self.intervals = intervals
        self.size = self._height = 0
        self._columns: list[Floats] = []  # lower, upper, whether whole, and interval
        self._rows: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, high: ArrayLike, low: ArrayLike = 0.0, whole: bool = False, count: int | None = None) -> Ints:
        """A column for each interval, or `count` that belong to none."""
        block = np.empty((4, self.intervals if count is None else count))
        block[0], block[1], block[2], block[3] = low, high, whole, np.arange(self.intervals) if count is None else -1
        self._columns.append(block)
        self.size += block.shape[1]
        return np.arange(self.size - block.shape[1], self.size)

    def rows(
        self, terms: Iterable[Term], low: ArrayLike = -INFINITY, high: ArrayLike = INFINITY, count: int | None = None
    ) -> Ints:
        block = np.empty((2, self.intervals if count is None else count))
        block[0], block[1] = low, high
        self._rows.append(block)
        self._height += block.shape[1]
        rows = np.arange(self._height - block.shape[1], self._height)
        self.add(rows, terms)
        return rows

    def add(self, rows: Ints, terms: Iterable[Term]) -> None:
        """Add terms to rows that exist. One row may take many columns, and one column many rows."""
        for columns, coefficients in terms:
            values = np.empty(max(len(rows), len(columns)) if len(rows) and len(columns) else 0)
            if len(values):
                values[:] = coefficients
                self._entries.append(
                    (rows.repeat(len(values) // len(rows)), columns.repeat(len(values) // len(columns)), values)
                )

    def vector(self, terms: Iterable[Term]) -> Floats:
        """Terms as one coefficient for every column."""
        dense = np.zeros(self.size)
        for columns, coefficients in terms:
            dense[columns] += np.asarray(coefficients)
        return dense

    def interval_of(self) -> Ints:
        return np.concatenate([block[3] for block in self._columns]).astype(np.int64)

    def solver(self, gap: float, deadline: float, relaxed: bool = False) -> "Solver":
        low, high, whole, _ = np.concatenate(self._columns, axis=1)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = csc_array((values, (rows, columns)), shape=(self._height, self.size))
        matrix.eliminate_zeros()
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        whole = whole * (not relaxed)
        for name, value in (_OPTIONS | {"mip_rel_gap": gap, "presolve": "off" if whole.any() else "on"}).items():
            _check(highs.setOptionValue(name, value), f"the option {name}")
        by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        shape = self.size, self._height, matrix.nnz, by_column, minimise, 0.0
        bounds = np.zeros(self.size), low, high, row_low, row_high
        layout = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        _check(highs.passModel(*shape, *bounds, *layout, whole.astype(np.int32)), "the programme")
        return Solver(highs, low, high, whole > 0, deadline)


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}")


@dataclass
class Solver:
    """One programme in HiGHS, whose objective and bounds may be changed between solves."""

    highs: highspy.Highs
    low: Floats
    high: Floats
    whole: NDArray[np.bool_]
    deadline: float  # by `time.monotonic`

    def search_harder(self) -> None:
        """Go back to HiGHS's own options, which suit a large programme."""
        defaults = highspy.Highs()  # type: ignore[no-untyped-call]
        for name in _OPTIONS.keys() - {"output_flag", "threads"} | {"presolve"}:
            _check(self.highs.setOptionValue(name, defaults.getOptionValue(name)[1]), f"the option {name}")

    def bound(self, columns: Ints, low: Floats, high: Floats) -> None:
        _check(self.highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high), "bounds")

    def forbid(self, columns: Ints, forbidden: bool = True) -> None:
        """Hold columns at 0, or free them again."""
        self.bound(columns, self.low[columns], self.high[columns] * 0.0 if forbidden else self.high[columns])

    def limit(self, weights: Floats, most: float) -> None:
        columns = np.flatnonzero(weights).astype(np.int32)
        _check(self.highs.addRow(-INFINITY, most, len(columns), columns, weights[columns]), "a row")

    def minimise(self, costs: Floats, offset: float = 0.0, start: Floats | None = None) -> Outcome:
        every = np.arange(len(costs), dtype=np.int32)
        _check(self.highs.changeColsCost(len(costs), every, costs), "costs")
        _check(self.highs.changeObjectiveOffset(offset), "the constant cost")
        if start is not None and self.whole.any():
            self.highs.setSolution(len(costs), every, start)  # only a hint, so a refusal does no harm
        outcome = self._run()
        if outcome.x is None or not self.whole.any():
            return outcome
        # A unit that is a millionth on may carry more load than counts as unserved, so settle the rest again.
        columns = np.flatnonzero(self.whole)
        rounded = np.round(outcome.x[columns])
        if np.abs(outcome.x[columns] - rounded).max() > 1e-11:
            self.bound(columns, rounded, rounded)
            settled = self._run().x
            self.bound(columns, self.low[columns], self.high[columns])
            return outcome._replace(x=outcome.x if settled is None else settled)
        return outcome

    def _run(self) -> Outcome:
        statuses = highspy.HighsModelStatus
        left_s = self.deadline - time.monotonic()
        if left_s <= 0:
            return Outcome(None, -INFINITY, True)
        # HiGHS counts an LP's limit from its first run, and a MIP's from this one.
        spent_s = 0.0 if self.whole.any() else self.highs.getRunTime()
        _check(self.highs.setOptionValue("time_limit", spent_s + left_s), "the time limit")
        self.highs.run()
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):  # every column is bounded
            return Outcome(None, INFINITY, False)
        if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
            return Outcome(None, -INFINITY, False)
        found = status == statuses.kOptimal or info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
        solved = info.objective_function_value if status == statuses.kOptimal else -INFINITY
        bound = info.mip_dual_bound if self.whole.any() else solved
        x = np.array(self.highs.getSolution().col_value) if found else None
        outcome = Outcome(x, bound, status != statuses.kOptimal)
        return self._run_harder(outcome) if status == statuses.kSolutionLimit else outcome

    def _run_harder(self, so_far: Outcome) -> Outcome:
        self.search_harder()
        if so_far.x is not None:
            self.highs.setSolution(len(so_far.x), np.arange(len(so_far.x), dtype=np.int32), so_far.x)
        outcome = self._run()
        if outcome.x is None and so_far.x is not None:
            return so_far
        return outcome._replace(bound=max(outcome.bound, so_far.bound))


def total(terms: Sequence[Term], x: Floats, intervals: int) -> Floats:
    """The terms' value in each interval."""
    return sum((x[columns] * np.asarray(coefficients) for columns, coefficients in terms), np.zeros(intervals))


def scaled(terms: Iterable[Term], factor: ArrayLike) -> list[Term]:
    return [(columns, np.multiply(coefficients, factor)) for columns, coefficients in terms]


def earlier(terms: Iterable[Term], by: int = 1) -> list[Term]:
    """The terms as they were some intervals before; nothing before the first."""
    shifted: list[Term] = []
    for columns, coefficients in terms:
        source = np.arange(len(columns)) - by
        shifted.append(
            (columns[source.clip(0)], np.broadcast_to(coefficients, len(columns))[source.clip(0)] * (source >= 0))
        )
    return shifted
