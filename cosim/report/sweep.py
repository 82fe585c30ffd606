"""The result of a sweep."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import RenderableType
from rich.text import Text

from ..engine.design import Design
from ..engine.plant import CARRIERS
from ..errors import InputError
from ..scenario.schema import suggest
from .csv_files import write_csv
from .estimates import ROUGH
from .folder import read_scenario_files, reading, whole_folder, write_files, write_json
from .pages import Reported
from .result import study_files
from .summary import heading
from .terminal import Printout, as_text, number, page, period, table, with_interval

if TYPE_CHECKING:
    from .pages.page import Page

_NO_FIGURES = ("format", "seed", "sample", "nominal", "hours", "step_s", "nominal_hz", "window_s", "limits")
_WORDS = ("best.design.", "cheapest_that_holds.design.", "nearest.design.")  # figures that may be text
_OCCASIONAL = re.compile(
    r"^(control|best|base|nearest|cheapest_that_holds|milp|losses|worst|traced|down_during_loss)\."
    r"|(^|\.)(duration_h|lolf|upper95|rocof_hz_s|settled_hz)($|\.)"
)
_MOST_ROWS, _MOST_WARNINGS = 60, 12


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Reported):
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

    def __repr__(self) -> str:
        return as_text(sweep_report(self.summary))

    def _page(self) -> "Page":
        from .pages.sweep import sweep_page

        return sweep_page(self)

    def save(self, folder: str | Path) -> None:
        """Write a results folder."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_csv(draft / "sweep.csv", self.table)
            write_files(draft, self._files)
            self._write_report(draft)

    @classmethod
    def open(cls, folder: str | Path) -> "Sweep":
        """Read a results folder. This runs no code that the folder holds."""
        with reading(Path(folder)) as path:
            summary = json.loads((path / "summary.json").read_text("utf-8"))
            if "points" not in summary:
                raise ValueError("they have no points")
            return cls(summary, read_scenario_files(path))


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def value_name(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def point_name(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_name(value)}" for key, value in values.items())


def _leaves(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) or prefix.startswith(_WORDS):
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


def figure_name(key: str) -> str:
    return key.removeprefix("carriers.").removeprefix("best.design.").removesuffix(".mean")


def _beside(figures: Mapping[str, Any], key: str, name: str) -> float | None:
    """Another figure of the estimate whose mean is at `key`."""
    return figures.get(f"{key.removesuffix('.mean')}.{name}") if key.endswith(".mean") else None


def interval_of(figures: Mapping[str, Any], key: str) -> float | None:
    """Half of the 95 % interval of a mean."""
    return _beside(figures, key, "ci95")


def is_collapse(figures: Mapping[str, Any], key: str) -> bool:
    """A frequency of 0 stands for one."""
    return key.endswith(("nadir_hz", "settled_hz")) and figures.get(key) == 0


def figure_text(figures: Mapping[str, Any], key: str) -> str:
    value = figures.get(key)
    if is_collapse(figures, key) or (value is None and key == "rocof_hz_s" and figures.get("collapsed")):
        return "collapse"
    if value is None or isinstance(value, str | bool) or key.startswith(_WORDS):
        return "none" if value is None else value_name(value)
    if key.endswith("_hz"):
        return f"{value:.3f}"
    bound = _beside(figures, key, "upper95")
    text = with_interval({"mean": value, "ci95": interval_of(figures, key)}) if bound is None else f"< {number(bound)}"
    return text + ROUGH * bool(_beside(figures, key, "rough"))


def sweep_report(summary: dict[str, Any]) -> Printout:
    keys, shown, points = list(summary["vary"]), summary["shown"], summary["points"]
    rows = [
        (*(value_name(point["values"][key]) for key in keys), *(figure_text(point["figures"], key) for key in shown))
        for point in points[:_MOST_ROWS]
    ]
    headers = [name.replace(".", "\n", 1) for name in (*keys, *map(figure_name, shown))]
    blocks: list[RenderableType] = [table(headers, rows, text_columns=len(keys))]
    if any(_beside(point["figures"], key, "rough") for point in points[:_MOST_ROWS] for key in shown):
        blocks.append(Text(f"{ROUGH} is rough, and cannot be trusted; run more samples."))
    if len(points) > _MOST_ROWS:
        blocks.append(Text(f"These are the first {_MOST_ROWS} points; sweep.csv has all."))
    draws = "no random draws" if summary["nominal"] else f"seed {summary['seed']}"
    fixed = [
        *[period(summary)] * (not any(key.split(".")[0] == "time" for key in keys)),
        *[draws] * (not {"seed", "nominal"} & {*keys}),
    ]
    subtitle = "; ".join([f"{summary['study'].capitalize()} at {number(len(points))} points", *fixed])
    return page(summary["name"] or "Sweep", subtitle, blocks, summary["warnings"])
