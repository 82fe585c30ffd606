"""Strategies side by side, on the same weather, errors and failures."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.dispatch.bound import perfect_foresight
from cosim.errors import InputError
from cosim.parallel.workers import ScenarioBundle, WorkerPool
from cosim.plant.design import Design
from cosim.plant.loading import as_scenario
from cosim.report.estimates import estimate
from cosim.report.heading import FORMAT
from cosim.scenario.model import Scenario
from cosim.scenario.strategy import StrategyKeys
from cosim.simulation.model import Microgrid
from cosim.simulation.strategy import Strategy
from cosim.studies.run.result import Result
from cosim.studies.run.study import run

from .result import Comparison

_SAME_KWH = 1e-4


def compare(
    scenario: Scenario | str | Path,
    strategies: Iterable[Strategy | str] | Mapping[str, Strategy | str] | None = None,
    *,
    samples: int = 1,
    seed: int | None = None,
    nominal: bool | None = None,
    bound: bool = True,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each strategy on the same samples. The first is the one that differences are taken from.

    By default these are the scenario's own strategy, its `strategies`, and `milp`. Runs are made one at a time, so that
    their times compare, unless `workers` (None for every core) or a Dask `scheduler` is given.
    """
    scenario = as_scenario(scenario, seed=seed, nominal=nominal)
    if samples < 1 or (samples > 1 and scenario.nominal):
        raise InputError("samples must be at least 1, and just 1 for a nominal run, which has no random draws")
    variants = {name: scenario._under(strategy) for name, strategy in _named(scenario, strategies).items()}
    designs = {name: Design(variant) for name, variant in variants.items()}  # every fault first
    modelled = [name for name, device in scenario.devices.items() if not device._compiles]
    unbounded, bound = bound and modelled, bound and not modelled
    numbers = range(scenario.sample, scenario.sample + samples)
    runs = [(name, sample) for sample in numbers for name in variants]
    here = workers == 1 and scheduler is None
    with ExitStack() as stack:
        if here:
            for design in designs.values():  # so that no run's time holds the compiling
                Microgrid(design).step()
            bounds = [_bound(scenario, sample) for sample in numbers if bound]
            done = (_timed(variants[k], s, _within(progress, n, len(runs))) for n, (k, s) in enumerate(runs))
        else:
            bundles = tuple((name, ScenarioBundle(variant)) for name, variant in variants.items())
            pool = stack.enter_context(
                WorkerPool(
                    ScenarioBundle(scenario),
                    _Runner,
                    bundles,
                    None if scheduler and workers == 1 else workers,
                    scheduler,
                )
            )
            bounds = list(pool.in_order((None, sample) for sample in numbers if bound))
            done = (found for found in pool.in_order(runs))
        firsts: dict[str, Result] = {}
        rows: list[dict[str, Any]] = []
        for (name, sample), (result, seconds) in zip(runs, done, strict=True):
            figures = _figures(result, bounds[sample - numbers.start] if bound else None) | {"run_time_s": seconds}
            warnings = [*designs[name].site.warnings, *result.summary["warnings"]]  # a worker sees no dropped reserve
            rows.append({"strategy": name, "sample": sample, **figures, "warnings": dict.fromkeys(warnings)})
            if name not in firsts:
                firsts[name] = replace(result, _source=variants[name].override({"sample": sample}))
            if progress and not here:
                progress(len(rows), len(runs))
    summary = _summary(firsts, rows, bounds)
    if unbounded:
        summary["warnings"].append(f"there is no perfect-foresight bound, since {modelled[0]} has a model of its own")
    return Comparison.of(summary, rows, firsts)


def _bound(scenario: Scenario, sample: int) -> dict[str, Any] | None:
    return perfect_foresight(scenario.model_copy(update={"sample": sample}))


def _timed(variant: Scenario, sample: int, progress: Callable[[int, int], None] | None = None) -> tuple[Result, float]:
    began = time.perf_counter()
    return run(variant, sample=sample, progress=progress), time.perf_counter() - began


class _Runner:
    """What a worker does: a strategy's run, or with no name the bound."""

    def __init__(self, scenario: Scenario, *variants: tuple[str, ScenarioBundle]) -> None:
        self._scenario, self._variants = scenario, dict(variants)

    def run(self, name: str | None, sample: int) -> Any:
        if name is None:
            return _bound(self._scenario, sample)
        result, seconds = _timed(self._variants[name].scenario(), sample)
        return replace(result, _source=Path()), seconds  # the worker's scenario names files that only it has


def _named(
    scenario: Scenario, strategies: Iterable[StrategyKeys | str] | Mapping[str, StrategyKeys | str] | None
) -> Mapping[str, StrategyKeys | str]:
    if strategies is None:
        own: dict[str, StrategyKeys | str] = {scenario.strategy.type_name(): scenario.strategy}
        return own | {
            name: name for name in (*scenario.strategies, "milp") if name not in own or name in scenario.strategies
        }
    if not isinstance(strategies, Mapping):
        listed = [strategies] if isinstance(strategies, str) else list(strategies)
        by_name = {each if isinstance(each, str) else each.type_name(): each for each in listed}
        if len(by_name) < len(listed):
            raise InputError("a strategy is listed twice; give variants their own names under `strategies`")
        return _named(scenario, by_name)
    if not strategies:
        raise InputError("name at least one strategy")
    return strategies


def _within(progress: Callable[[int, int], None] | None, done: int, runs: int) -> Callable[[int, int], None] | None:
    return progress and (lambda step, steps: progress(done * steps + step, runs * steps))


def _figures(result: Result, bound: dict[str, Any] | None) -> dict[str, float | None]:
    summary = result.summary
    cost = summary["cost"]["operating"]
    # Shedding what has no price is no saving, so such a run has no distance from the bound.
    fair = bound is not None and summary["unpriced_unserved_kwh"] <= bound["unpriced_unserved_kwh"] * 1.001 + _SAME_KWH
    return {
        "operating_cost": cost,
        "total_cost": summary["cost"]["total"],
        "fuel_kwh": sum(fuel["used_kwh"] for fuel in summary["fuels"].values()),
        "co2_kg": summary["co2_kg"],
        "unserved_kwh": sum(carrier["unserved_kwh"] for carrier in summary["carriers"].values()),
        "starts": sum(device["starts"] for device in summary["devices"].values()),
        "above_bound": cost - bound["operating_cost"] if bound and fair else None,
    }


def _summary(
    firsts: dict[str, Result], rows: list[dict[str, Any]], bounds: list[dict[str, Any] | None]
) -> dict[str, Any]:
    keys = [key for key in rows[0] if key not in ("strategy", "sample", "warnings")]
    by_name = {name: {key: [row[key] for row in rows if row["strategy"] == name] for key in keys} for name in firsts}
    baseline, first = next(iter(firsts.items()))
    table = {
        name: {key: None if None in v else estimate(v) for key, v in each.items()} for name, each in by_name.items()
    }
    differences = {
        name: {
            key: estimate([a - b for a, b in zip(each[key], by_name[baseline][key], strict=True)]) for key in keys[:-2]
        }
        for name, each in by_name.items()
        if name != baseline
    }
    found = [bound for bound in bounds if bound]
    bound: dict[str, Any] | None = None
    warnings = _warnings(rows)
    if len(found) < len(bounds):
        warnings.append("the perfect-foresight bound was not found in time")
    elif found:
        bound = {key: estimate([each[key] for each in found]) for key in ("operating_cost", "unpriced_unserved_kwh")}
        bound |= {"method": " or ".join(sorted({each["method"] for each in found}))}
    shared = ("name", "seed", "sample", "nominal", "start", "timezone", "hours", "step_s", "currency")
    return (
        {"format": FORMAT}
        | {key: first.summary[key] for key in shared}
        | {
            "samples": len(rows) // len(firsts),
            "baseline": baseline,
            "table": table,
            "differences": differences,
            "bound": bound,
            "strategies": {name: result.summary for name, result in firsts.items()},
            "warnings": warnings,
        }
    )


def _warnings(rows: list[dict[str, Any]]) -> list[str]:
    """Each once, with the strategies and samples that it is about unless that is all."""
    about: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        for warning in row.pop("warnings"):
            about.setdefault(warning, []).append(row)
    return [
        warning if len(its) == len(rows) else f"{', '.join(dict.fromkeys(row['strategy'] for row in its))}: {warning}"
        for warning, its in about.items()
    ]
