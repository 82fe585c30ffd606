"""The plant's diagram: a bar for each bus, a box for each device, and an arrow for each way that power can flow."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .outline import Outline, Piece
from .page import Block, Plot
from .style import INK, MUTED, Paint, Trace, carrier_colour, faint, figure, paints, text
from .terminal import number

_MOST_BOXES, _MOST_BUSES = 80, 24
_ROW_PX, _GAP_PX = 58, 190
_WIDE, _HIGH = 0.34, 0.39  # half a box, in the distances between buses and between rows


class _Box(NamedTuple):
    name: str
    piece: Piece
    paint: Paint
    size: str


def diagram(outline: Outline) -> list[Block]:
    """The diagram: buses at x = 1, 2, 3..., with what feeds a bus on its left and the rest on its right."""
    boxes, places = list(_boxes(outline)), {bus: n + 1 for n, bus in enumerate(outline.buses)}
    if not (places and boxes):
        return []
    if len(boxes) > _MOST_BOXES or len(places) > _MOST_BUSES:
        return ["The plant has too many buses and devices to draw. The inputs list them."]
    taken: list[set[int]] = []  # the gaps between buses that each row's boxes and wires use
    wires: list[Trace] = []
    shapes, notes, spots = [], [], []
    for box in sorted(boxes, key=lambda box: -len({*box.piece.takes, *box.piece.gives})):
        takes, gives = ([places[bus] for bus in buses] for buses in (box.piece.takes, box.piece.gives))
        on_right = not gives or box.piece.roles in (["store"], ["link"])
        gap = min(takes + gives) if on_right else min(gives) - 1
        used = set(range(min(gap, *takes, *gives), max(gap + 1, *takes, *gives)))
        row = next((n for n, each in enumerate(taken) if not each & used), len(taken))
        taken[row : row + 1] = [used | (taken[row] if row < len(taken) else set())]
        x, colour = gap + 0.5, box.paint.colour
        frame = {"type": "rect", "x0": x - _WIDE, "x1": x + _WIDE, "y0": row - _HIGH, "y1": row + _HIGH}
        shapes.append(frame | {"fillcolor": faint(colour, 0.1), "line": {"color": colour, "width": 1.5}})
        shapes.append(frame | {"x1": x - _WIDE + 0.03, "fillcolor": colour, "line": {"width": 0}})
        words = f"<b>{text(box.name, 18)}</b><br><span style='font-size:11px;color:{MUTED}'>{text(box.size, 24)}</span>"
        notes.append({"x": x + 0.015, "y": row, "text": words, "showarrow": False})
        spots.append((x, row, text(f"{box.name}: {box.piece.type}, {box.size}")))
        wires += _wires(box.piece, outline, places, x, row)
    for bus, x in places.items():
        line = {"color": carrier_colour(outline.buses[bus]), "width": 5}
        shapes.append({"type": "line", "x0": x, "x1": x, "y0": -0.55, "y1": len(taken) - 0.45, "line": line})
        notes.append({"x": x, "y": -0.8, "text": f"<b>{text(bus, 24)}</b>", "showarrow": False, "font": {"color": INK}})
    xs, ys, about = zip(*spots, strict=True)
    hover = {"type": "scatter", "mode": "markers", "x": xs, "y": ys, "hovertext": about, "hoverinfo": "text"}
    hidden = {"visible": False, "fixedrange": True}
    left, right = min(min(xs) - 0.4, 0.7), max(max(xs) + 0.4, len(places) + 0.3)
    spare = max(4.2 - (right - left), 0) / 2  # so that a small plant's boxes are not stretched
    drawn = figure(
        [*wires, hover | {"marker": {"opacity": 0, "size": 40}}],
        _ROW_PX * len(taken) + 70,
        shapes=shapes,
        annotations=notes,
        xaxis=hidden | {"range": [left - spare, right + spare]},
        yaxis=hidden | {"range": [len(taken) - 0.4, -1.05]},
    )
    note = "Arrows show the ways that power can flow."
    if len(places) > 5:
        drawn["layout"]["width"] = _GAP_PX * (len(places) + 1)
        note += " Scroll sideways for the rest."
    return [Plot("plant", "Buses and devices", note, drawn)]


def _boxes(outline: Outline) -> Iterator[_Box]:
    """A box for each device, or for each group of devices on the same buses."""
    alike: dict[tuple[Any, ...], list[str]] = {}
    for name, piece in outline.pieces.items():
        if piece.count:
            alike.setdefault((outline.groups[name], tuple(piece.takes), tuple(piece.gives)), []).append(name)
    colours = paints(outline)
    for (group, *_), names in alike.items():
        piece = outline.pieces[names[0]]
        if len(names) > 1:
            yield _Box(piece.type, piece, colours[group], f"{len(names)} devices")
        elif piece.roles == ["fuel"]:
            yield _Box(names[0].removeprefix("fuels."), piece, colours[group], "fuel supply")
        else:
            yield _Box(names[0], piece, colours[group], size(piece) or piece.type)


def size(piece: Piece) -> str:
    """A device's count and rating, as text."""
    ratings = ((piece.rating_kwh, "kWh"), (piece.rating_kw, "kW"))
    rating = next((f"{number(value)} {unit}" for value, unit in ratings if value is not None), "")
    if piece.count == 1:
        return rating
    return f"{piece.count:,} \N{MULTIPLICATION SIGN} {rating}" if rating else f"{piece.count:,} units"


def _wires(piece: Piece, outline: Outline, places: dict[str, int], x: float, row: int) -> Iterator[Trace]:
    """The arrows between a device's box and its buses."""
    for side in (-1, 1):
        buses = [bus for bus, at in places.items() if bus in piece.takes + piece.gives and (at - x) * side > 0]
        for n, bus in enumerate(buses):
            y, colour = row + 0.24 * (n - (len(buses) - 1) / 2), carrier_colour(outline.buses[bus])
            edge, inward, outward = x + side * _WIDE, *(("triangle-left", "triangle-right")[::side])
            yield {
                "type": "scatter",
                "mode": "lines+markers",
                "x": [edge, edge + side * 0.025, places[bus] - side * 0.045, places[bus]],
                "y": [y] * 4,
                "line": {"color": colour, "width": 1.6},
                "marker": {
                    "symbol": ["circle", inward, outward, "circle"],
                    "size": [0, 10 * (bus in piece.takes), 10 * (bus in piece.gives), 10],
                    "color": colour,
                    "opacity": 1,
                    "line": {"width": 0},
                },
                "hoverinfo": "skip",
            }
