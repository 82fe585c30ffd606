"""The page of a sweep."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cosim.common.schema import parse_duration
from cosim.report.page import Block, Page, Plot, Tile, as_printed
from cosim.report.style import ACCENT, Trace, axis, figure, label, text

from .printout import figure_name, figure_text, interval_of, is_collapse, point_name, sweep_report, value_name

Point = dict[str, Any]
_COLOURS = (ACCENT, "#d55e00", "#117733", "#aa4499", "#e69f00", "#44aa99", "#882255", "#6f7c89")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")
_SCALE = [[0, "#f1f5fa"], [0.5, "#7fa6cc"], [1, "#123a63"]]
_MOST_LINES, _MOST_WRITTEN, _MOST_TICKS, _MOST_TILES = 16, 150, 12, 6


def sweep_page(summary: dict[str, Any]) -> Page:
    printout = sweep_report(summary)
    points, vary = summary["points"], summary["vary"]
    keys = [key for key in vary if len(vary[key]) > 1] or list(vary)[:1]
    drawn = {
        shown: known
        for shown in summary["shown"]
        if (known := [point for point in points if _is_drawn(point["figures"], shown)])
    }
    half = len(keys) == 1 and len(drawn) > 1
    sections: dict[str, list[Block]] = {
        "Lines": [_lines(shown, known, keys, vary[keys[0]], half) for shown, known in drawn.items()],
        "Maps": [
            _map(shown, known, {key: vary[key] for key in keys}) for shown, known in drawn.items() if len(keys) == 2
        ],
        "Figures": [
            *as_printed(*printout.blocks),
            "sweep.csv has every figure. The inputs below are the first point's.",
        ],
    }
    return Page("Sweep", printout, list(_tiles(drawn))[:_MOST_TILES], sections)


def _is_drawn(figures: dict[str, Any], shown: str) -> bool:
    return isinstance(figures.get(shown), int | float) and not is_collapse(figures, shown)


def _tiles(drawn: dict[str, list[Point]]) -> Iterator[Tile]:
    for shown, points in drawn.items():
        ends = (end(point["figures"][shown] for point in points) for end in (min, max))
        low, high = (figure_text({shown: value}, shown) for value in ends)
        both = (low, "", "at every point") if low == high else (f"{low} to {high}", "", "over the points")
        yield Tile(figure_name(shown), *both)


def _positions(values: list[Any]) -> list[float] | None:
    """Where numbers or durations lie on an axis; None for other values."""
    if all(type(value) in (int, float) for value in values):
        return values
    with suppress(ValueError):
        return [parse_duration(value).total_seconds() for value in values]
    return None


def _ticks(places: list[float], values: list[Any]) -> dict[str, Any]:
    """Axis ticks at the values, leaving out those too near the one before to be read."""
    apart, kept = (max(places) - min(places)) / _MOST_TICKS, dict[float, str]()
    for place, value in sorted(zip(places, values, strict=True), key=lambda pair: pair[0]):
        if not kept or place - max(kept) >= apart:
            kept[place] = label(value_name(value))
    return {"tickvals": list(kept), "ticktext": list(kept.values())}


def _hover(point: Point, shown: str) -> str:
    return f"{text(point_name(point['values']))}<br><b>{text(figure_text(point['figures'], shown))}</b>"


def _lines(shown: str, points: list[Point], keys: list[str], values: list[Any], half: bool) -> Plot:
    """A figure against the first key, with a line for each combination of the others. A missing figure is a gap."""
    ordered = _positions(values)
    places = ordered or [float(n) for n in range(len(values))]
    along = sorted(zip(places, map(repr, values), strict=True))
    lines = defaultdict[str, dict[str, Point]](dict)
    for point in points:
        lines[", ".join(value_name(point["values"][key]) for key in keys[1:])][repr(point["values"][keys[0]])] = point
    traces: list[Trace] = []
    for n, (name, line) in enumerate(list(lines.items())[:_MOST_LINES]):
        there, colour = [line.get(value) for _, value in along], _COLOURS[n % len(_COLOURS)]
        halves = [(point and interval_of(point["figures"], shown)) or 0 for point in there]
        aside = 0 if ordered else 0.4 * ((n + 0.5) / min(len(lines), _MOST_LINES) - 0.5)  # so that none hides another
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers" if ordered else "markers",
                "name": label(name),
                "x": [place + aside for place, _ in along],
                "y": [point and float(point["figures"][shown]) for point in there],
                "line": {"color": colour, "width": 2},
                "marker": {
                    "color": colour,
                    "size": 8 if len(values) < 40 else 4,
                    "symbol": _SYMBOLS[n % len(_SYMBOLS)],
                },
                "error_y": {"array": halves, "visible": any(halves), "color": colour, "thickness": 1.2},
                "hovertext": [_hover(point, shown) if point else "" for point in there],
                "hoverinfo": "text",
            }
        )
    note = "Whiskers are 95 % intervals. " * any(trace["error_y"]["visible"] for trace in traces)
    note += f"These are the first {_MOST_LINES} of {len(lines):,} lines." * (len(lines) > _MOST_LINES)
    xaxis = axis(keys[0], zeroline=False) | _ticks(places, values)
    xaxis |= {} if ordered else {"range": [-0.5, len(values) - 0.5], "showgrid": False}
    legend = {"title": {"text": "<br>".join(map(label, keys[1:]))}}
    least, most = (end(point["figures"][shown] for point in points) for end in (min, max))
    scale = {"type": "log", "dtick": 1} if 0 < 1000 * least < most else {}
    note += " The scale is logarithmic." * bool(scale)
    axes = {"xaxis": xaxis, "yaxis": axis(figure_name(shown)) | scale}
    made = figure(traces, max(300, 90 + 20 * len(traces)), showlegend=len(keys) > 1, legend=legend, **axes)
    return Plot(f"line.{shown}", f"{figure_name(shown)} by {keys[0]}", note.strip(), made, half)


def _map(shown: str, points: list[Point], vary: dict[str, list[Any]]) -> Plot:
    """A heat map of a figure over two keys."""
    (across, columns), (up, rows) = vary.items()
    at = {(repr(point["values"][across]), repr(point["values"][up])): point for point in points}
    cells = [[at.get((repr(column), repr(row))) for column in columns] for row in rows]
    trace: Trace = {
        "type": "heatmap",
        "z": [[point and float(point["figures"][shown]) for point in row] for row in cells],
        "hovertext": [[_hover(point, shown) if point else "" for point in row] for row in cells],
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": _SCALE,
        "colorbar": {"thickness": 12, "outlinewidth": 0, "exponentformat": "none", "separatethousands": True},
    }
    if len(columns) <= _MOST_TICKS and len(rows) * len(columns) <= _MOST_WRITTEN:
        words = [[figure_text({shown: p["figures"][shown]}, shown) if p else "" for p in row] for row in cells]
        trace |= {"text": words, "texttemplate": "%{text}", "textfont": {"size": 12}, "xgap": 2, "ygap": 2}
    xaxis, yaxis = (
        axis(key, showgrid=False, zeroline=False) | _ticks([float(n) for n in range(len(values))], values)
        for key, values in vary.items()
    )
    yaxis["title"]["standoff"] = 12
    made = figure([trace], min(130 + 36 * len(rows), 560), xaxis=xaxis, yaxis=yaxis)
    note = "A blank cell has no number; the table says why." * (len(at) < len(rows) * len(columns))
    return Plot(f"map.{shown}", f"{figure_name(shown)} by {across} and {up}", note, made)
