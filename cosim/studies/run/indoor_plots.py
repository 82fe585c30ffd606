"""The indoor temperature of buildings with thermal mass."""

from collections.abc import Iterator

import numpy as np

from cosim.report.page import Plot
from cosim.report.style import ACCENT, INK, MUTED, Trace, axis, faint, figure
from cosim.report.terminal import number
from cosim.report.time_axes import MOST_POINTS, THINNED, Times, thin, time_axis

from .record import RunRecord

_MOST_PLOTS = 6
_LINES = {
    "outdoor_c": ("Outdoors", {"color": MUTED, "width": 1, "shape": "vh"}),
    "comfort_min_c": ("Comfort, lowest", {"color": ACCENT, "width": 1.2, "dash": "dot", "shape": "vh"}),
    "comfort_max_c": ("Comfort, highest", {"color": "#d55e00", "width": 1.2, "dash": "dot", "shape": "vh"}),
    "indoor_c": ("Indoors", {"color": INK, "width": 2}),
}


def indoor_plots(run: RunRecord, edges: Times, close_up: bool = False) -> Iterator[Plot]:
    """A plot for each of the least comfortable buildings."""
    series = run.frame(close_up)
    buildings = {name: each for name, each in run.summary["devices"].items() if "discomfort_kh" in each}
    for name in sorted(buildings, key=lambda name: -buildings[name]["discomfort_kh"])[:_MOST_PLOTS]:
        columns = {key: f"devices.{name}.{key}" for key in _LINES}
        lines = {key: series[column].to_numpy() for key, column in columns.items() if column in series}
        kept = thin(list(lines.values()), MOST_POINTS // len(buildings))
        traces: list[Trace] = []
        for key, values in lines.items():
            first = buildings[name]["initial_indoor_c"] if key == "indoor_c" and not close_up else values[0]
            points = {"x": edges[np.append(0, kept + 1)], "y": np.append(first, values[kept]).astype(np.float32)}
            look = {"name": _LINES[key][0], "line": _LINES[key][1], "hovertemplate": "%{y:.1f} °C"}
            if key == "comfort_max_c" and "comfort_min_c" in lines:
                look |= {"fill": "tonexty", "fillcolor": faint(ACCENT, 0.07)}
            traces.append({"type": "scatter", "mode": "lines"} | points | look)
        axes = {"xaxis": time_axis(edges[0], edges[-1]), "yaxis": axis("Temperature, °C")}
        hours, degree_hours = (number(buildings[name][key]) for key in ("discomfort_h", "discomfort_kh"))
        note = f"Outside the comfort band for {hours} h and {degree_hours} K·h. Indoors is drawn at each step's end."
        note = "Indoors is drawn at each row's end." if close_up else note
        note += THINNED * (len(kept) < len(edges) - 1)
        drawn = figure(traces, 300, hovermode="x unified", showlegend=True, **axes)
        yield Plot(f"{'trace.' * close_up}indoor.{name}", name, note, drawn)
