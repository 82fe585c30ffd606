"""The tables that the terminal shows for a sweep."""

import json
from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from cosim.report.estimates import ROUGH
from cosim.report.terminal import Printout, number, period, table, with_interval

TEXT_FIGURES = ("best.design.", "cheapest_that_holds.design.", "nearest.design.")  # figures that may be text
_MOST_ROWS = 60


def value_name(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def point_name(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_name(value)}" for key, value in values.items())


def figure_name(key: str) -> str:
    return key.removeprefix("carriers.").removeprefix("best.design.").removesuffix(".mean")


def _sibling(figures: Mapping[str, Any], key: str, name: str) -> float | None:
    """Another figure of the estimate whose mean is at `key`."""
    return figures.get(f"{key.removesuffix('.mean')}.{name}") if key.endswith(".mean") else None


def interval_of(figures: Mapping[str, Any], key: str) -> float | None:
    """Half of the 95 % interval of a mean."""
    return _sibling(figures, key, "ci95")


def is_collapse(figures: Mapping[str, Any], key: str) -> bool:
    """Whether a figure is a frequency of 0, which stands for a collapse."""
    return key.endswith(("nadir_hz", "settled_hz")) and figures.get(key) == 0


def figure_text(figures: Mapping[str, Any], key: str) -> str:
    """A figure as text, with its interval if it has one."""
    value = figures.get(key)
    if is_collapse(figures, key) or (value is None and key == "rocof_hz_s" and figures.get("collapsed")):
        return "collapse"
    if value is None or isinstance(value, str | bool) or key.startswith(TEXT_FIGURES):
        return "none" if value is None else value_name(value)
    if key.endswith("_hz"):
        return f"{value:.3f}"
    bound = _sibling(figures, key, "upper95")
    text = with_interval({"mean": value, "ci95": interval_of(figures, key)}) if bound is None else f"< {number(bound)}"
    return text + ROUGH * bool(_sibling(figures, key, "rough"))


def sweep_report(summary: dict[str, Any]) -> Printout:
    keys, shown, points = list(summary["vary"]), summary["shown"], summary["points"]
    rows = [
        (*(value_name(point["values"][key]) for key in keys), *(figure_text(point["figures"], key) for key in shown))
        for point in points[:_MOST_ROWS]
    ]
    headers = [name.replace(".", "\n", 1) for name in (*keys, *map(figure_name, shown))]
    blocks: list[RenderableType] = [table(headers, rows, text_columns=len(keys))]
    if any(_sibling(point["figures"], key, "rough") for point in points[:_MOST_ROWS] for key in shown):
        blocks.append(Text(f"{ROUGH} is rough, and cannot be trusted; run more samples."))
    if len(points) > _MOST_ROWS:
        blocks.append(Text(f"These are the first {_MOST_ROWS} points; sweep.csv has all."))
    draws = "no random draws" if summary["nominal"] else f"seed {summary['seed']}"
    fixed = [
        *[period(summary)] * (not any(key.split(".")[0] == "time" for key in keys)),
        *[draws] * (not {"seed", "nominal"} & {*keys}),
    ]
    subtitle = "; ".join([f"{summary['study'].capitalize()} at {number(len(points))} points", *fixed])
    return Printout(summary["name"] or "Sweep", subtitle, blocks, summary["warnings"])
