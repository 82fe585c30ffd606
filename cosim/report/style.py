"""Colours, and the Plotly axes and layouts that all figures share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .outline import Outline
from .terminal import harmless

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, MUTED, PALE, RULE = "#1c2733", "#5b6773", "#c3cad2", "#e6e9ed"
ACCENT, SOFT, LOST = "#1f5c99", "#9db8d4", "#e3170a"
FONT = "-apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"
LEGEND = {"traceorder": "normal", "tracegroupgap": 0}

# Carriers have colours of Okabe and Ito, and devices Paul Tol's "muted" ones. Both are safe for the colour-blind.
_CARRIERS = {"electricity": "#e69f00", "heat": "#d55e00", "cooling": "#0072b2"}
PALETTE = ("#ddcc77", "#cc6677", "#88ccee", "#999933", "#882255", "#332288", "#44aa99", "#117733", "#aa4499")
_PREFERRED = {"source": (6, 7), "store": (8, 5), "exchange": (2,)}  # so that a role looks alike from plant to plant
_GREYS = {"demand": "#6f7c89", "link": "#a5aeb8", "fuel": "#3d454d"}
_HATCHES = ("", "\\", ".", "|", "-", "+")


class Paint(NamedTuple):
    """A fill: a colour, and a Plotly hatch pattern if it has one."""

    colour: str
    hatch: str = ""

    @property
    def pattern(self) -> dict[str, Any]:
        return {"shape": self.hatch, "bgcolor": self.colour, "fgcolor": "#ffffff", "size": 6, "solidity": 0.25}

    @property
    def marker(self) -> dict[str, Any]:
        return {"color": self.colour} | ({"pattern": self.pattern} if self.hatch else {})


UNSERVED, CURTAILED, DUMPED = Paint(LOST, "x"), Paint("#d5dae0", "/"), Paint("#8d97a1", "/")


def paints(outline: Outline) -> dict[str, Paint]:
    """The fill of each group of devices, the same in every plot. A colour that is used again is hatched."""
    roles = {outline.groups[name]: "+".join(piece.roles) for name, piece in outline.pieces.items()}
    found = {name: Paint(_GREYS[role]) for name, role in roles.items() if role in _GREYS}
    free: list[str] = []
    for n, name in enumerate(sorted((r for r in roles if r not in found), key=lambda r: roles[r] not in _PREFERRED)):
        free = free or list(PALETTE)
        colour = next((PALETTE[k] for k in _PREFERRED.get(roles[name], ()) if PALETTE[k] in free), free[0])
        free.remove(colour)
        found[name] = Paint(colour, _HATCHES[n // len(PALETTE) % len(_HATCHES)])
    return found


def carrier_colour(carrier: str) -> str:
    return _CARRIERS.get(carrier, _GREYS["fuel"])


def faint(colour: str, opacity: float) -> str:
    """A hex colour with an opacity, as CSS."""
    return f"rgba({', '.join(str(channel) for channel in bytes.fromhex(colour[1:]))}, {opacity})"


def text(name: str, most: int = 200) -> str:
    """A user's text, shortened and escaped for Plotly, which would read tags, `%{...}` and `$...$` in it."""
    name = name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"
    return re.sub(r"[&<>%$]", lambda found: f"&#{ord(found[0])};", harmless(name))


def label(name: str) -> str:
    """A name, shortened for an axis or a legend."""
    return text(name, 36)


def axis(title: str = "", **keys: Any) -> dict[str, Any]:
    plain = {"gridcolor": RULE, "zerolinecolor": PALE, "linecolor": PALE, "automargin": True}
    numbers = {"separatethousands": True, "exponentformat": "none", "tickfont": {"color": MUTED}}
    return plain | numbers | {"title": {"text": text(title), "font": {"size": 12, "color": MUTED}}} | keys


def lanes(names: Sequence[str], **keys: Any) -> dict[str, Any]:
    """An axis with a row for each name, from the top.

    The rows are at 0, 1, 2..., so that Plotly takes no name for a number or a date.
    """
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name) for name in names], "ticklabelstandoff": 6}
    fixed = {"range": [len(names) - 0.5, -0.5], "fixedrange": True, "showgrid": False, "zeroline": False, "ticks": ""}
    return axis() | ticks | fixed | {"tickfont": {"color": INK}, "showline": False} | keys


def figure(traces: Iterable[Trace], height: int, **layout: Any) -> Figure:
    common = {
        "template": {"layout": {"plot_bgcolor": "#ffffff", "paper_bgcolor": "#ffffff"}},
        "height": height,
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 10, "r": 16, "t": 24, "b": 10},
        "hoverlabel": {"bgcolor": "#ffffff", "bordercolor": PALE, "font": {"color": INK}, "namelength": -1},
        "legend": LEGEND,
        "showlegend": False,
    }
    return {"data": list(traces), "layout": common | layout}


def stacked_bars(rows: Sequence[str], parts: Mapping[str, tuple[Paint, Sequence[float]]], unit: str) -> Figure:
    """A bar for each row, made of named parts."""
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label(name),
            "x": list(values),
            "y": list(range(len(rows))),
            "marker": paint.marker | {"line": {"color": "#ffffff", "width": 0.5}},
            "hovertemplate": f"{text(name)}: %{{x:,.4~r}} {text(unit)}<extra></extra>",
        }
        for name, (paint, values) in parts.items()
        if any(values)
    ]
    height = max(80 + 38 * len(rows), 70 + 20 * len(traces))
    return figure(traces, height, barmode="relative", bargap=0.35, showlegend=True, xaxis=axis(unit), yaxis=lanes(rows))


def bars(
    rows: Sequence[str],
    values: Sequence[float],
    unit: str,
    shown: Sequence[str],
    fills: Sequence[Paint],
    errors: Sequence[float] = (),
) -> Figure:
    """A bar for each row, with its figure written beside the plot."""
    marker = {"color": [fill.colour for fill in fills]}
    hatches = {"pattern": Paint("").pattern | {"shape": [fill.hatch for fill in fills], "bgcolor": marker["color"]}}
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": list(values),
        "y": list(range(len(rows))),
        "marker": marker | (hatches if any(fill.hatch for fill in fills) else {}),
        "hovertext": [text(f"{row}: {each}") for row, each in zip(rows, shown, strict=True)],
        "hoverinfo": "text",
        "error_x": {"array": list(errors), "visible": any(errors), "color": INK, "thickness": 1.2},
    }
    beside = {"type": "scatter", "x": [None], "y": [0], "yaxis": "y2"}  # an axis with no trace is not drawn
    axes = {"yaxis": lanes(rows), "yaxis2": lanes(shown, overlaying="y", side="right")}
    return figure([trace, beside], 76 + 32 * len(rows), bargap=0.35, xaxis=axis(unit, rangemode="tozero"), **axes)
