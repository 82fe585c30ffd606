"""Plots of a carrier's power through a run: stacked, by month, and around the worst shortfall."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.plant.tables import Floats, Ints
from cosim.report.page import Plot
from cosim.report.style import (
    CURTAILED,
    DUMPED,
    INK,
    LOST,
    PALE,
    UNSERVED,
    Figure,
    Paint,
    Trace,
    axis,
    faint,
    figure,
    label,
    lanes,
    paints,
)
from cosim.report.terminal import number
from cosim.report.time_axes import MOST_POINTS, Times, day_and_time, thin, time_axis

from .downtime import Downtime, crowding_note, outage_bars, shortfall_spans
from .record import RunRecord

_MOST_VALUES = 170_000  # in one plot, at 5.3 bytes each on the page
_MOST_IN_VIEW = 700  # steps, when a plot opens
_NOTHING_KW = 1e-9
_POWER_PX, _LEVEL_PX, _LANE_PX, _GAP_PX, _LINE_PX = 290, 80, 17, 18, 1.6
Area = tuple[str, Paint, Floats]


def _is_load(figures: dict[str, float]) -> bool:
    """Whether a device, by its figures in the summary, is only a load."""
    others = {"available_kwh", "delivered_kwh", "charged_kwh", "imported_kwh", "forward_kwh"}
    return "demand_kwh" in figures and not others & figures.keys()


class CarrierFlows:
    """The flows of one carrier, summed over its buses, and their plots."""

    def __init__(
        self, run: RunRecord, carrier: str, edges: Times, outages: list[Downtime], close_up: bool = False
    ) -> None:
        series = run.frame(close_up)
        self._file = "trace.csv" if close_up else "series.csv"
        outline, devices = run.outline, run.summary["devices"]
        self.carrier, self.edges, self.step_h = carrier, edges, run.summary["step_s"] / 3600
        self.paints = paints(outline)
        self.demand_kw, self.unserved_kw, curtailed_kw, dumped_kw = (
            series[f"carriers.{carrier}.{key}_kw"].to_numpy() for key in ("demand", "unserved", "curtailed", "dumped")
        )
        joined = [name for name in devices if f"devices.{name}.{carrier}_kw" in series]
        sides: tuple[dict[str, Floats], dict[str, Floats]] = {}, {}
        stores: dict[str, list[tuple[Floats, float]]] = {}
        # The stack has renewables at the bottom, then converters, then grids, and stores on top.
        rank = ("available_kwh", "delivered_kwh", "imported_kwh")
        for name in sorted(joined, key=lambda name: [key not in devices[name] for key in rank]):
            group, piece = outline.groups[name], outline.pieces[name]
            kw = series[f"devices.{name}.{carrier}_kw"].to_numpy()
            if not _is_load(devices[name]):
                for side, part in zip(sides, (np.maximum(kw, 0), np.minimum(kw, 0)), strict=True):
                    side[group] = side.get(group, 0) + part
            if piece.count and f"devices.{name}.soc" in series:
                level = series[f"devices.{name}.soc"].to_numpy(), piece.count * (piece.rating_kwh or 1)
                stores.setdefault(group, []).append(level)
        self.supplies, uses = ([(name, self.paints[name], kw) for name, kw in side.items()] for side in sides)
        self.supplies = _nonzero([*self.supplies, ("Unserved", UNSERVED, self.unserved_kw)])
        self.above = _nonzero([*self.supplies, ("Curtailed", CURTAILED, curtailed_kw)])
        self.below = _nonzero([*uses, ("Dumped", DUMPED, -dumped_kw)])
        self.levels: dict[str, Floats] = {
            group: 100 * np.average([soc for soc, _ in each], axis=0, weights=[kwh for _, kwh in each])
            for group, each in stores.items()
        }
        # A shortage of one carrier can come from an earlier one, so an outage of anything is shown.
        self.outages, self.groups = outages, outline.groups

    def whole(self) -> Plot:
        """The stacked plot of the whole run, which opens at the peak demand."""
        steps, peak = len(self.demand_kw), int(np.argmax(self.demand_kw.round(6)))
        spans = {"Peak day": 24, "Peak week": 168, "Peak month": 720}
        views = {name: _span_around(peak, max(round(hours / self.step_h), 1), steps) for name, hours in spans.items()}
        views = {name: view for name, view in views.items() if view != (0, steps)} | {"Whole run": (0, steps)}
        opening = _span_around(peak, min(max(round(168 / self.step_h), 60), _MOST_IN_VIEW), steps)
        drawn, caveats = self._figure(0, steps, opening)
        lines = [n for n, trace in enumerate(drawn["data"]) if "line" in trace and "stackgroup" not in trace]
        buttons = []
        for name, (first, stop) in views.items():
            width = _LINE_PX if stop - first < 2 * _MOST_IN_VIEW else 0.6  # or the lines would hide all else
            changes = [{"line.width": width}, {"xaxis.range": [str(self.edges[first]), str(self.edges[stop])]}, lines]
            buttons.append({"label": name, "method": "update", "args": changes})
        place = {"type": "buttons", "direction": "right", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}
        look = {"showactive": False, "bordercolor": PALE, "font": {"size": 11}, "pad": {"b": 6}}
        if len(buttons) > 1:
            drawn["layout"] |= {"updatemenus": [place | look | {"buttons": buttons}]}
            drawn["layout"]["margin"]["t"] = 44
        note = "Supply is above zero. Below it is what stores, exports and other devices take."
        note += " It opens at the peak demand; drag to zoom." if opening != (0, steps) else " Drag to zoom."
        return Plot(f"dispatch.{self.carrier}", self.carrier.capitalize(), note + caveats, drawn)

    def close_up(self, note: str) -> Plot:
        drawn, caveats = self._figure(0, len(self.demand_kw))
        return Plot(f"trace.{self.carrier}", self.carrier.capitalize(), note + caveats, drawn)

    def worst_shortfall(self) -> tuple[float, Plot] | None:
        """The energy lost in the worst span of steps, and its plot; None if all load was served."""
        if not (stretches := shortfall_spans(self.unserved_kw)):
            return None
        first, stop = max(stretches, key=lambda each: self.unserved_kw[each[0] : each[1]].sum())
        kwh, margin = self.unserved_kw[first:stop].sum() * self.step_h, max(8, (stop - first) // 2)
        view = max(first - margin, 0), min(stop + margin, len(self.unserved_kw))
        drawn, caveats = self._figure(*view)
        start, end = self.edges[first], self.edges[stop]
        band = {"type": "rect", "x0": str(start), "x1": str(end), "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        drawn["layout"]["shapes"] = [band | {"fillcolor": faint(LOST, 0.08), "line": {"width": 0}}]
        down = dict.fromkeys(self.groups[each.device] for each in self.outages if each.start < end and each.end > start)
        note = (
            f"The shaded steps, from {day_and_time(start)} to {day_and_time(end)}, lost the most. "
            f"Powers are means over a step, so a brief loss looks small. "
            + (f"Down or derated in that time: {', '.join(down)}." if down else "Nothing was down in that time.")
        )
        title = f"{self.carrier.capitalize()}: {number(kwh)} kWh unserved"
        return kwh, Plot(f"shortfall.{self.carrier}", title, note + caveats, drawn)

    def by_month(self, alone: bool) -> Plot:
        """Each month's supply by device. `alone` says that no other carrier's plot shares the row."""
        months, firsts = np.unique(self.edges[:-1].astype("datetime64[M]"), return_index=True)
        starts = pd.DatetimeIndex(months).strftime("%b %Y" if len(months) > 12 else "%b").tolist()
        common: Trace = {"x": starts, "hovertemplate": "%{y:,.4~r} kWh"}
        traces = [
            common | {"type": "bar", "name": label(name), "marker": paint.marker, "y": self._kwh(kw, firsts)}
            for name, paint, kw in self.supplies
        ]
        dot = {"symbol": "diamond", "size": 7, "color": "#ffffff", "line": {"color": INK, "width": 1.2}}
        demand = {"type": "scatter", "mode": "markers", "name": "Demand", "marker": dot}
        traces.append(common | demand | {"y": self._kwh(self.demand_kw, firsts)})
        layout = {"barmode": "stack", "bargap": 0.3, "hovermode": "x unified", "showlegend": True}
        drawn = figure(
            traces,
            max(280, 70 + 20 * len(traces)),
            xaxis=axis(type="category", showgrid=False),
            yaxis=axis("kWh", rangemode="nonnegative"),
            **layout,
        )
        note = "Supply above the demand was stored, exported, converted or dumped."
        title, half = f"{self.carrier.capitalize()} by month", not alone and len(months) <= 12
        return Plot(f"months.{self.carrier}", title, note, drawn, half)

    def _kwh(self, kw: Floats, firsts: Ints) -> list[float]:
        return [float(each) for each in np.add.reduceat(kw, firsts) * self.step_h]

    def _figure(self, first: int, stop: int, opening: tuple[int, int] | None = None) -> tuple[Figure, str]:
        """The plot of the steps `first` to `stop`, and a note on what is simplified. `opening` is never thinned."""
        lines = [self.demand_kw, *(kw for _, _, kw in (*self.above, *self.below)), *self.levels.values()]
        most = min(MOST_POINTS, _MOST_VALUES // len(lines)) if opening else 2 * _MOST_IN_VIEW
        kept = first + thin([line[first:stop] for line in lines], most)
        kept = np.union1d(kept, np.arange(opening[0], min(opening[1] + 1, stop))) if opening else kept
        # A power holds to the next point, so the last is given twice. A store's level is at the step's end.
        times, rows = self.edges[np.append(kept, stop)], np.append(kept, stop - 1)
        power = {"type": "scatter", "mode": "lines", "x": times, "hovertemplate": "%{y:,.4~r} kW"}
        traces: list[Trace] = []
        for side, areas in (("above", self.above), ("below", self.below)):
            for name, paint, kw in (area for area in areas if np.abs(area[2][kept]).max() > _NOTHING_KW):
                fill = {"fillcolor": paint.colour} | ({"fillpattern": paint.pattern} if paint.hatch else {})
                line = {"shape": "hv", "width": 0, "color": paint.colour}
                area = {"y": kw[rows].round(6).astype(np.float32), "stackgroup": side, "line": line}
                traces.append(power | fill | area | _legend_entry(name, traces))
        demand_line = {"shape": "hv", "color": INK, "width": _LINE_PX}
        traces.append(power | {"y": self.demand_kw[rows].astype(np.float32), "line": demand_line, "name": "Demand"})
        ends = self.edges[kept + 1] if len(kept) < stop - first else None
        for name, level in self.levels.items():
            shown = level[kept] if ends is not None else np.append(level[first - 1] if first else np.nan, level[kept])
            line = {"color": self.paints[name].colour, "width": _LINE_PX}
            store = {"x": times if ends is None else ends, "y": shown.astype(np.float32), "yaxis": "y2", "line": line}
            traces.append(power | store | {"hovertemplate": "%{y:.1f} % full"} | _legend_entry(name, traces))
        down: dict[str, list[Downtime]] = {}
        for downtime in self.outages:
            if downtime.end > times[0] and downtime.start < times[-1]:
                down.setdefault(self.groups[downtime.device], []).append(downtime)
        panels = {"yaxis": (_POWER_PX, axis("Mean power, kW"))}
        if self.levels:
            panels["yaxis2"] = _LEVEL_PX, axis("Stored, %", range=[-3, 103], tickvals=[0, 50, 100], fixedrange=True)
        if down:
            lane_axis = f"y{len(panels) + 1}"
            traces += outage_bars(down, (self.paints[name] for name in down), lane_axis)
            names = [f"{name}: outages" for name in down]
            panels[f"yaxis{lane_axis[1:]}"] = _LANE_PX * len(down), lanes(names, showgrid=True)
        view = opening or (first, stop)
        xaxis = time_axis(self.edges[view[0]], self.edges[view[1]], anchor="y" + list(panels)[-1].removeprefix("yaxis"))
        height, axes = _stack_panels(panels)
        drawn = figure(traces, height + 80, xaxis=xaxis, hovermode="x unified", barmode="overlay", showlegend=True)
        drawn["layout"] |= axes
        thinned = f" Thinned to {len(kept):,} of {stop - first:,} steps, keeping the peaks; {self._file} has all."
        return drawn, thinned * (len(kept) < stop - first) + crowding_note(sum(map(len, down.values())))


def _nonzero(areas: list[Area]) -> list[Area]:
    return [area for area in areas if np.abs(area[2]).max() > _NOTHING_KW]


def _legend_entry(name: str, earlier: list[Trace]) -> Trace:
    """One entry in the legend for all of a device's traces."""
    first = all(trace.get("legendgroup") != name for trace in earlier)
    return {"name": label(name), "legendgroup": name, "showlegend": first}


def _span_around(step: int, length: int, steps: int) -> tuple[int, int]:
    """The first and stop of `length` steps centred on `step`, kept within the run."""
    first = max(min(step - length // 2, steps - length), 0)
    return first, min(first + length, steps)


def _stack_panels(panels: dict[str, tuple[int, dict[str, Any]]]) -> tuple[int, dict[str, Any]]:
    """Axes one under another, from the height of each in pixels, and their height in all."""
    top = height = sum(px + _GAP_PX for px, _ in panels.values()) - _GAP_PX
    axes = {}
    for name, (px, each) in panels.items():
        axes[name] = each | {"domain": [(top - px) / height, top / height]}
        top -= px + _GAP_PX
    return height, axes
