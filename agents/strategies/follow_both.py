"""Following the electric and the thermal load at once."""

from cosim.plant.tables import Plant

from ._rule import Following
from .follow_thermal import follow_thermal
from .kernels.power import Options


class FollowBoth(Following):
    """Generators follow the higher of two loads: the thermal load, or the electric load after renewables and battery.

    The grid and boilers serve only what generators cannot. This is the fourth operating state of Hasheminasab and
    Besmi.
    """

    rule = "BOTH"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, False)
