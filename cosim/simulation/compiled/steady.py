"""Which plants the compiled driver may take its shortcuts on. What is not known to be harmless rules them out."""

import numpy as np

from cosim.plant import tables as pl
from cosim.plant.layout import Layout
from cosim.plant.tables import COOLING, ELECTRICITY, FUEL, HEAT, NONE, field

# The fields of a part that a steady plant may have set.
_STEADY = {
    *("role", "first", "stop", "carrier", "bus", "far_bus", "supply", "curve_first", "curve_stop", "priority"),
    *("max_kw", "min_kw", "intake_kw", "reversible", "ramp_up_kw", "ramp_down_kw", "window", "scale", "sell_scale"),
    "room",  # NONE, unless it has a mass
    "own_priority",
    *("capacity_kwh", "min_kwh", "max_kwh", "in_efficiency", "out_efficiency", "in_wear_per_kwh", "out_wear_per_kwh"),
}
_CARRIERS = {
    pl.SOURCE: {ELECTRICITY},
    pl.DEMAND: {ELECTRICITY, HEAT, COOLING},
    pl.CONVERTER: {NONE, FUEL, ELECTRICITY},
    pl.STORE: {ELECTRICITY},
    pl.EXCHANGE: {FUEL, ELECTRICITY},
    pl.LINK: set(),
}


def is_steady(layout: Layout) -> bool:
    """Whether it has one bus a carrier, at most one battery and one grid, and linear converters with no memory.

    Demands, renewables, yields of heat and cooling, and the grid's prices may be series. Nothing else may.
    """
    plant = layout.plant
    parts, ports = np.asarray(plant.parts), np.asarray(plant.ports)
    if layout.design.scripts or plant.clock[0].fuel_limited or np.diff(plant.bus_ranges)[ELECTRICITY:].max() > 1:
        return False
    if any(parts[name].any() for name in set(parts.dtype.names or ()) - _STEADY) or ports["per_input"].any():
        return False
    on_power = parts["carrier"] == ELECTRICITY
    if any(np.count_nonzero(on_power & (parts["role"] == role)) > 1 for role in (pl.STORE, pl.EXCHANGE)):
        return False
    series = (pl.LEVEL, pl.GAIN + HEAT, pl.GAIN + COOLING)
    if not all(slot in series or (slot in (pl.BUY, pl.SELL) and on_power[index]) for index, slot in plant.feeds):
        return False
    return all(_is_steady_part(layout, index) for index in range(len(parts)))


def _is_steady_part(layout: Layout, index: int) -> bool:
    plant, member = layout.plant, layout.roles[index][0]
    part, outputs = plant.parts[index], set(np.flatnonzero(field(plant.ports, "bus")[index] != NONE).tolist())
    points = part.curve_stop - part.curve_first
    if part.carrier not in _CARRIERS[part.role]:
        return False
    if part.role == pl.STORE:
        return member.count <= 1 or not member.failure
    if part.role == pl.EXCHANGE:
        return points == 0 and (part.carrier == ELECTRICITY or member.node.kind == "fuels")
    if part.role != pl.CONVERTER:
        return True
    if points > 2 or min(part.ramp_up_kw, part.ramp_down_kw) < pl.UNLIMITED:
        return False
    if ELECTRICITY in outputs:
        return bool(plant.inputs[index, pl.GAIN + ELECTRICITY] == 1) and not part.reversible
    if part.carrier != ELECTRICITY:
        return outputs == {HEAT}
    return len(outputs) == 1 or bool(part.reversible and plant.ports[index, COOLING].direction < 0)


def has_chp_and_electric_heat(layout: Layout) -> bool:
    """Whether making heat or cooling from electricity changes how much of them generators recover."""
    makes = field(layout.plant.ports, "bus") != NONE
    thermal = makes[:, HEAT:].any(axis=1)
    electric = thermal & (field(layout.plant.parts, "carrier") == ELECTRICITY)
    return bool((thermal & makes[:, ELECTRICITY]).any() and electric.any())


def has_no_memory(layout: Layout) -> bool:
    """Whether it is steady, with only electric loads that never fail and generators with just a rating and a price."""
    plant = layout.plant
    if not is_steady(layout) or np.diff(plant.bus_ranges)[ELECTRICITY:].tolist() != [1, 0, 0]:
        return False
    for index, (member, _) in enumerate(layout.roles):
        part = plant.parts[index]
        if part.role == pl.CONVERTER:
            plain = part.min_kw == 0
        elif part.role == pl.DEMAND:
            plain = not (member.failure or plant.inputs[index, pl.OM] or plant.inputs[index, pl.CO2_FACTOR])
        else:
            plain = part.carrier == FUEL and not member.failure
        if not plain:
            return False
    return True
