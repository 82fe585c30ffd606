"""The summary of a sweep: each point's figures, those to show, and the warnings."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cosim.common.schema import suggest
from cosim.errors import InputError
from cosim.plant.design import Design
from cosim.plant.tables import CARRIERS
from cosim.report.heading import heading
from cosim.report.outline import study_files

from .printout import TEXT_FIGURES, point_name
from .result import Sweep

_MOST_WARNINGS = 12
_NO_FIGURES = ("format", "seed", "sample", "nominal", "hours", "step_s", "nominal_hz", "window_s", "limits")
# The figures that only some points have.
_OCCASIONAL = re.compile(
    r"^(control|best|base|nearest|cheapest_that_holds|milp|losses|worst|traced|down_during_loss)\."
    r"|(^|\.)(duration_h|lolf|upper95|rocof_hz_s|settled_hz)($|\.)"
)


def _leaves(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) or prefix.startswith(TEXT_FIGURES):
            yield f"{prefix}{key}", value


def figures_of(summary: dict[str, Any]) -> dict[str, Any]:
    """The numbers in a study's summary, by dotted key."""
    return dict(_leaves({key: value for key, value in summary.items() if key not in _NO_FIGURES}))


def _full_key(name: str, figures: Mapping[str, Any]) -> str | None:
    """The key of the figure that a user's name means. `.mean`, `carriers.` and `devices.` may be left out."""
    names = (f"{before}{name}{after}" for before in ("", "carriers.", "devices.") for after in ("", ".mean"))
    return next((each for each in names if each in figures), None)


def _unknown_message(name: str, figures: Mapping[str, Any]) -> str:
    return f"cannot show {name}, which is no figure of this study. {suggest(name, figures)}"


def check_shown(show: Sequence[str], figures: Mapping[str, Any]) -> None:
    """Refuse a name that is not among a point's figures, unless it is of those that only some points have."""
    for name in show:
        if not _full_key(name, figures) and not _OCCASIONAL.search(name):
            raise InputError(_unknown_message(name, figures))


def _default_figures(study: str, points: list[dict[str, Any]], figures: Mapping[str, Any]) -> list[str]:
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
    shown = list(dict.fromkeys(filter(None, (_full_key(name, figures) for name in show))))
    warnings = [_unknown_message(name, figures) for name in show if not _full_key(name, figures)]
    if interrupted := len(points) < (count := math.prod(map(len, vary.values()))):
        warnings.append(f"interrupted after {len(points):,} of {count:,} points")
    summary = heading(design) | {
        "study": study,
        "vary": vary,
        "shown": shown or _default_figures(study, points, figures),
        "interrupted": interrupted,
        "points": points,
        "warnings": [*warnings, *_warnings(points)],
    }
    return Sweep(summary, study_files(design))


def _warnings(points: list[dict[str, Any]]) -> Iterator[str]:
    """Each warning once, with the points that gave it. The errors of points that failed come first."""
    places = defaultdict[str, list[dict[str, Any]]](list)
    for point in sorted(points, key=lambda point: not point["error"]):
        for warning in [f"no result: {point['error']}"] if point["error"] else point["warnings"]:
            places[warning].append(point["values"])
    for warning, where in list(places.items())[:_MOST_WARNINGS]:
        others = f" and {len(where) - 1:,} more" * (len(where) > 1)
        yield warning if len(where) == len(points) else f"at {point_name(where[0])}{others}, {warning}"
    if len(places) > _MOST_WARNINGS:
        yield f"{len(places) - _MOST_WARNINGS:,} more warnings are with their points in the summary"
