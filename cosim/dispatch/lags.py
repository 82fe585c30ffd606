"""Cover for lags: in each interval, the balance can find what lagging converters lack of their planned flows.

A unit that is told `lead` early has made the share `1 - exp(-lead / time_constant)` of the next change by an
interval's end, and has the rest of the last one still to make at its start. The worse of the two must be covered.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..engine import plant as pl
from ..engine.physics.converters import input_kw
from ..engine.plant import CARRIERS, FUEL, NONE, Floats, field
from .commitment import Fleet
from .dumping import Dumping
from .levels import Renewable
from .programme import INFINITY, Term, earlier, scaled
from .sheet import RESERVE, Block, Sheet
from .storage import Storage
from .trade import Tie


def cover_lags(sheet: Sheet, blocks: Sequence[Block]) -> None:
    islands = field(sheet.plant.buses, "island")
    lacks: dict[int, list[Term]] = defaultdict(list)
    longest_h = 0.0
    for fleet in (block for block in blocks if isinstance(block, Fleet)):
        ports = [(sheet.plant.ports[fleet.index, carrier].bus, carrier) for carrier in range(len(CARRIERS))]
        for bus, carrier in (*ports, (fleet.part.bus, fleet.part.carrier)):
            lag_s, lead_s = _lag_s(fleet, bus), fleet.part.lead_s
            if bus != NONE and carrier != FUEL and lag_s + lead_s > 0:
                left = math.exp(-lead_s / lag_s) if lag_s else 0.0
                lacks[islands[bus]].append(_lack(fleet, bus, carrier, left))
                longest_h = max(longest_h, (lag_s + lead_s) / 3600)
    for island, lacking in lacks.items():
        terms, spare_kw = _spare(sheet, blocks, np.flatnonzero(islands == island).tolist(), longest_h)
        uncovered = sheet.columns(pl.UNLIMITED)
        sheet.goals[RESERVE, len(CARRIERS)].append((uncovered, sheet.hours))
        sheet.programme.rows([*lacking, *scaled(terms, -1), (uncovered, -1)], high=spare_kw)


def _lag_s(fleet: Fleet, bus: int) -> float:
    return 3600 / fleet.sheet.plant.rates[fleet.part.term] if fleet.part.term else 0.0


def _lack(fleet: Fleet, bus: int, carrier: int, left: float) -> Term:
    """The most that it gives a bus less than planned. `left` is the share of a change that is made after its time."""
    sheet, number = fleet.sheet, np.arange(len(fleet.sheet.hours))
    own = {id(columns) for columns, _ in (*fleet.output, *fleet.running)}
    flow = [term for term in sheet.flows[bus] if id(term[0]) in own]
    lack, rise = sheet.columns(INFINITY), [*flow, *scaled(earlier(flow), -1)]
    first_kw = -left * _flow_kw(fleet, bus, carrier) if sheet.plant.clock[0].started else -INFINITY  # starts settled
    sheet.programme.rows([(lack, 1), *scaled(rise, -left)], low=np.where(number == 0, first_kw, 0))
    sheet.programme.rows([*earlier([(lack, 1)]), *scaled(rise, (1 - left) * (number > 0))], low=0)
    return lack, 1.0


def _flow_kw(fleet: Fleet, bus: int, carrier: int) -> float:
    """Into a bus, at the set-points that are in force."""
    plant, port, total_kw = fleet.sheet.plant, fleet.sheet.plant.ports[fleet.index, carrier], 0.0
    for unit in (unit for unit in fleet.units if unit.on):
        made_kw = abs(unit.target_kw)
        drawn_kw = input_kw(plant, fleet.part, made_kw)
        total_kw -= drawn_kw * (bus == fleet.part.bus)
        if bus == port.bus and port.direction * unit.target_kw >= 0:
            total_kw += made_kw * fleet.sheet.window.inputs[0, fleet.index, pl.GAIN + carrier]
            total_kw += drawn_kw * port.per_input
    return total_kw


def _spare(sheet: Sheet, blocks: Sequence[Block], buses: list[int], span_h: float) -> tuple[list[Term], Floats]:
    """What the balance takes on some buses before it sheds load, as terms and a constant."""
    terms, spare_kw = list[Term](), np.zeros(len(sheet.hours))
    for block in blocks:
        if isinstance(block, Dumping):
            terms += [(dumped, 1.0) for bus, dumped in block.dumped.items() if bus in buses]
        elif isinstance(block, Renewable) and block.part.bus in buses:
            terms.append((block.taken, -1.0))
            spare_kw += block.most_kw
        elif isinstance(block, Tie) and block.part.bus in buses:
            terms += [(block.out, -1.0), (block.back, 1.0)]
            spare_kw += block.out_kw
        elif isinstance(block, Storage) and block.part.bus in buses:
            for bank in block.banks:
                more = sheet.columns(bank.discharge_kw)
                sheet.programme.rows([(more, 1), (bank.discharge, 1)], high=bank.discharge_kw)
                drained = more, -span_h / block.part.out_efficiency
                sheet.programme.rows([(bank.energy, 1), drained], low=bank.floor_kwh)
                first_kwh = (np.arange(len(sheet.hours)) == 0) * bank.first_kwh
                sheet.programme.rows([*earlier([(bank.energy, 1)]), drained], low=bank.floor_kwh - first_kwh)
                terms += [(more, 1.0), (bank.charge, 1.0)]
    return terms, spare_kw
