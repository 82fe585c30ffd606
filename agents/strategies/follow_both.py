"""Making both loads in full."""

from cosim.engine.plant import Plant

from ._power import Options
from ._rule import Following
from .follow_thermal import follow_thermal


class FollowBoth(Following):
    """Generators run at whichever is higher: what the heat wants, or what renewables and battery leave.

    The fourth operating state of Hasheminasab and Besmi. Grid and boilers serve only what generators cannot.
    """

    rule = "BOTH"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, False)
