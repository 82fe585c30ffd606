"""`follow_electric` and `heat_pump_first` in one pass, for a steady plant (see `simulation/compiled/pools.py`)."""

import math

from cosim.compiler.jit import kernel
from cosim.physics.balance import ROUNDING
from cosim.physics.routing import members
from cosim.physics.stores import spread_kw
from cosim.plant import tables as pl
from cosim.plant.tables import COOLING, ELECTRICITY, HEAT, Part, Plant
from cosim.simulation.compiled.pools import Pools, only

from .moves import ELECTRIC, FIRED, GENERATOR, direction_for, kind_of
from .plan import noise_kw


@kernel
def plan_pools(p: Plant, pools: Pools, heat_leads: bool, may_shed: bool) -> bool:
    """Plan every pool. Returns False if the step has a choice that only the full rule can make."""
    heat, cooling = pools[len(p.parts) + HEAT], pools[len(p.parts) + COOLING]
    net_kw = power_kw = heat.kw = cooling.kw = 0.0
    for index in range(len(p.parts)):
        part, pool = p.parts[index], pools[index]
        pool.kw = pool.floor_kw = 0.0
        if part.role <= pl.DEMAND:
            pool.kw = p.inputs[index, pl.LEVEL] * pool.units
            power_kw += pool.kw
            if part.carrier == ELECTRICITY:
                net_kw += pool.kw if part.role == pl.SOURCE else -pool.kw
            else:
                pools[len(p.parts) + part.carrier].kw += pool.kw
    p.clock[0].slack_kw = ROUNDING * power_kw
    drawn_kw = 0.0
    for carrier in range(COOLING, HEAT - 1, -1):
        if pools[len(p.parts) + carrier].kw > 0.0:
            lack_kw, gained_kw = _raise(p, pools, carrier, ELECTRIC, _lack_kw(p, pools, carrier))
            drawn_kw -= gained_kw
            if heat_leads and lack_kw > 0.0:
                net_kw += _raise(p, pools, carrier, GENERATOR, lack_kw)[1]
    net_kw = pools[len(p.parts)].floor_kw = _plan_power(p, pools, net_kw - drawn_kw)
    has_boiler = False
    if heat.kw > 0.0 or drawn_kw > 0.0:
        for place in members(p, HEAT, pl.MAKERS):
            if p.parts[p.order[place]].reversible and heat.kw > 0.0 and cooling.kw > 0.0:
                return False
            has_boiler |= kind_of(p, p.order[place]) == FIRED and pools[p.order[place]].most_kw > 0.0
        if has_boiler:
            _trim(p, pools, HEAT, FIRED, -_raise(p, pools, HEAT, FIRED, _lack_kw(p, pools, HEAT))[0])
    if not may_shed and max(-net_kw, _lack_kw(p, pools, HEAT), _lack_kw(p, pools, COOLING)) > noise_kw(p):
        return False
    return not (drawn_kw > 0.0 and net_kw < -noise_kw(p) and (has_boiler or not heat_leads))


@kernel
def _shared_kw(part: Part, most_kw: float, kw: float, cover: bool) -> float:
    """The total that `converters.share` plans on units that are all alike."""
    near_kw = 1e-11 * part.max_kw
    if kw <= near_kw or (not cover and kw + near_kw < part.min_kw):
        return 0.0
    if 2.0 * part.min_kw > part.max_kw:  # the ranges of one unit, two units and so on have gaps between them
        units = float(math.ceil((kw - near_kw) / part.max_kw))
        units = units if cover else min(units, math.floor((kw + near_kw) / part.min_kw))
        kw = min(max(kw, units * part.min_kw), units * part.max_kw)
    return min(max(kw, part.min_kw), most_kw)


@kernel
def _raise(p: Plant, pools: Pools, carrier: int, kind: int, lack_kw: float) -> tuple[float, float]:
    """Raise one kind to the heat or cooling that is lacking. Returns what is left, and the electricity gained."""
    gained_kw = 0.0
    for place in members(p, carrier, pl.MAKERS):
        index = p.order[place]
        pool, gain = pools[index], p.inputs[index, pl.GAIN + carrier]
        if lack_kw > noise_kw(p) and gain > 0.0 and kind_of(p, index) == kind:
            kw = _shared_kw(p.parts[index], pool.most_kw, pool.kw + lack_kw / gain, True)
            lack_kw -= (kw - pool.kw) * gain
            gained_kw += (kw - pool.kw) * (1.0 if kind == GENERATOR else -pool.input_ratio)
            pool.kw, pool.floor_kw = kw, kw if kind == GENERATOR else 0.0
            pool.direction = direction_for(p, index, carrier)
    return lack_kw, gained_kw


@kernel
def _lack_kw(p: Plant, pools: Pools, carrier: int) -> float:
    lack_kw = pools[len(p.parts) + carrier].kw
    for place in members(p, carrier, pl.MAKERS):
        lack_kw -= pools[p.order[place]].kw * p.inputs[p.order[place], pl.GAIN + carrier]
    return lack_kw


@kernel
def _trim(p: Plant, pools: Pools, carrier: int, kind: int, over_kw: float) -> float:
    """As `moves.trim`. Returns the surplus that is left."""
    makers = members(p, carrier, pl.MAKERS)
    for place in range(makers.stop - 1, makers.start - 1, -1):
        index = p.order[place]
        pool, gain = pools[index], p.inputs[index, pl.GAIN + carrier]
        if over_kw > noise_kw(p) and pool.kw > pool.floor_kw and kind_of(p, index) == kind:
            kw = _shared_kw(p.parts[index], pool.most_kw, max(pool.kw - over_kw / gain, pool.floor_kw), True)
            over_kw, pool.kw = over_kw + (kw - pool.kw) * gain, kw
    return over_kw


@kernel
def _plan_power(p: Plant, pools: Pools, net_kw: float) -> float:
    """As `power.plan_power`. Returns the surplus that is left."""
    battery, grid, near_kw = only(p, pl.STORES), pools[only(p, pl.SELLERS)], noise_kw(p)
    store_kw = grid_kw = 0.0
    if net_kw < -near_kw:
        store_kw = min(-net_kw, _store_kw(p, pools, battery, False))
        net_kw = _raise_generators(p, pools, net_kw + store_kw, grid.most_kw <= 0.0)
        if grid.most_kw > 0.0 and net_kw < -near_kw:
            grid_kw = min(-net_kw, grid.most_kw)
            net_kw = _raise_generators(p, pools, net_kw + grid_kw, True)
            back_kw = min(max(net_kw, 0.0), grid_kw)
            grid_kw, net_kw = grid_kw - back_kw, net_kw - back_kw
        if net_kw > near_kw:
            net_kw = _trim(p, pools, ELECTRICITY, GENERATOR, net_kw)
    if net_kw > near_kw:
        back_kw = min(net_kw, store_kw - _store_kw(p, pools, battery, True))
        sold_kw = min(net_kw - back_kw, grid_kw - grid.least_kw)
        store_kw, grid_kw, net_kw = store_kw - back_kw, grid_kw - sold_kw, net_kw - back_kw - sold_kw
    pools[battery].kw = store_kw
    grid.kw = grid_kw
    return net_kw


@kernel
def _raise_generators(p: Plant, pools: Pools, net_kw: float, cover: bool) -> float:
    for place in members(p, ELECTRICITY, pl.MAKERS):
        if net_kw < -noise_kw(p):
            pool = pools[p.order[place]]
            kw = _shared_kw(p.parts[p.order[place]], pool.most_kw, pool.kw - net_kw, cover)
            net_kw, pool.kw = net_kw + kw - pool.kw, kw
    return net_kw


@kernel
def _store_kw(p: Plant, pools: Pools, index: int, filling: bool) -> float:
    if pools[index].units == 0.0:
        return 0.0
    part = p.parts[index]
    unit = p.units[part.first]
    unit.expected_kwh = unit.stored_kwh
    return spread_kw(part, unit, part.max_kwh if filling else part.min_kwh, p.clock[0].plan_h)
