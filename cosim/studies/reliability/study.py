"""Monte Carlo over a scenario's failures."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from cosim.common.version import __version__
from cosim.errors import InputError
from cosim.parallel.workers import ScenarioBundle, WorkerPool
from cosim.physics import tally
from cosim.plant.design import Design
from cosim.plant.loading import as_scenario
from cosim.plant.tables import CARRIERS, Floats
from cosim.report.estimates import FEW
from cosim.scenario.model import Scenario
from cosim.simulation.driver import AgentDriver, Batch, CompiledDriver
from cosim.simulation.engines import Engine, choose_engine, rough_sample_s

from .result import Reliability, doubts_of, summarise_reliability
from .stress import unmet_outages

Method = Literal["sequential", "states"]
SAMPLES, MOST_SAMPLES = 1000, 10_000_000
_SAMPLES_FOR_PRECISION = 1_000_000
_GROWTH = 1.25  # of the samples, before an interval that was in doubt is looked at again
_EENS = range(tally.HEAD + tally.ENERGY, tally.HEAD + tally.INDICES * len(CARRIERS), tally.INDICES)
_BATCH_S = 0.4


def reliability(
    scenario: Scenario | str | Path,
    *,
    samples: int | None = None,
    precision: float | None = None,
    method: Method = "sequential",
    engine: Engine | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: Reliability | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reliability:
    """Run samples 0, 1, 2, ... until there are `samples`, or each carrier's EENS can be trusted to `precision`.

    Ctrl-C returns what is finished, marked `interrupted`. Passing that as `resume` goes on from it.
    """
    scenario = as_scenario(scenario, seed=seed).override({"sample": 0, "versions": None})
    samples = (_SAMPLES_FOR_PRECISION if precision else SAMPLES) if samples is None else samples
    if scenario.nominal:
        raise InputError("the scenario is nominal, so it has no failures to sample; set nominal to false")
    if not 2 <= samples <= MOST_SAMPLES or not (precision is None or 0 < precision < 1):
        raise InputError(f"samples must be from 2 to {MOST_SAMPLES:,}, and precision a share between 0 and 1")
    if method not in ("sequential", "states"):
        raise InputError("method must be sequential or states")
    if method == "states" and engine == "agents":
        raise InputError("the method states runs on the compiled driver only; leave out the engine")
    design, bundle = Design(scenario), ScenarioBundle(scenario)
    engine, reason = choose_engine(design, engine or ("compiled" if method == "states" else None))
    if resume and (version := resume._version) != __version__:
        raise InputError(
            f"cannot resume: those samples are by cosim {version}, whose results differ from this version's. They are "
            "left as they are. Start afresh in another folder, or finish with that version"
        )
    if resume and (resume.summary["scenario_digest"], resume.summary["method"]) != (bundle.digest, method):
        raise InputError("cannot resume: the scenario, its files, the seed or the method have changed since")
    if resume and resume.summary["samples"] > samples:
        raise InputError(f"cannot resume: {resume.summary['samples']:,} samples are done already; ask for more")
    batches = [resume._batch] if resume else []
    done, stopped = sum(len(batch.rows) for batch in batches), "samples"
    size = int(np.clip(_BATCH_S / rough_sample_s(design, engine) / (1 if method == "sequential" else 100), 1, 2000))
    edges = [done, *range((done // size + 1) * size, samples, size), samples]
    tasks = ((first, stop - first) for first, stop in itertools.pairwise(edges) if stop > first)
    spreads, look_at = _Spreads(batches), 0.0

    def find_doubts() -> dict[int, str]:
        rows = _rows(batches)
        unmet = unmet_outages(_driver(design, engine, method), rows, method == "sequential") if len(rows) >= FEW else {}
        return doubts_of(rows, unmet)

    try:
        with WorkerPool(bundle, _driver, (engine, method), workers, scheduler) as pool:
            for batch in pool.in_order(tasks):
                batches = _joined(batches, batch)
                spreads.add(batch.rows)
                if progress:
                    progress(spreads.count, samples)
                if precision and spreads.count >= look_at and spreads.are_within(precision):
                    doubts, look_at = find_doubts(), _GROWTH * spreads.count
                    if doubts.keys().isdisjoint(_EENS):
                        stopped = "precision"
                        break
            else:
                doubts = find_doubts()
    except KeyboardInterrupt:
        if sum(len(batch.rows) for batch in batches) < 2:
            raise
        stopped, doubts = "interrupted", doubts_of(_rows(batches), {})
    whole = batches[-1]._replace(rows=_rows(batches))
    how = {"method": method, "engine": engine, "engine_reason": reason, "stopped": stopped, "precision": precision}
    return summarise_reliability(design, whole, how | {"scenario_digest": bundle.digest}, doubts)


def _rows(batches: list[Batch]) -> Floats:
    return np.concatenate([batch.rows for batch in batches])


def _joined(batches: list[Batch], batch: Batch) -> list[Batch]:
    """Only the last batch keeps the sums, of all so far, so that memory grows by the rows alone."""
    if not batches:
        return [batch]
    last, nothing = batches[-1], np.zeros(0)
    summed = Batch(batch.rows, last.risk_kwh + batch.risk_kwh, last.blame_kwh + batch.blame_kwh)
    batches[-1:] = Batch(last.rows, nothing, nothing), summed
    return batches


def _driver(source: Scenario | Design, engine: Engine, method: Method) -> AgentDriver | CompiledDriver:
    design = source if isinstance(source, Design) else Design(source)
    return AgentDriver(design) if engine == "agents" else CompiledDriver(design, state_sampling=method == "states")


class _Spreads:
    """Running sums of each carrier's unserved energy."""

    def __init__(self, batches: list[Batch]) -> None:
        self.count, self._sums = 0, np.zeros((3, len(CARRIERS)))
        for batch in batches:
            self.add(batch.rows)

    def add(self, rows: Floats) -> None:
        kwh = rows[:, _EENS]
        self.count += len(rows)
        self._sums += [kwh.sum(axis=0), (kwh**2).sum(axis=0), (kwh > 0).sum(axis=0)]

    def are_within(self, precision: float) -> bool:
        """For every carrier that has lost load, of which there must be one, and in enough samples to tell."""
        total, squares, losses = self._sums[:, self._sums[2] > 0]
        if not len(losses) or losses.min() < FEW:
            return False
        variance = np.maximum(squares - total**2 / self.count, 0) / (self.count - 1)
        half = stdtrit(self.count - 1, 0.975) * np.sqrt(variance / self.count)
        return bool((half <= precision * total / self.count).all())
