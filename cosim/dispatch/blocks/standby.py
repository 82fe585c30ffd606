"""Standby generators in the perfect-foresight bound.

When one runs depends on what a strategy has left in its stores, so the bound may bar it only where no strategy
could need it.
"""

import numpy as np
from numpy.typing import NDArray

from cosim.dispatch.window import Window, curve_of
from cosim.plant import tables as pl
from cosim.plant.tables import ELECTRICITY, NONE, Floats, field


def may_be_needed(window: Window, index: int) -> NDArray[np.bool_]:
    """The intervals in which the grid alone might not carry all, and those into which a run from then may last."""
    plant, part = window.plant, window.plant.parts[index]
    buses = field(plant.ports, "bus")[index]
    needed = np.ones(len(window.hours), bool)
    if buses[ELECTRICITY] == NONE or (buses[ELECTRICITY + 1 :] != NONE).any():  # it may run for its heat
        return needed
    lines = [n for n in window.parts(pl.LINK) if plant.parts[n].carrier == ELECTRICITY]
    most_kw = _most_drawn_kw(window) / np.prod(field(plant.parts, "out_efficiency")[lines])
    for connection in window.connections(ELECTRICITY):
        ample = window.joins(int(buses[ELECTRICITY]), plant.parts[connection].bus)
        for carrying in (connection, *lines):
            ample &= window.units(carrying) * plant.parts[carrying].max_kw >= most_kw
        needed &= ~ample
    step_s, edges_s = plant.clock[0].step_s, window.edges_s
    ramping_s = step_s * np.ceil(part.max_kw / min(part.ramp_down_kw, part.ramp_up_kw) - 1).clip(0)
    early_s = part.lead_s + part.start_s + ramping_s
    late_s = early_s + part.min_up_s
    so_far = np.append(0, np.cumsum(needed))
    first = np.searchsorted(edges_s[1:], edges_s[:-1] - late_s, "right")
    stop = np.searchsorted(edges_s[:-1], edges_s[1:] + early_s + part.min_down_s)
    return np.asarray(so_far[stop] > so_far[first])


def _most_drawn_kw(window: Window) -> Floats:
    """What loads, converters and batteries could take together."""
    plant, kw = window.plant, np.zeros(len(window.hours))
    for index, part in enumerate(plant.parts):
        if part.carrier == ELECTRICITY and part.role == pl.DEMAND:
            kw += window.level_kw(index) * (1 + part.tolerance)
        elif part.carrier == ELECTRICITY and part.role == pl.CONVERTER:
            kw += window.units(index) * curve_of(plant, part)[:, 1].max(initial=0)
        elif part.carrier == ELECTRICITY and part.role == pl.STORE:
            kw += window.units(index) * np.minimum(part.intake_kw, part.max_kwh / part.in_efficiency / window.hours)
    return kw
