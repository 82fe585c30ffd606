"""The heat-pump-first rule of Jiang et al., section 3.3."""

from cosim.plant.tables import Plant

from ._rule import Rule
from .kernels.power import Options
from .kernels.thermal import heat_pump_first


class HeatPumpFirst(Rule):
    """Heat pumps make the heat or cooling, and CHP units the rest; then battery, then generators, for power.

    Where the plant has what the paper's lacks, tanks come first, boilers and the grid come last, and a
    boiler stands in for heat pumps that lack electricity.
    """

    rule = "HEAT_PUMP_FIRST"

    def plan(self, plant: Plant, options: Options) -> None:
        heat_pump_first(plant, options)
