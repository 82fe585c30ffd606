"""Finding out about one design after another, no further than is needed. This is what a worker does."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.errors import InputError, ScenarioError
from cosim.physics import tally
from cosim.plant.design import Design
from cosim.plant.tables import CARRIERS, Floats
from cosim.scenario.model import Scenario
from cosim.simulation.driver import CompiledDriver
from cosim.studies.frequency.result import doubts
from cosim.studies.frequency.screening import screen
from cosim.studies.run.study import run

from .appraisal import Year, year_of
from .family import Family, can_recount
from .lattice import Lattice, Point, brief
from .measures import OF_FREQUENCY, SLACK, Measure, excess

# How far a design has come: its cost is known, it meets its limits on the samples, and on fresh ones too.
OPEN, COSTED, HOLDS, CONFIRMED = range(4)
# Why it came no further: it missed a limit in a run, or its capacity shows that it must. Other text is a fault in it.
MISSES, TOO_SMALL = "misses", "too small"
_FOR_SHORTCUTS = 3  # samples, about, in which shortcuts save what it costs to prepare them


class Evaluation(NamedTuple):
    stage: int
    out: str  # empty while it may come further
    cost: float  # a year's; while OPEN, the least that it can be
    values: Sequence[float]  # by measure; NaN where unknown
    samples: float  # of the search's that were run; where it is too few, the values are those so far


def _no_limits(family: Family) -> Floats:
    return np.full(family.width, math.inf)


class Evaluator:
    def __init__(self, scenario: Scenario, measures: Sequence[Measure], recounted: Sequence[bool]) -> None:
        """`recounted` says of each key whether it is a count that a family may differ in."""
        self.lattice, self.measures, self._recounted = Lattice(scenario), measures, recounted
        self.search = self.lattice.search
        self._unknown = [math.nan] * len(measures)
        self._sampled = [(n, measure) for n, measure in enumerate(measures) if measure.sampled]
        self._of_the_run = [(n, measure) for n, measure in enumerate(measures) if not measure.sampled]
        self._family = functools.lru_cache(maxsize=4)(self._make_family)
        self._counted = [(n, str(a.device), a.values) for n, a in enumerate(self.lattice.axes) if recounted[n]]

    def run(self, method: str, *arguments: Any) -> Any:
        return getattr(self, method)(*arguments)

    def advance(
        self, designs: Sequence[tuple[Point, Evaluation | None]], ceiling: float, enough: int | None
    ) -> list[tuple[Point, Evaluation]]:
        """Take each design one stage further, unless it costs more than `ceiling`. Stop once one is at `enough`."""
        evaluations = []
        for point, known in designs:
            family = self.family(point)
            if isinstance(family, str):
                evaluation = Evaluation(OPEN, family, math.inf, self._unknown, 0)
            elif known is None or known.stage == OPEN:
                evaluation = self._cost(family, ceiling, hasty=True)
            else:
                evaluation = self._check(family, known, hasty=True)
            evaluations.append((point, evaluation))
            if evaluation.stage == enough and evaluation.cost <= ceiling:
                break
        return evaluations

    def in_full(self, point: Point) -> list[tuple[Point, Evaluation]]:
        """A design's cost and all its measures, whatever limits it misses."""
        family = self._valid(point)
        evaluation = self._cost(family, math.inf, hasty=False)
        if evaluation.samples < self.search.samples:
            evaluation = self._check(family, evaluation._replace(out=""), hasty=False)
        return [(point, evaluation)]

    def rows(self, point: Point, first: int, samples: int) -> tuple[Floats, Floats]:
        """Some samples' totals; and if costs are expected, the annual cost and each measure of each run."""
        family = self._valid(point)
        if self.search.cost == "expected":
            return self._costed_samples(family, first, samples, _no_limits(family))[:2]
        return self._sample(family, first, samples, _no_limits(family))[0], np.zeros((0, 0))

    def years(self, values: dict[str, Any], samples: Sequence[int | None]) -> list[Year]:
        """Runs of any design, on the lattice or not."""
        family = Family(Design(self.lattice.scenario_with(values)))
        return [year_of(family, sample) for sample in samples]

    def warnings(self, values: dict[str, Any]) -> list[str]:
        """Those of a design's run, and of its frequency if that is limited. A month's charges are prorated here."""
        scenario = self.lattice.scenario_with(values)
        said = run(scenario).summary["warnings"]
        if any(measure.index in OF_FREQUENCY for measure in self.measures):
            screening = screen(Design(scenario.model_copy(update={"nominal": True})), traced=False)
            said += [*screening.warnings, *doubts(screening.outcomes)]
        return [warning for warning in said if "the run covers part of a month" not in warning]

    def samples_needed(self, point: Point, asked: int) -> int:
        return self._samples(self._valid(point), asked)

    def _valid(self, point: Point) -> Family:
        family = self.family(point)
        if isinstance(family, str):
            raise InputError(f"the design {self.lattice.values(point)} is not valid: {family}")
        return family

    def family(self, point: Point) -> Family | str:
        """With the design in hand; or what is wrong with it."""
        shared = tuple(-1 if recounted else n for n, recounted in zip(point, self._recounted, strict=True))
        family = self._family(shared)
        if family is None:
            family = self._family(point)
            assert family is not None
        if isinstance(family, Family):
            family.choose({name: values[point[n]] for n, name, values in self._counted})
        return family

    def _make_family(self, point: Point) -> Family | str | None:
        """A count at -1 is laid out at its largest. None if that design cannot stand for those with fewer units."""
        shared = [(self.lattice.axes[n].key, name, counts) for n, name, counts in self._counted if point[n] < 0]
        values = self.lattice.values(point) | {key: max(counts) for key, _, counts in shared}
        try:
            design = Design(self.lattice.scenario_with(values))
        except ScenarioError as error:
            return brief(error)
        return Family(design) if all(can_recount(design, name) for _, name, _ in shared) else None

    def _cost(self, family: Family, ceiling: float, hasty: bool) -> Evaluation:
        expected = self.search.cost == "expected" or self.lattice.scenario.nominal  # one set of runs gives everything
        power_cost = float(family.least_power_costs(not expected)[0])
        least_cost = family.least_fixed_cost + (power_cost - family.most_earned) / family.years
        if least_cost > ceiling:
            return Evaluation(OPEN, "", least_cost, self._unknown, 0)
        if hasty and excess(self.measures, floors := self._floors(family)):
            return Evaluation(OPEN, TOO_SMALL, least_cost, floors, 0)
        samples = self._samples(family, self.search.samples) if expected else 1
        allowed = self._allowed(family, samples) if expected and hasty else _no_limits(family)
        if ceiling < math.inf:  # what the runs may cost above their floors, even if they earn all that they can
            allowed[tally.COST] = (ceiling - least_cost) * family.years * samples
        rows, runs, reached = self._costed_samples(family, 0 if expected else None, samples, allowed)
        values = list(self._unknown)
        if expected:
            values = self._means(values, rows, reached)
        if reached < samples:
            least_cost += max((rows[:, tally.COST] - power_cost).sum(), 0) / samples / family.years
            missed = (rows.sum(axis=0) > allowed)[tally.HEAD :].any()
            return Evaluation(OPEN, MISSES * bool(missed), float(least_cost), values, reached * expected)
        cost, *figures = runs.mean(axis=0).tolist()
        for n, _ in self._of_the_run:
            values[n] = figures[n]
        missed, whole = excess(self.measures, values) > 0, expected or not self._sampled
        stage = HOLDS if whole and not missed else COSTED
        return Evaluation(stage, MISSES * missed, cost, values, whole * self.search.samples)

    def _costed_samples(
        self, family: Family, first: int | None, samples: int, allowed: Floats
    ) -> tuple[Floats, Floats, float]:
        """Runs with whole books, from a sample or else nominal: their totals, their figures, and how many were run.

        The cost that is `allowed` is beyond each run's floor.
        """
        driver, rows, runs, reached = family.driver(first is None, True), [], [], 0.0
        allowed = allowed.copy()
        for sample in range(first or 0, (first or 0) + samples):
            allowed[tally.COST] += driver.to_come[0]
            # The first run of a plant that repeats says little of its year, so only a limit may cut it short.
            within = np.append(math.inf, allowed[1:]) if family.repeats else allowed
            (row,), share = driver.run_within(sample, 1, within)
            if share == 1:
                figures = [math.nan if m.sampled else family.figure(driver.plant, m.index) for m in self.measures]
                mean = family.mean_run(driver, sample, row[tally.COST])
                row[tally.COST] = mean.cost
                runs.append([family.fixed_cost(mean) + mean.cost / family.years, *figures])
            elif family.repeats:
                row[tally.COST] = driver.to_come[0]
            rows.append(row)
            reached, allowed = reached + share, allowed - row
            if share < 1 or allowed[tally.COST] < 0:
                break
        return np.array(rows), np.array(runs), reached

    def _check(self, family: Family, known: Evaluation, hasty: bool) -> Evaluation:
        """On the search's samples, or on the fresh ones if it holds on those."""
        fresh = known.stage == HOLDS
        first = self.search.samples * fresh
        samples = self._samples(family, (fresh and self.search.fresh_samples) or self.search.samples)
        allowed = self._allowed(family, samples) if hasty else _no_limits(family)
        values = list(known.values)
        if fresh and self.search.cost == "expected":
            rows, runs, reached = self._costed_samples(family, first, samples, allowed)
            for n, _ in self._of_the_run if reached == samples else ():
                values[n] = float(runs[:, 1 + n].mean())
        else:
            rows, reached = self._sample(family, first, samples, allowed)
        values = self._means(values, rows, reached)
        holds = reached == samples and not excess(self.measures, values)
        known = known._replace(stage=known.stage + holds, out=MISSES * (not holds))
        if fresh:
            return known
        return known._replace(values=values, samples=reached if reached < samples else self.search.samples)

    def _sample(self, family: Family, first: int, samples: int, allowed: Floats) -> tuple[Floats, float]:
        """In growing batches, and with shortcuts once it looks as if enough samples will be run to pay for them."""
        driver, rows, reached = family.driver(False, False), np.zeros((0, family.width)), 0.0
        while reached == len(rows) < samples and ((sums := rows.sum(axis=0)) <= allowed).all():
            batch = min(max(len(rows), 1), samples - len(rows))
            lasts = len(rows) > 0 and (sums * (1 + _FOR_SHORTCUTS / len(rows)) <= allowed).all()
            if isinstance(driver, CompiledDriver) and lasts and samples - len(rows) > _FOR_SHORTCUTS:
                driver.take_shortcuts()
                batch = samples - len(rows)
            more, further = driver.run_within(first + len(rows), batch, allowed - sums)
            rows, reached = np.concatenate([rows, more]), reached + further
        return rows, reached

    def _samples(self, family: Family, asked: int) -> int:
        """One stands for all where nothing is drawn. Python code shows that by giving two samples alike."""
        if family.is_random:
            return asked
        if family.engine == "compiled" or self.lattice.scenario.nominal:
            return 1
        rows = family.driver(False, False).run_within(0, 2, np.zeros(0))[0]
        return 1 if (rows[0] == rows[1]).all() else asked

    def _means(self, values: list[float], rows: Floats, reached: float) -> list[float]:
        for n, measure in self._sampled:
            values[n] = measure.mean(rows, reached)
        return values

    def _allowed(self, family: Family, samples: int) -> Floats:
        """The totals past which a limit is missed, whatever the other samples bring."""
        allowed = _no_limits(family)
        for _, measure in self._sampled:
            if measure.limit is not None and measure.index != "duration_h":
                most = (measure.limit + 2 * SLACK * (measure.limit or 1)) * samples
                most *= family.demand_kwh(measure.block) if measure.index == "unserved_fraction" else 1
                allowed[measure.column] = min(allowed[measure.column], most)
        return allowed

    def _floors(self, family: Family) -> list[float]:
        floors = list(self._unknown)
        for n, measure in self._sampled if family.has_floors else ():
            if measure.limit is not None and measure.block < len(CARRIERS):
                kwh, hours = family.least_loss(measure.carrier)
                if measure.index == "unserved_fraction":
                    floors[n] = kwh and kwh / family.demand_kwh(measure.block)
                else:
                    floors[n] = {"eens_kwh": kwh, "lole_h": hours}.get(measure.index, math.nan)
        return floors


def recounted_keys(lattice: Lattice, probes: Sequence[Design]) -> list[bool]:
    return [a.is_count and all(can_recount(design, str(a.device)) for design in probes) for a in lattice.axes]
