"""The plots of a run's close-up: the span that `trace` records in short steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.plant.tables import CARRIERS
from cosim.report.page import Plot
from cosim.report.style import INK, MUTED, Trace, axis, carrier_colour, figure
from cosim.report.terminal import number
from cosim.report.time_axes import MOST_POINTS, Times, day_and_time, step_edges, thin, time_axis

from .downtime import Downtime
from .indoor_plots import indoor_plots
from .power_plots import CarrierFlows
from .record import RunRecord

_MOST_CONVERTERS = 8
_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "fuel_kw": ("Fuel", {"color": carrier_colour("fuel")}),
    "switching_fuel_kw": ("Fuel to start or stop", {"color": MUTED, "dash": "dash"}),
    **{f"{carrier}_kw": (carrier.capitalize(), {"color": carrier_colour(carrier)}) for carrier in CARRIERS[1:]},
    "asked_kw": ("Set-point", {"color": INK, "dash": "dot", "width": 1.2}),
}


def close_up(run: RunRecord, outages: list[Downtime]) -> Iterator[Plot]:
    if run.trace is None:
        return
    trace, step_s = run.trace, run.summary["trace"]["step_s"]
    edges = step_edges(trace.index, step_s)
    note = f"From {day_and_time(edges[0])} to {day_and_time(edges[-1])}, as means over {step_s:g} s."
    for carrier in run.carriers:
        if (flows := CarrierFlows(run, carrier, edges, outages, close_up=True)).above:
            yield flows.close_up(note)
    yield from _converters(run, edges)
    yield from indoor_plots(run, edges, close_up=True)


def _converters(run: RunRecord, edges: Times) -> Iterator[Plot]:
    """A plot for each of the converters whose flows change most."""
    trace = run.frame(close_up=True)
    names = [name for name, each in run.summary["devices"].items() if "delivered_kwh" in each]
    columns = {name: {key: f"devices.{name}.{key}" for key in _LINES} for name in names}
    flows = {
        name: {key: trace[column].abs().to_numpy() for key, column in own.items() if column in trace}
        for name, own in columns.items()
    }
    swings_kw = {name: max(float(np.ptp(kw)) for kw in lines.values()) for name, lines in flows.items()}
    moving = sorted((name for name in names if swings_kw[name] > 1e-6), key=lambda name: -swings_kw[name])
    for name in moving[:_MOST_CONVERTERS]:
        lines = {key: kw for key, kw in flows[name].items() if kw.max() > 1e-9}
        kept = thin(list(lines.values()), MOST_POINTS // 4)
        traces: list[Trace] = [
            {"type": "scatter", "mode": "lines", "name": _LINES[key][0], "hovertemplate": "%{y:,.4~r} kW"}
            | {"x": edges[np.append(kept, len(kw))], "y": kw[np.append(kept, len(kw) - 1)].astype(np.float32)}
            | {"line": {"shape": "hv", "width": 1.8} | _LINES[key][1]}
            for key, kw in lines.items()
        ]
        axes = {"xaxis": time_axis(edges[0], edges[-1]), "yaxis": axis("Taken or given, kW", rangemode="tozero")}
        note = f"Over all its units. Its flows move by up to {number(swings_kw[name])} kW."
        note += " Thinned, keeping the peaks." * (len(kept) < len(trace))
        drawn = figure(traces, 260, hovermode="x unified", showlegend=True, **axes)
        yield Plot(f"trace.devices.{name}", name, note, drawn)
