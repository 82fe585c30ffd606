"""The heat-pump-first rule of Jiang et al., section 3.3."""

from cosim.engine import plant as pl
from cosim.engine.jit import borrow, compiled
from cosim.engine.physics.routing import members
from cosim.engine.plant import COOLING, HEAT, Plant

from ._moves import ABSORPTION, ELECTRIC, FIRED, GENERATOR, draw_to_reserve, kind_of, raise_all
from ._plan import begin_rule, most_kw
from ._power import Options, plan_power
from ._rule import Rule
from ._thermal import finish, hold_generators


@compiled
def heat_pump_first(plant: Plant, options: Options) -> None:
    p = borrow(plant)
    begin_rule(p)
    for carrier in (COOLING, HEAT):
        draw_to_reserve(p, carrier, options.tank_reserve_soc)
        for kind in (ELECTRIC, GENERATOR, ABSORPTION):
            raise_all(p, carrier, kind, True)
    hold_generators(p)
    plan_power(p, options, False)
    has_boiler = False
    for place in members(p, HEAT, pl.MAKERS):
        has_boiler |= kind_of(p, p.order[place]) == FIRED and most_kw(p, p.parts[p.order[place]]) > 0.0
    finish(p, options, False, has_boiler)


class HeatPumpFirst(Rule):
    """Heat pumps make the heat or cooling, and CHP units the rest; then battery, then generators, for power.

    Where the plant has what the paper's lacks, tanks come first, boilers and the grid come last, and a
    boiler stands in for heat pumps that lack electricity.
    """

    rule = "HEAT_PUMP_FIRST"

    def plan(self, plant: Plant, options: Options) -> None:
        heat_pump_first(plant, options)
