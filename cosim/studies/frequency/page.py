"""The page of a frequency study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.report.diagram import diagram
from cosim.report.outline import Outline
from cosim.report.page import Block, Page, Plot, Tile, as_printed, percent
from cosim.report.style import ACCENT, INK, LOST, MUTED, SOFT, Figure, Paint, Trace, axis, bars, figure, label, paints
from cosim.report.terminal import number
from cosim.report.time_axes import MOST_POINTS, THINNED, day_and_time, thin, time_axis, wall_clock

from .printout import frequency_report, hertz, outcome_text, rate

_MOST_BARS = 24
_OTHER_RESPONSES = {
    "damping_kw": ("Load damping", MUTED, "dash"),
    "shed_kw": ("Load shed", LOST, "dash"),
    "cut_off_kw": ("Load not backed up", LOST, "dot"),
    "dump_kw": ("Dumped", MUTED, "dot"),
}


def frequency_page(summary: dict[str, Any], steps: pd.DataFrame, trace: pd.DataFrame, outline: Outline) -> Page:
    printout = frequency_report(summary)
    colours = paints(outline)
    fills = {name: colours[group] for name, group in outline.groups.items()}
    title = "Worst loss" if summary["traced"] == summary["worst"] else "Worst loss that it survives"
    sections: dict[str, list[Block]] = {
        title: list(_loss_plots(summary, trace, fills)),
        "Through the run": list(_by_step(summary, steps)) if summary["at"] is None else [],
        "Ranking": [_ranking(summary, fills)] if len(summary["losses"]) > 1 else [],
        "Figures": as_printed(*printout.blocks),
        "Plant": diagram(outline),
    }
    return Page("Frequency study", printout, list(_tiles(summary)), sections)


def _tiles(summary: dict[str, Any]) -> Iterator[Tile]:
    worst = summary["worst"]
    when = day_and_time(np.datetime64(worst["at"][:19]))
    yield Tile("Worst loss", worst["device"], "", f"{number(abs(worst['lost_kw']))} kW on {when}")
    if summary["collapsed"]:
        yield Tile("Nadir", "collapse", "", "the island is lost")
    else:
        yield Tile("Nadir", hertz(summary["nadir_hz"]), "Hz", f"zenith {hertz(summary['zenith_hz'])} Hz")
    yield Tile("Steepest change", rate(summary["rocof_hz_s"]), "Hz/s" * (summary["rocof_hz_s"] is not None))
    if summary["at"] is None:
        share = percent(summary["outside_h"] / summary["hours"])
        yield Tile("Outside the limits", number(summary["outside_h"]), "h", f"after some loss; {share} of the run")
    elif not summary["collapsed"]:
        settled_hz = summary["settled_hz"]
        yield Tile("Settles", hertz(settled_hz), "Hz" * (settled_hz is not None), outcome_text(worst))
    yield Tile("Most load shed", number(summary["shed_kw"]), "kW")


def _line(name: str, x: Any, y: Any, colour: str, digits: int = 3, **line: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 1 else "markers",
        "name": label(name),
        "x": x,
        "y": np.asarray(y, float),
        "line": {"color": colour, "width": 2} | line,
        "marker": {"color": colour, "size": 9},
        "hovertemplate": f"%{{y:.{digits}f}}",
    }


def _with_limits(drawn: Figure, limits: list[float | None]) -> Figure:
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": INK, "dash": "dot", "width": 1}}
    words = {"xref": "paper", "x": 1, "xanchor": "right", "yanchor": "bottom", "text": "limit", "showarrow": False}
    drawn["layout"]["shapes"] = [line | {"y0": y, "y1": y} for y in limits if y]
    drawn["layout"]["annotations"] = [words | {"y": y} for y in limits if y]
    return drawn


def _band(summary: dict[str, Any], low_hz: float, high_hz: float) -> list[float | None]:
    """The limits on the sides to which the frequency goes."""
    nominal_hz, limits = summary["nominal_hz"], summary["limits"]
    rises = high_hz - nominal_hz > 0.25 * (limits["max_hz"] - nominal_hz) or high_hz - nominal_hz > nominal_hz - low_hz
    return [limits["min_hz"] if low_hz < nominal_hz or not rises else None, limits["max_hz"] if rises else None]


def _loss_plots(summary: dict[str, Any], trace: pd.DataFrame, fills: dict[str, Paint]) -> Iterator[Plot]:
    """The frequency after the traced loss, and the responses that make up the lost power."""
    worst = summary["traced"]
    seconds, hz = trace.index.to_numpy(), trace["frequency_hz"]
    if worst["collapsed"] and len(trace) < 2:
        return
    shared: dict[str, Any] = {"xaxis": axis("Seconds since the loss", hoverformat=".3~f"), "hovermode": "x unified"}
    drawn = figure([_line("Hz", seconds, hz, ACCENT)], 320, yaxis=axis("Hz"), **shared)
    note = f"On {day_and_time(np.datetime64(worst['at'][:19]))}. "
    note += (
        f"The island {outcome_text(worst)}." if worst["collapsed"] else f"It is {outcome_text(worst)}. Drag to zoom."
    )
    title = f"Frequency after the loss of a unit of {worst['device']}"
    yield Plot("frequency", title, note, _with_limits(drawn, _band(summary, hz.min(), hz.max())))
    names = {
        key: key.removeprefix("devices.").removesuffix(".response_kw")
        for key in trace.columns
        if key.startswith("devices.")
    }
    lines = [_line(name, seconds, trace[key], fills[name].colour, 2) for key, name in names.items()]
    lines += [
        _line(name, seconds, trace[key], colour, 2, dash=dash)
        for key, (name, colour, dash) in _OTHER_RESPONSES.items()
        if key in trace and trace[key].any()
    ]
    if lines:
        rest_kw = worst["lost_kw"] - trace.drop(columns="frequency_hz").sum(axis=1)
        lines += [_line("Machines' inertia", seconds, rest_kw, SOFT, 2)] * (worst["inertia_kj_hz"] > 0)
        drawn = figure(lines, 320, yaxis=axis("kW"), showlegend=True, **shared)
        note = f"Changes from before the loss. They add up to its {number(worst['lost_kw'])} kW."
        yield Plot("response", "What makes up for it", note, drawn)


def _by_step(summary: dict[str, Any], steps: pd.DataFrame) -> Iterator[Plot]:
    """The worst figures of each step. Collapses are marked apart, since they would squash the lines."""
    start, step = pd.Timestamp(summary["start"]), pd.Timedelta(seconds=summary["step_s"])
    count = round(summary["hours"] * 3600 / summary["step_s"])
    instants = pd.date_range(start + step / 2, periods=count, freq=step).tz_convert(pd.DatetimeIndex(steps.index).tz)
    steps, times = steps.reindex(instants), wall_clock(instants)
    lost, half = (steps["collapsed"] == 1).to_numpy(), np.timedelta64(int(500 * summary["step_s"]), "ms")
    low, high, steep = (steps[key].mask(lost).to_numpy() for key in ("nadir_hz", "zenith_hz", "rocof_hz_s"))
    known = ~np.isnan(low)
    band = _band(summary, low[known].min(), high[known].max()) if known.any() else []
    plots = (
        ("nadir", "Lowest and highest frequency", "Hz", {"Nadir": low, "Zenith": high}, band),
        ("rocof", "Steepest change", "Hz/s", {"Hz/s": abs(steep)}, [summary["limits"]["max_rocof_hz_s"]]),
    )
    marked = np.flatnonzero(lost)[:: -(-max(int(lost.sum()), 1) // 1000)]
    marks = _line("Collapse", times[marked], np.zeros(len(marked)), LOST) | {"mode": "markers", "yaxis": "y2"}
    marks |= {"marker": {"color": LOST, "symbol": "x", "size": 8}, "hovertemplate": "the island is lost"}
    for name, title, unit, lines, limits in plots[: 1 + bool(known.any())]:
        kept = thin([np.where(known, y, y[known][0] if known.any() else 0) for y in lines.values()], MOST_POINTS)
        traces = [
            _line(key, times[kept], y[kept], colour, width=1.2)
            | ({"mode": "lines+markers", "marker": {"color": colour, "size": 5}} if count <= 200 else {})
            for (key, y), colour in zip(lines.items(), (ACCENT, SOFT), strict=False)
        ]
        axes = {"yaxis": axis(unit, domain=[0.1 * lost.any(), 1], visible=bool(known.any()))}
        axes |= {"yaxis2": axis(domain=[0, 0.07], visible=False, fixedrange=True)} if lost.any() else {}
        axes["xaxis"] = time_axis(times[0] - half, times[-1] + half, anchor="y2" if lost.any() else "y")
        drawn = figure(traces * bool(known.any()) + [marks] * len(marked[:1]), 300, hovermode="x unified", **axes)
        drawn["layout"]["showlegend"] = True
        note = "After the worst single loss in the middle of each step. Drag to zoom."
        note += THINNED * (len(kept) < count)
        yield Plot(name, title, note, _with_limits(drawn, limits))


def _ranking(summary: dict[str, Any], fills: dict[str, Paint]) -> Plot:
    losses, nominal_hz = dict(list(summary["losses"].items())[:_MOST_BARS]), summary["nominal_hz"]
    if summary["at"] is None and summary["outside_h"]:
        title, unit = "Time in which a loss would go outside the limits", "h"
        losses = dict(sorted(losses.items(), key=lambda item: -item[1]["outside_h"]))
        values = [each["outside_h"] for each in losses.values()]
        shown = [f"{number(hours)} h" for hours in values]
    else:
        title, unit = "Furthest from the nominal frequency", "Hz"
        values = [max(nominal_hz - each["nadir_hz"], each["zenith_hz"] - nominal_hz) for each in losses.values()]
        shown = [
            "collapse" if e["collapsed"] else f"{number(v)} Hz" for v, e in zip(values, losses.values(), strict=True)
        ]
    drawn = bars(list(losses), values, unit, shown, [fills[name] for name in losses])
    return Plot("ranking", title, "By the device that loses a unit.", drawn)
