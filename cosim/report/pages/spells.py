"""When units were down, from the event log, and the timeline of it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...engine.plant import CARRIERS, Floats
from ..terminal import number
from .clock import Times, day_and_time, time_axis, wall_clock
from .page import Block, Plot
from .style import LOST, Paint, Trace, faint, figure, lanes, paints, text

if TYPE_CHECKING:
    from ..result import Result

_MOST_LANES, _MOST_BARS = 48, 800
_NO_LOSS_KW = 1e-9  # a step's mean, so less than what counts at an instant
_WORDS = {"fail": "failed", "down_at_start": "down at the start", "start_failure": "failed to start"}
_MAINTAINED, _DERATED = "in maintenance", "derated"


class Spell(NamedTuple):
    start: np.datetime64
    end: np.datetime64
    hours: float
    what: str
    device: str = ""
    unit: int = 0


def spells_down(result: "Result", end: np.datetime64) -> list[Spell]:
    """Each time that a unit was down or derated. One that is so at the end of the run ends there."""
    log, spells = result.events, []
    since: dict[tuple[str, int], tuple[np.datetime64, float, str, float]] = {}
    columns = (log[key].tolist() for key in ("hours", "device", "unit", "event", "factor"))
    for time, hours, device, unit, event, factor in zip(wall_clock(pd.DatetimeIndex(log.index)), *columns, strict=True):
        key = device, unit
        if pd.isna(unit) or (key in since and since[key][3] == factor):  # a scale, or a second cause of being down
            continue
        if key in since:
            start, start_h, what, _ = since.pop(key)
            spells.append(Spell(start, max(start, time), hours - start_h, what, *key))
        if factor < 1:
            what = _MAINTAINED if event == "maintain" else _WORDS.get(event, f"{_DERATED} to {factor:.0%}")
            since[key] = time, hours, what, factor
    spells += [Spell(at, end, result.summary["hours"] - h, what, *key) for key, (at, h, what, _) in since.items()]
    return sorted(spell for spell in spells if spell.hours > 0)


def short_steps(unserved_kw: Floats) -> list[tuple[int, int]]:
    """The first step of each stretch in which load is missing, and the step after it."""
    turns = np.flatnonzero(np.diff(np.concatenate(([0], unserved_kw > _NO_LOSS_KW, [0])))).tolist()
    return list(zip(turns[::2], turns[1::2], strict=True))


def spell_bars(rows: Mapping[str, Sequence[Spell]], fills: Iterable[Paint], yaxis: str = "y") -> list[Trace]:
    """A lane of bars for each row. An outline keeps a short spell in sight."""
    few = sum(map(len, rows.values())) <= _MOST_BARS
    most = _MOST_BARS if few else max(_MOST_BARS // len(rows), 2)
    traces = []
    for lane, ((name, given), paint) in enumerate(zip(rows.items(), fills, strict=True)):
        spells = _joined(given, most)
        partly = [spell.what.startswith((_MAINTAINED, _DERATED)) for spell in spells]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": text(name),
                "yaxis": yaxis,
                "base": [str(spell.start) for spell in spells],
                "x": [float((spell.end - spell.start) / np.timedelta64(1, "ms")) for spell in spells],
                "y": [lane] * len(spells),
                "width": 0.6,
                "marker": {
                    "color": [faint(paint.colour, 0.25) if each else paint.colour for each in partly],
                    "line": {"color": paint.colour, "width": 1},
                },
                "hovertext": [_about(spell) for spell in spells],
                "hoverinfo": "text",
                "showlegend": False,
            }
        )
    return traces


def crowding(spells: int) -> str:
    """What a plot with so many spells must own up to."""
    return " There are too many outages to draw apart, so close ones are joined." * (spells > _MOST_BARS)


def _about(spell: Spell) -> str:
    who = f"{spell.device}, unit {spell.unit}: " if spell.device else ""
    when = f"{day_and_time(spell.start)} to {day_and_time(spell.end)}"
    return f"{text(who + spell.what)}<br>{when}, {number(spell.hours)} h"


def _joined(spells: Sequence[Spell], most: int) -> Sequence[Spell]:
    """At most so many bars, by closing the narrowest gaps."""
    if len(spells) <= most:
        return spells
    ends = np.maximum.accumulate(np.array([spell.end for spell in spells]))
    gaps = np.array([spell.start for spell in spells[1:]]) - ends[:-1]
    firsts = [0, *sorted(np.argsort(gaps)[::-1][: most - 1] + 1), len(spells)]
    return [
        spells[a]
        if b == a + 1
        else Spell(spells[a].start, ends[b - 1], sum(s.hours for s in spells[a:b]), f"{b - a} spells, drawn as one")
        for a, b in itertools.pairwise(firsts)
    ]


def timeline(result: "Result", spells: list[Spell], edges: Times) -> Block:
    if not spells:
        return "No unit was down or derated."
    outline, step_h = result._outline, result.summary["step_s"] / 3600
    rows: dict[str, list[Spell]] = {}
    for carrier in CARRIERS[1:]:
        if (column := f"carriers.{carrier}.unserved_kw") in result.series:
            kw = result.series[column].to_numpy()
            for a, b in short_steps(kw):
                what = f"{number(kw[a:b].sum() * step_h)} kWh of {carrier} unserved within the steps from"
                rows.setdefault(f"Unserved {carrier}", []).append(Spell(edges[a], edges[b], (b - a) * step_h, what))
    colours, fills = paints(outline), dict.fromkeys(rows, Paint(LOST))
    by_unit = len({(spell.device, spell.unit) for spell in spells}) <= _MOST_LANES
    order = {name: n for n, name in enumerate(outline.pieces)}
    for spell in sorted(spells, key=lambda spell: (order[spell.device], spell.unit)):
        group = outline.groups[spell.device]
        name = spell.device + f" #{spell.unit}" * (outline.pieces[spell.device].count > 1) if by_unit else group
        rows.setdefault(name, []).append(spell)
        fills[name] = colours[group]
    traces = spell_bars({name: sorted(each) for name, each in rows.items()}, fills.values())
    layout = {"xaxis": time_axis(edges[0], edges[-1]), "yaxis": lanes(list(rows), showgrid=True), "barmode": "overlay"}
    note = "A solid bar is a failure, and a pale one maintenance or a derating. Red marks the steps that lost load."
    note += crowding(sum(map(len, rows.values())))
    return Plot("failures", "What was down, and when", note, figure(traces, 80 + 19 * len(rows), **layout))
