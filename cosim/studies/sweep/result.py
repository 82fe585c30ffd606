"""The result of a sweep."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.common.schema import suggest
from cosim.errors import InputError
from cosim.plant.design import Design
from cosim.plant.tables import CARRIERS
from cosim.report.csv_files import write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.heading import heading
from cosim.report.outline import study_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import sweep_page
from .printout import WORDS, point_name, sweep_report

_MOST_WARNINGS = 12
_NO_FIGURES = ("format", "seed", "sample", "nominal", "hours", "step_s", "nominal_hz", "window_s", "limits")
_OCCASIONAL = re.compile(
    r"^(control|best|base|nearest|cheapest_that_holds|milp|losses|worst|traced|down_during_loss)\."
    r"|(^|\.)(duration_h|lolf|upper95|rocof_hz_s|settled_hz)($|\.)"
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(StudyResult):
    """What `sweep` gave. `print` shows the chosen figures of each point."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    _files: dict[str, bytes]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each point: the varied keys, then every number of its study's summary by dotted key."""
        points, keys = self.summary["points"], list(self.summary["vary"])
        values = {key: [_cell(point["values"][key]) for point in points] for key in keys}
        figures = pd.DataFrame([point["figures"] for point in points]).drop(columns=keys, errors="ignore")
        errors = pd.DataFrame({"error": [point["error"] for point in points]})
        return pd.concat([pd.DataFrame(values), figures, errors], axis=1).rename_axis("point")

    def _printout(self) -> Printout:
        return sweep_report(self.summary)

    def _page(self) -> Page:
        return sweep_page(self.summary)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "sweep.csv", self.table)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        if "points" not in summary:
            raise ValueError("they have no points")
        return cls(summary, read_scenario_files(folder))


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _leaves(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) or prefix.startswith(WORDS):
            yield f"{prefix}{key}", value


def figures_of(summary: dict[str, Any]) -> dict[str, Any]:
    """The numbers in a study's summary, by dotted key."""
    return dict(_leaves({key: value for key, value in summary.items() if key not in _NO_FIGURES}))


def _known(name: str, figures: Mapping[str, Any]) -> str | None:
    """An estimate's name stands for its mean, and `carriers.` or `devices.` may be left out."""
    names = (f"{before}{name}{after}" for before in ("", "carriers.", "devices.") for after in ("", ".mean"))
    return next((each for each in names if each in figures), None)


def _unknown(name: str, figures: Mapping[str, Any]) -> str:
    return f"cannot show {name}, which is no figure of this study. {suggest(name, figures)}"


def check_shown(show: Sequence[str], figures: Mapping[str, Any]) -> None:
    """Refuse a name that is not among a point's figures, unless it is of those that only some points have."""
    for name in show:
        if not _known(name, figures) and not _OCCASIONAL.search(name):
            raise InputError(_unknown(name, figures))


def _usual(study: str, points: list[dict[str, Any]], figures: Mapping[str, Any]) -> list[str]:
    """The figures to show where none are named."""
    wanted = [c for c in CARRIERS if any(point["figures"].get(f"carriers.{c}.demand_kwh") for point in points)]
    if study == "run":
        return ["cost.total", *(f"carriers.{carrier}.unserved_kwh" for carrier in wanted)]
    if study == "reliability":
        return [f"carriers.{carrier}.{index}.mean" for carrier in wanted for index in ("lole_h", "eens_kwh")]
    if study == "size":
        return [key for key in figures if key.startswith(("best.design.", "best.annual_cost"))] or ["evaluated"]
    return [key for key in ("nadir_hz", "rocof_hz_s", "outside_h") if key in figures]


def summarise_sweep(
    design: Design, study: str, vary: dict[str, list[Any]], show: Sequence[str], points: list[dict[str, Any]]
) -> Sweep:
    figures = {key: value for point in points for key, value in point["figures"].items()}
    shown = list(dict.fromkeys(filter(None, (_known(name, figures) for name in show))))
    warnings = [_unknown(name, figures) for name in show if not _known(name, figures)]
    if interrupted := len(points) < (count := math.prod(map(len, vary.values()))):
        warnings.append(f"interrupted after {len(points):,} of {count:,} points")
    summary = heading(design) | {
        "study": study,
        "vary": vary,
        "shown": shown or _usual(study, points, figures),
        "interrupted": interrupted,
        "points": points,
        "warnings": [*warnings, *_warnings(points)],
    }
    return Sweep(summary, study_files(design))


def _warnings(points: list[dict[str, Any]]) -> Iterator[str]:
    """Each once, with where it was given. Points that failed come first."""
    places = defaultdict[str, list[dict[str, Any]]](list)
    for point in sorted(points, key=lambda point: not point["error"]):
        for warning in [f"no result: {point['error']}"] if point["error"] else point["warnings"]:
            places[warning].append(point["values"])
    for warning, where in list(places.items())[:_MOST_WARNINGS]:
        others = f" and {len(where) - 1:,} more" * (len(where) > 1)
        yield warning if len(where) == len(points) else f"at {point_name(where[0])}{others}, {warning}"
    if len(places) > _MOST_WARNINGS:
        yield f"{len(places) - _MOST_WARNINGS:,} more warnings are with their points in the summary"
