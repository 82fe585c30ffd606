"""Following the thermal load."""

from cosim.compiler.jit import borrow, compiled
from cosim.plant.tables import Plant

from ._rule import Following
from .kernels.power import Options
from .kernels.thermal import led_by_heat


@compiled
def follow_thermal(plant: Plant, options: Options, grid_first: bool) -> None:
    led_by_heat(borrow(plant), options, grid_first)


class FollowThermal(Following):
    """Following the thermal load (FTL): CHP units run to meet the demand for heat.

    The battery and the grid take any surplus of electricity, and make up any deficit. Generators run higher only where
    electric load would otherwise be shed.
    """

    rule = "HEAT_LED"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, True)
