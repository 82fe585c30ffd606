"""Making both loads in full."""

from cosim.plant.tables import Plant

from ._rule import Following
from .follow_thermal import follow_thermal
from .kernels.power import Options


class FollowBoth(Following):
    """Generators run at whichever is higher: what the heat wants, or what renewables and battery leave.

    The fourth operating state of Hasheminasab and Besmi. Grid and boilers serve only what generators cannot.
    """

    rule = "BOTH"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, False)
