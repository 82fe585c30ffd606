"""The compiled driver's step for a *steady* plant, in which no flow changes unless a store fills or empties.

Such a plant has one bus a carrier and no state but that of one battery; `steady.py` has the whole test.
Each device's working units then act as one *pool*, and signals are plain numbers. This is `balance.py` and
`advance.py` with all else struck out, which makes it some twenty times as fast. Tests check that the two agree.
"""

from collections.abc import Callable
from typing import TypeVar

from cosim.compiler.jit import kernel
from cosim.physics import rainflow, stores
from cosim.physics.control import read_series
from cosim.physics.converters import input_kw, port_gains
from cosim.physics.ledger import blame, book, book_shortfall
from cosim.physics.routing import members
from cosim.physics.signals import constant
from cosim.physics.tariffs import open_month
from cosim.plant import tables as pl
from cosim.plant.tables import COOLING, ELECTRICITY, FUEL, HEAT, NONE, Plant, Table

from .history import Pool

Keys = TypeVar("Keys")
Pools = Table[Pool]


@kernel
def only(p: Plant, group: int) -> int:
    """The battery's or the grid's pool. Without one, the spare pool at the end, which can do nothing."""
    places = members(p, ELECTRICITY, group)
    return int(p.order[places.start]) if places.stop > places.start else len(p.parts)


@kernel
def run_pools(p: Plant, pools: Pools, until_s: float, plan: Callable[[Plant, Pools, Keys], bool], keys: Keys) -> bool:
    """Run on toward `until_s` for as long as `plan` can decide on pools. Says whether the clock has moved."""
    clock, began_s = p.clock[0], p.clock[0].now_s
    _gather(p, pools)
    while clock.now_s < until_s:
        read_series(p, clock.step)
        end_s = (clock.step + 1) * clock.step_s
        left_h = clock.plan_h = (end_s - clock.now_s) * (1.0 / 3600.0)
        if not plan(p, pools, keys):
            break
        if until_s < end_s:
            left_h = (until_s - clock.now_s) / 3600.0
        while left_h > 0.0:
            left_h -= _pass(p, pools, left_h)
        clock.now_s, clock.step = min(end_s, until_s), clock.step + (end_s <= until_s)
    while clock.month + 2 < len(p.months) and p.months[clock.month + 1] <= clock.now_s:
        open_month(p)
    _book(p, pools)
    return clock.now_s > began_s


@kernel
def _gather(p: Plant, pools: Pools) -> None:
    pools[len(p.parts)].cut_kw = 1.0  # so that the first segment clears every cut and interruption
    for index in range(len(p.parts)):
        part, pool = p.parts[index], pools[index]
        pool.units = pool.kw = pool.kwh = pool.taken_kwh = pool.cut_kwh = 0.0
        for row in range(part.first, part.stop):
            unit = p.units[row]
            unit.target_kw, unit.on = 0.0, False  # neither matters to such a plant, but `rejoin` compares them
            pool.units += unit.available
        pool.most_kw, pool.least_kw, pool.direction = pool.units * part.max_kw, -pool.units * part.intake_kw, 1
        pool.input_ratio = input_kw(p, part, 1.0) if part.role == pl.CONVERTER else 1.0


@kernel
def _pass(p: Plant, pools: Pools, span_h: float) -> float:
    """Balance the plan, and move on to `span_h` or to where the battery fills or empties. Returns the hours."""
    index, spare = only(p, pl.STORES), pools[len(p.parts)]
    battery, grid = pools[index], pools[only(p, pl.SELLERS)]
    net_kw, store_kw, grid_kw = spare.floor_kw, 0.0, grid.kw
    if battery.units > 0.0:
        unit = p.units[p.parts[index].first]
        stores.find_limits(p.parts[index], unit)
        store_kw = min(max(battery.kw, unit.low_kw), unit.high_kw)
        net_kw += store_kw - battery.kw
        if abs(net_kw) > p.clock[0].slack_kw:  # a deficit draws on the grid first, and a surplus goes to it last
            first_kw = min(max(-net_kw, 0.0), grid.most_kw - grid_kw)
            moved_kw = min(max(store_kw - net_kw - first_kw, unit.low_kw), unit.high_kw) - store_kw
            net_kw, store_kw, grid_kw = net_kw + first_kw + moved_kw, store_kw + moved_kw, grid_kw + first_kw
        if store_kw != 0.0:
            span_h = stores.flow_steadily(p.parts[index], unit, store_kw, span_h)
            battery.kwh += max(store_kw, 0.0) * span_h
            battery.taken_kwh += max(-store_kw, 0.0) * span_h
            if unit.stack != NONE:
                rainflow.note_level(p, p.parts[index], unit)
    if grid.units > 0.0:
        moved_kw = min(max(grid_kw - net_kw, grid.least_kw), grid.most_kw) - grid_kw
        net_kw, kwh, index = net_kw + moved_kw, (grid_kw + moved_kw) * span_h, only(p, pl.SELLERS)
        grid.kwh += max(kwh, 0.0)
        grid.taken_kwh += max(-kwh, 0.0)
        book(p, index, pl.BILL, kwh * p.inputs[index, pl.BUY if kwh > 0.0 else pl.SELL])
    was_cut, spare.cut_kw = spare.cut_kw > 0.0, 0.0
    for index in range(len(p.parts) * was_cut):
        pools[index].cut_kw = 0.0
    _settle(p, pools, ELECTRICITY, net_kw, span_h)
    for carrier in range(HEAT, COOLING + 1):
        if p.bus_ranges[carrier] < p.bus_ranges[carrier + 1]:
            _settle(p, pools, carrier, _make(p, pools, carrier, span_h), span_h)
    for index in range(len(p.parts)):
        if p.parts[index].role <= pl.CONVERTER:
            pools[index].kwh += pools[index].kw * span_h
    if was_cut or spare.cut_kw > 0.0:
        _note_cuts(p, pools, span_h)
    return span_h


@kernel
def _make(p: Plant, pools: Pools, carrier: int, span_h: float) -> float:
    """Book the heat or cooling that is made, and return what is over."""
    net_kw = -pools[len(p.parts) + carrier].kw
    for place in members(p, carrier, pl.MAKERS):
        index = p.order[place]
        pool = pools[index]
        if pool.kw > 0.0:
            kw = port_gains(p, index, carrier, pool.direction)[0] * (pool.kw - pool.cut_kw)
            book(p, index, carrier, kw * span_h)
            net_kw += kw
    return net_kw


@kernel
def _settle(p: Plant, pools: Pools, carrier: int, net_kw: float, span_h: float) -> None:
    """Shed what is lacking; curtail what is over, and dump the rest."""
    if net_kw < -p.clock[0].slack_kw:
        _cut(p, pools, members(p, carrier, pl.CONSUMERS), -net_kw)
    elif net_kw > p.clock[0].slack_kw:
        dumped_kw = _cut(p, pools, members(p, carrier, pl.SOURCES), net_kw)
        book(p, len(p.parts) + carrier, pl.DUMPED, dumped_kw * span_h)


@kernel
def _cut(p: Plant, pools: Pools, places: range, kw: float) -> float:
    """Take `kw` from pools in merit order, and return what is left. Equals share it, but converters go last first."""
    first = places.start
    while first < places.stop and kw > p.clock[0].slack_kw:
        stop, room_kw = first, 0.0
        while stop < places.stop and p.merit[stop] == p.merit[first]:
            room_kw += pools[p.order[stop]].kw
            stop += 1
        share = min(kw / room_kw, 1.0) if room_kw > 0.0 else 0.0
        for place in range(stop - 1, first - 1, -1):
            pool, whole = pools[p.order[place]], p.parts[p.order[place]].role == pl.CONVERTER
            pool.cut_kw = min(pool.kw, kw / pool.input_ratio) if whole else share * pool.kw
            kw -= pool.cut_kw * pool.input_ratio
        first, pools[len(p.parts)].cut_kw = stop, 1.0
    return kw


@kernel
def _note_cuts(p: Plant, pools: Pools, span_h: float) -> None:
    shed = p.scratch[pl.SUM]
    for index in range(len(p.parts)):
        pools[index].cut_kwh += pools[index].cut_kw * span_h
    for carrier in range(ELECTRICITY, COOLING + 1):
        shed_kw = 0.0
        for place in members(p, carrier, pl.CONSUMERS):
            index = p.order[place]
            if p.parts[index].role == pl.DEMAND and (pools[index].cut_kw > 0.0 or p.was_short[index]):
                constant(shed, pools[index].cut_kw)
                book_shortfall(p, index, shed, span_h)
                shed_kw += shed[0]
        if shed_kw > 0.0 or p.was_short[len(p.parts) + carrier]:
            constant(shed, shed_kw)
            book_shortfall(p, len(p.parts) + carrier, shed, span_h)
            p.risk[p.cells[p.clock[0].step], carrier] += shed_kw * span_h


@kernel
def _book(p: Plant, pools: Pools) -> None:
    """Enter the pools' energies in the accounts that a study reads. Their prices are constant."""
    lost_kwh = 0.0
    for index in range(len(p.parts)):
        part, pool = p.parts[index], pools[index]
        rated_kwh = pool.kwh - pool.cut_kwh
        if part.role == pl.CONVERTER:
            book(p, index, ELECTRICITY, rated_kwh * port_gains(p, index, ELECTRICITY, 1)[0])
            if part.bus != NONE:
                book(p, index, part.carrier, -rated_kwh * pool.input_ratio)
            if part.supply != NONE:
                pools[part.supply].kwh += rated_kwh * pool.input_ratio  # supplies come after all devices
        elif part.role <= pl.DEMAND:
            book(p, index, part.carrier, rated_kwh if part.role == pl.SOURCE else -rated_kwh)
            book(p, index, pl.POTENTIAL, pool.kwh)
            book(p, index, pl.MISSED, pool.cut_kwh)
            book(p, index, pl.PENALTY_COST, pool.cut_kwh * p.inputs[index, pl.PENALTY])
            lost_kwh += pool.cut_kwh * (part.role == pl.DEMAND)
        else:
            book(p, index, part.carrier, pool.kwh - pool.taken_kwh)
            book(p, index, pl.GIVEN, pool.kwh)
            book(p, index, pl.TAKEN, pool.taken_kwh)
            book(p, index, pl.BILL, pool.kwh * p.inputs[index, pl.BUY] * (part.carrier == FUEL))
            rated_kwh += pool.taken_kwh * (part.role == pl.STORE)
        book(p, index, pl.OM_COST, rated_kwh * p.inputs[index, pl.OM])
        book(p, index, pl.CO2, rated_kwh * p.inputs[index, pl.CO2_FACTOR])
    if lost_kwh > 0.0:
        blame(p, lost_kwh)
