"""The times when units were down, from the event log, and their timeline plot."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.plant.tables import Floats
from cosim.report.page import Block, Plot
from cosim.report.style import LOST, Paint, Trace, faint, figure, lanes, paints, text
from cosim.report.terminal import number
from cosim.report.time_axes import Times, day_and_time, time_axis, wall_clock

from .record import RunRecord

_MOST_LANES, _MOST_BARS = 48, 800
_NO_LOSS_KW = 1e-9  # a step's mean, so less than what counts at an instant
_WORDS = {"fail": "failed", "down_at_start": "down at the start", "start_failure": "failed to start"}
_MAINTAINED, _DERATED = "in maintenance", "derated"


class Downtime(NamedTuple):
    """One bar of a timeline: an outage or derating of a unit, or a span in which load was lost."""

    start: np.datetime64
    end: np.datetime64
    hours: float
    what: str
    device: str = ""
    unit: int = 0


def downtimes(run: RunRecord, end: np.datetime64) -> list[Downtime]:
    """Each time that a unit was down or derated. An outage that outlasts the run is cut off at `end`."""
    log, outages = run.events, []
    since: dict[tuple[str, int], tuple[np.datetime64, float, str, float]] = {}
    columns = (log[key].tolist() for key in ("hours", "device", "unit", "event", "factor"))
    for time, hours, device, unit, event, factor in zip(wall_clock(pd.DatetimeIndex(log.index)), *columns, strict=True):
        key = device, unit
        if pd.isna(unit) or (key in since and since[key][3] == factor):  # a scale, or a second cause of being down
            continue
        if key in since:
            start, start_h, what, _ = since.pop(key)
            outages.append(Downtime(start, max(start, time), hours - start_h, what, *key))
        if factor < 1:
            what = _MAINTAINED if event == "maintain" else _WORDS.get(event, f"{_DERATED} to {factor:.0%}")
            since[key] = time, hours, what, factor
    outages += [Downtime(at, end, run.summary["hours"] - h, what, *key) for key, (at, h, what, _) in since.items()]
    return sorted(downtime for downtime in outages if downtime.hours > 0)


def shortfall_spans(unserved_kw: Floats) -> list[tuple[int, int]]:
    """The first step of each stretch in which load is missing, and the step after it."""
    turns = np.flatnonzero(np.diff(np.concatenate(([0], unserved_kw > _NO_LOSS_KW, [0])))).tolist()
    return list(zip(turns[::2], turns[1::2], strict=True))


def outage_bars(rows: Mapping[str, Sequence[Downtime]], fills: Iterable[Paint], yaxis: str = "y") -> list[Trace]:
    """A row of bars for each name. Each bar has an outline, which keeps a short outage visible."""
    few = sum(map(len, rows.values())) <= _MOST_BARS
    most = _MOST_BARS if few else max(_MOST_BARS // len(rows), 2)
    traces = []
    for lane, ((name, given), paint) in enumerate(zip(rows.items(), fills, strict=True)):
        outages = _joined(given, most)
        partly = [downtime.what.startswith((_MAINTAINED, _DERATED)) for downtime in outages]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": text(name),
                "yaxis": yaxis,
                "base": [str(downtime.start) for downtime in outages],
                "x": [float((downtime.end - downtime.start) / np.timedelta64(1, "ms")) for downtime in outages],
                "y": [lane] * len(outages),
                "width": 0.6,
                "marker": {
                    "color": [faint(paint.colour, 0.25) if each else paint.colour for each in partly],
                    "line": {"color": paint.colour, "width": 1},
                },
                "hovertext": [_about(downtime) for downtime in outages],
                "hoverinfo": "text",
                "showlegend": False,
            }
        )
    return traces


def crowding_note(outages: int) -> str:
    """What a plot's note must add if it has too many outages to draw apart."""
    return " There are too many outages to draw apart, so close ones are joined." * (outages > _MOST_BARS)


def _about(downtime: Downtime) -> str:
    who = f"{downtime.device}, unit {downtime.unit}: " if downtime.device else ""
    when = f"{day_and_time(downtime.start)} to {day_and_time(downtime.end)}"
    return f"{text(who + downtime.what)}<br>{when}, {number(downtime.hours)} h"


def _joined(outages: Sequence[Downtime], most: int) -> Sequence[Downtime]:
    """At most `most` bars, made by joining outages across the narrowest gaps."""
    if len(outages) <= most:
        return outages
    ends = np.maximum.accumulate(np.array([downtime.end for downtime in outages]))
    gaps = np.array([downtime.start for downtime in outages[1:]]) - ends[:-1]
    firsts = [0, *sorted(np.argsort(gaps)[::-1][: most - 1] + 1), len(outages)]
    bars = []
    for first, stop in itertools.pairwise(firsts):
        group = outages[first:stop]
        hours, what = sum(each.hours for each in group), f"{len(group)} outages, drawn as one"
        bars.append(group[0] if len(group) == 1 else Downtime(group[0].start, ends[stop - 1], hours, what))
    return bars


def timeline(run: RunRecord, outages: list[Downtime], edges: Times) -> Block:
    """The plot of what was down and when, with the steps that lost load."""
    if not outages:
        return "No unit was down or derated."
    outline, step_h = run.outline, run.summary["step_s"] / 3600
    rows: dict[str, list[Downtime]] = {}
    for carrier in run.carriers:
        kw = run.series[f"carriers.{carrier}.unserved_kw"].to_numpy()
        for a, b in shortfall_spans(kw):
            what = f"{number(kw[a:b].sum() * step_h)} kWh of {carrier} unserved within the steps from"
            rows.setdefault(f"Unserved {carrier}", []).append(Downtime(edges[a], edges[b], (b - a) * step_h, what))
    colours, fills = paints(outline), dict.fromkeys(rows, Paint(LOST))
    by_unit = len({(downtime.device, downtime.unit) for downtime in outages}) <= _MOST_LANES
    order = {name: n for n, name in enumerate(outline.pieces)}
    for downtime in sorted(outages, key=lambda downtime: (order[downtime.device], downtime.unit)):
        group, several = outline.groups[downtime.device], outline.pieces[downtime.device].count > 1
        name = downtime.device + f" #{downtime.unit}" * several if by_unit else group
        rows.setdefault(name, []).append(downtime)
        fills[name] = colours[group]
    traces = outage_bars({name: sorted(each) for name, each in rows.items()}, fills.values())
    layout = {"xaxis": time_axis(edges[0], edges[-1]), "yaxis": lanes(list(rows), showgrid=True), "barmode": "overlay"}
    note = "A solid bar is a failure, and a pale one maintenance or a derating. Red marks the steps that lost load."
    note += crowding_note(sum(map(len, rows.values())))
    return Plot("failures", "What was down, and when", note, figure(traces, 80 + 19 * len(rows), **layout))
