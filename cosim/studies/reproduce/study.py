"""Making a published study again, and seeing whether its findings survive other assumptions."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cosim.common.bundled import bundled, papers
from cosim.common.schema import format_duration, parse_duration, suggest
from cosim.errors import InputError
from cosim.parallel.workers import ScenarioBundle, WorkerPool
from cosim.plant.design import Design
from cosim.plant.loading import load
from cosim.report.heading import FORMAT
from cosim.report.outline import study_files
from cosim.scenario.model import Scenario
from cosim.scenario.overrides import resolve
from cosim.scenario.saving import scenario_files

from .result import Reproduction

Cell = str | float | None
_MOVES = {"-20 %": 0.8, "+20 %": 1.2}
_OUT_OF_TIME = re.compile("time limit|no time|in time|out of time")  # the warnings that could turn a moved verdict


@dataclass
class Bench:
    """What a paper's study runs on, and notes its results in."""

    scenario: Scenario
    quick: bool
    findings_only: bool  # so it need not run the paper's own method, nor make tables
    spread: Mapping[str, Any]  # `workers` and `scheduler`
    tables: list[dict[str, Any]] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    cases: dict[str, Scenario] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def case(self, name: str, changes: Mapping[str, object]) -> Scenario:
        self.cases[name] = self.scenario.override({"name": f"{self.scenario.name}: {name}", **changes})
        return self.cases[name]

    def heed(self, case: str, summary: dict[str, Any]) -> dict[str, Any]:
        """Pass on a result's warnings, but for those on a payback, which no study shows."""
        self.warnings += [f"{case}: {warning}" for warning in summary["warnings"] if "payback" not in warning]
        return summary

    def table(self, title: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]], note: str = "") -> None:
        self.tables.append({"title": title, "columns": list(columns), "rows": list(map(list, rows)), "note": note})

    def finding(self, claim: str, paper: str, ours: str, holds: bool) -> None:
        found = {"claim": claim, "paper": paper, "ours": ours, "holds": bool(holds)}
        self.findings.append(found | {"changes_with": None, "no_result_with": None})

    def figure(
        self, title: str, kind: str, x: Sequence[Cell], unit: str, series: Mapping[str, Sequence[float]]
    ) -> None:
        """`bars` stand side by side for each name in `x`. `lines` and `stack` are by the hour."""
        drawn = {name: [float(value) for value in values] for name, values in series.items()}
        self.figures.append({"title": title, "kind": kind, "x": list(x), "unit": unit, "series": drawn})


@dataclass(frozen=True)
class Paper:
    authors: str
    title: str
    study: Callable[[Bench], None]
    assumed: Mapping[str, Sequence[str]]  # what the sensitivity moves, as keys that are scaled together
    quick: Mapping[str, object]  # the changes that make its quick form
    coarse: Mapping[str, object] = field(default_factory=dict)  # and those that make the sensitivity bearable


def paper_named(name: str) -> Paper:
    if name not in papers():
        raise InputError(f"there is no bundled study {name}. {suggest(name, papers())}")
    paper: Paper = importlib.import_module(papers()[name]).PAPER
    return paper


class _Trials:
    """What a worker does: a study's findings and warnings, with some inputs moved."""

    def __init__(self, scenario: Scenario, name: str, quick: bool) -> None:
        self._scenario, self._paper, self._quick = scenario, paper_named(name), quick

    def run(self, keys: Sequence[str], factor: float) -> tuple[list[dict[str, Any]], list[str]] | str:
        """Or why the study has no result, such as that no design meets its limits."""
        try:
            moved = self._scenario.override(scaled(self._scenario, keys, factor))
            self._paper.study(trial := Bench(moved, self._quick, True, {"workers": 1}))
        except InputError as error:
            return str(error)
        return trial.findings, trial.warnings


def reproduce(
    name: str,
    overrides: Mapping[str, object] | None = None,
    *,
    sensitivity: bool = False,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reproduction:
    """Run a bundled paper's study on the bundled scenario of the same name, with `overrides` as for `--set`.

    `sensitivity` also moves each assumed input by 20 % either way. `quick` is a small form, for tests.
    """
    paper, spread = paper_named(name), {"workers": workers, "scheduler": scheduler}
    scenario = load(bundled()[name], {**(paper.quick if quick else {}), **(overrides or {})})
    bench = Bench(scenario, quick, False, spread)
    paper.study(bench)
    moved = _move_inputs(bench, name, progress) if sensitivity else None
    warnings = ["this is the quick form, whose figures say nothing of the paper"] * quick
    warnings += [f"the inputs are not the bundled ones: {', '.join(overrides)} changed"] if overrides else []
    summary = {"format": FORMAT, "name": scenario.name, "study": name, "authors": paper.authors, "title": paper.title}
    results = {"quick": quick, "findings": bench.findings, "tables": bench.tables, "figures": bench.figures}
    files = study_files(Design(scenario))
    for case, each in bench.cases.items():
        folder = "cases/" + "-".join(case.replace(",", "").lower().split())
        files |= {f"{folder}/{file}": data for file, data in scenario_files(each).items()}
    rest = {"sensitivity": moved, "warnings": [*warnings, *dict.fromkeys(bench.warnings)]}
    return Reproduction(summary | results | rest, files)


def _move_inputs(
    bench: Bench, name: str, progress: Callable[[int, int], None] | None
) -> dict[str, list[dict[str, Any]]]:
    """Each move's findings. What they show is also noted on the bench."""
    paper, moved = paper_named(name), dict[str, list[dict[str, Any]]]()
    coarse = bench.scenario if bench.quick else bench.scenario.override(paper.coarse)
    trials = {f"{what} {move}": (keys, by) for what, keys in paper.assumed.items() for move, by in _MOVES.items()}
    if paper.coarse and not bench.quick:  # so that what the coarseness changes is not put down to an input
        trials = {"the coarser search alone": ((), 1.0), **trials}
    with WorkerPool(ScenarioBundle(coarse), _Trials, (name, bench.quick), **bench.spread) as pool:
        for label, found in zip(trials, pool.in_order(trials.values()), strict=True):
            if isinstance(found, str):
                moved[label] = [{"ours": None, "holds": None} for _ in bench.findings]
                bench.warnings.append(f"with {label}, there is no result: {found}")
            else:
                moved[label] = [{key: finding[key] for key in ("ours", "holds")} for finding in found[0]]
                bench.warnings += [f"with {label}, {each}" for each in found[1] if _OUT_OF_TIME.search(each)]
            if progress:
                progress(len(moved), len(trials))
    for n, finding in enumerate(bench.findings):
        finding["changes_with"] = [label for label in moved if moved[label][n]["holds"] is (not finding["holds"])]
        finding["no_result_with"] = [label for label in moved if moved[label][n]["holds"] is None]
    return moved


def scaled(scenario: Scenario, keys: Sequence[str], factor: float) -> dict[str, object]:
    """Overrides that multiply numbers, durations, series, and the values in a table of pairs."""
    data, changes = scenario.model_dump(mode="json", exclude_none=True), dict[str, object]()
    for key in keys:
        value: Any = data
        for name in resolve(data, key, Scenario.model_fields):
            value = value[name]
        if isinstance(value, dict):
            changes[key] = value | {"scale": value["scale"] * factor}
        elif isinstance(value, list):
            changes[key] = [[x, y * factor] for x, y in value]
        else:
            changes[key] = format_duration(parse_duration(value) * factor) if isinstance(value, str) else value * factor
    return changes
