"""Reserve for lags: in each interval, fast devices must be able to supply what lagging converters fall short by.

A unit that gets its set-point `lead` early has made the share `1 - exp(-lead / time_constant)` of the next change by an
interval's end, and has the rest of the last one still to make at its start. The larger shortfall must be covered.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cosim.dispatch.builder import RESERVE, Block, ModelBuilder
from cosim.dispatch.programme import INFINITY, Term, earlier, scaled
from cosim.physics.converters import input_kw
from cosim.plant import tables as pl
from cosim.plant.tables import CARRIERS, FUEL, NONE, Floats, field

from .commitment import Fleet
from .dumping import Dumping
from .levels import Renewable
from .storage import Storage
from .trade import Connection


def cover_lags(builder: ModelBuilder, blocks: Sequence[Block]) -> None:
    islands = field(builder.plant.buses, "island")
    lacks: dict[int, list[Term]] = defaultdict(list)
    longest_h = 0.0
    for fleet in (block for block in blocks if isinstance(block, Fleet)):
        ports = [(builder.plant.ports[fleet.index, carrier].bus, carrier) for carrier in range(len(CARRIERS))]
        for bus, carrier in (*ports, (fleet.part.bus, fleet.part.carrier)):
            lag_s, lead_s = _lag_s(fleet, carrier), fleet.part.lead_s
            if bus != NONE and carrier != FUEL and lag_s + lead_s > 0:
                left = math.exp(-lead_s / lag_s) if lag_s else 0.0
                lacks[islands[bus]].append(_lack(fleet, bus, carrier, left))
                longest_h = max(longest_h, (lag_s + lead_s) / 3600)
    for island, lacking in lacks.items():
        terms, spare_kw = _spare(builder, blocks, np.flatnonzero(islands == island).tolist(), longest_h)
        uncovered = builder.columns(pl.UNLIMITED)
        builder.goals[RESERVE, len(CARRIERS)].append((uncovered, builder.hours))
        builder.programme.rows([*lacking, *scaled(terms, -1), (uncovered, -1)], high=spare_kw)


def _lag_s(fleet: Fleet, carrier: int) -> float:
    part = fleet.part
    term = part.heat_term if part.separate_heat and carrier >= pl.HEAT else part.term
    return 3600 / fleet.builder.plant.rates[term] if term else 0.0


def _lack(fleet: Fleet, bus: int, carrier: int, left: float) -> Term:
    """A fleet's largest shortfall on a bus in each interval. `left` is the share of a change that comes late."""
    builder, flow = fleet.builder, fleet.flows[bus]
    lack, rise = builder.columns(INFINITY), [*flow, *scaled(earlier(flow), -1)]
    first_kw = -left * _flow_kw(fleet, bus, carrier) if builder.plant.clock[0].started else -INFINITY  # starts settled
    builder.programme.rows([(lack, 1), *scaled(rise, -left)], low=np.where(builder.is_first, first_kw, 0))
    builder.programme.rows([*earlier([(lack, 1)]), *scaled(rise, (1 - left) * ~builder.is_first)], low=0)
    return lack, 1.0


def _flow_kw(fleet: Fleet, bus: int, carrier: int) -> float:
    """A fleet's flow into a bus, at the set-points that are in force."""
    plant, port, total_kw = fleet.builder.plant, fleet.builder.plant.ports[fleet.index, carrier], 0.0
    for unit in (unit for unit in fleet.units if unit.on):
        made_kw = abs(unit.target_kw)
        drawn_kw = input_kw(plant, fleet.part, made_kw)
        total_kw -= drawn_kw * (bus == fleet.part.bus)
        if bus == port.bus and port.direction * unit.target_kw >= 0:
            total_kw += made_kw * fleet.builder.window.inputs[0, fleet.index, pl.GAIN + carrier]
            total_kw += drawn_kw * port.per_input
    return total_kw


def _spare(
    builder: ModelBuilder, blocks: Sequence[Block], buses: list[int], span_h: float
) -> tuple[list[Term], Floats]:
    """The spare power that the balance can call on at some buses before it sheds load, as terms and a constant."""
    terms, spare_kw = list[Term](), np.zeros(len(builder.hours))
    for block in blocks:
        if isinstance(block, Dumping):
            terms += [(dumped, 1.0) for bus, dumped in block.dumped.items() if bus in buses]
        elif isinstance(block, Renewable) and block.part.bus in buses:
            terms.append((block.taken, -1.0))
            spare_kw += block.most_kw
        elif isinstance(block, Connection) and block.part.bus in buses:
            terms += [(block.out, -1.0), (block.back, 1.0)]
            spare_kw += block.out_kw
        elif isinstance(block, Storage) and block.part.bus in buses:
            for bank in block.banks:
                more = builder.columns(bank.discharge_kw)
                builder.programme.rows([(more, 1), (bank.discharge, 1)], high=bank.discharge_kw)
                drained = more, -span_h / block.part.out_efficiency
                builder.programme.rows([(bank.energy, 1), drained], low=bank.floor_kwh)
                first_kwh = builder.is_first * bank.first_kwh
                builder.programme.rows([*earlier([(bank.energy, 1)]), drained], low=bank.floor_kwh - first_kwh)
                terms += [(more, 1.0), (bank.charge, 1.0)]
    return terms, spare_kw
