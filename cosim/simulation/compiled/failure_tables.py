"""Laying a design's failure processes and scripted events out as the compiled driver's tables."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from cosim.common.timeline import on_tick
from cosim.plant.draws import law
from cosim.plant.layout import Layout
from cosim.plant.network import Node
from cosim.plant.script import Script
from cosim.plant.tables import CARRIERS, Ints, Table, field, table

from . import history as hs
from .history import History

_ACTIONS = {"fail": hs.FAIL, "maintain": hs.MAINTAIN, "repair": hs.REPAIR, "derate": hs.DERATE}


def _rows(layout: Layout) -> dict[Node, range]:
    """Each device's rows in `History.lives`."""
    members = layout.design.members
    stops = itertools.accumulate(member.count for member in members.values())
    return {node: range(stop - members[node].count, stop) for node, stop in zip(members, stops, strict=True)}


def failure_tables(layout: Layout) -> History:
    design, plant = layout.design, layout.plant
    lives = table(hs.Life, sum(member.count for member in design.members.values()))
    for node, rows in _rows(layout).items():
        member, parts = design.members[node], layout.parts_of[node]
        for number, row in enumerate(rows):
            life = lives[row]
            life.first_part, life.stop_part, life.number = parts[0], parts[-1] + 1, number
            if (failure := member.failure) and not design.scenario.nominal:
                life.first_key, life.up_key, life.down_key, life.start_key, life.mend_key = (
                    layout.base_key(node, number, use) for use in ("first", "up", "down", "start", "repair after start")
                )
                life.up_law, life.up_mean_s, life.up_shape = law(failure.time_to_failure, failure.mean_up_s or 0.0)
                life.down_law, life.down_mean_s, life.down_shape = law(
                    failure.time_to_repair, failure.mttr.total_seconds()
                )
    leads_s = np.union1d([0.0], field(plant.parts, "lead_s"))
    products = table(hs.Product, len(lives)), table(hs.Product, len(plant.parts), 2)
    stack, pools = np.zeros((len(plant.parts) + 1, 3)), table(hs.Pool, len(plant.parts) + len(CARRIERS))
    followed, under_way = np.zeros(len(leads_s), np.int64), np.zeros_like(plant.was_short)
    return History(lives, *lay_cues(layout, design.scripts), *products, leads_s, followed, stack, pools, under_way)


def lay_cues(layout: Layout, scripts: Sequence[Script]) -> tuple[Table[hs.Cue], Ints]:
    """`History.cues` and `History.marks`."""
    rows = _rows(layout)
    cues, marks = [], 0
    for place, script in enumerate(scripts):
        event = script.event
        scaled = {"sell": [hs.SCALE_SELL], "both": [hs.SCALE_BUY, hs.SCALE_SELL]}.get(event.price or "", [hs.SCALE_BUY])
        for turn, node in ((turn, node) for turn in range(script.turns) for node in script.targets):
            taken = rows[node][turn : turn + 1] if event.stagger else rows[node]
            if event.action == "scale":
                taken = range(layout.parts_of[node][0], layout.parts_of[node][-1] + 1)
            for start_s in (at_s for at_s in script.starts_s(turn) if at_s + script.duration_s > 0):
                for action in scaled if event.action == "scale" else [_ACTIONS[event.action]]:
                    rest = taken.start, taken.start + len(taken), event.units or len(taken), event.factor or 0.0, marks
                    cues.append(((start_s, 1 + place), (action, True, *rest)))
                    if script.duration_s < math.inf:
                        cues.append(((on_tick(start_s + script.duration_s), 0), (action, False, *rest)))
                    marks += len(taken)
    played = table(hs.Cue, len(cues))
    np.asarray(played)[:] = [(when[0], *cue) for when, cue in sorted(cues, key=lambda item: item[0])]
    return played, np.zeros(marks, np.int64)
