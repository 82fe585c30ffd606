"""Strategies side by side, on the same weather, errors and failures."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..dispatch.bound import perfect_foresight
from ..engine.design import Design
from ..engine.model import Microgrid
from ..errors import InputError
from ..report.comparison import Comparison
from ..report.estimates import estimate
from ..report.result import Result
from ..report.summary import FORMAT
from ..scenario.loading import load
from ..scenario.model import Scenario
from ..scenario.strategy import Strategy
from .run import run

_SAME_KWH = 1e-4


def compare(
    scenario: Scenario | str | Path,
    strategies: Iterable[Strategy | str] | Mapping[str, Strategy | str] | None = None,
    *,
    samples: int = 1,
    seed: int | None = None,
    nominal: bool | None = None,
    bound: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each strategy on the same samples. The first is the one that differences are taken from.

    By default these are the scenario's own strategy, its `strategies`, and `milp`.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    scenario = scenario.override({k: v for k, v in {"seed": seed, "nominal": nominal}.items() if v is not None})
    if samples < 1 or (samples > 1 and scenario.nominal):
        raise InputError("samples must be at least 1, and just 1 for a nominal run, which has no random draws")
    variants = {name: scenario._under(strategy) for name, strategy in _named(scenario, strategies).items()}
    for design in [Design(variant) for variant in variants.values()]:  # every fault first, and then the compiling
        Microgrid(design).step()
    firsts: dict[str, Result] = {}
    rows: list[dict[str, Any]] = []
    bounds = []
    modelled = [name for name, device in scenario.devices.items() if not device._compiles]
    unbounded, bound = bound and modelled, bound and not modelled
    for n in range(samples):
        sample = scenario.sample + n
        bounds.append(perfect_foresight(scenario.model_copy(update={"sample": sample})) if bound else None)
        for name, variant in variants.items():
            began = time.perf_counter()
            result = run(variant, sample=sample, progress=_within(progress, len(rows), samples * len(variants)))
            figures = _figures(result, bounds[-1]) | {"run_time_s": time.perf_counter() - began}
            rows.append({"strategy": name, "sample": sample, **figures, "warnings": result.summary["warnings"]})
            firsts.setdefault(name, result)
    summary = _summary(firsts, rows, bounds if bound else [])
    if unbounded:
        summary["warnings"].append(f"there is no perfect-foresight bound, since {modelled[0]} has a model of its own")
    return Comparison.of(summary, rows, firsts)


def _named(
    scenario: Scenario, strategies: Iterable[Strategy | str] | Mapping[str, Strategy | str] | None
) -> Mapping[str, Strategy | str]:
    if strategies is None:
        own: dict[str, Strategy | str] = {scenario.strategy.type_name(): scenario.strategy}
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
