"""The cheaper of the two following rules, step by step."""

from cosim.plant.tables import Plant

from ._rule import Following
from .follow_electric import follow_electric
from .follow_thermal import follow_thermal
from .kernels.appraisal import appraise, thermal_wins
from .kernels.power import Options


class FollowCheaper(Following):
    """Whichever of `follow_electric` and `follow_thermal` sheds less in this step, and then costs less.

    The third operating state of Hasheminasab and Besmi. It puts no price on stored energy or on a new peak.
    """

    rule = "CHEAPER"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, True)
        thermal = appraise(plant)
        follow_electric(plant, options)
        if thermal_wins(thermal, appraise(plant)):
            follow_thermal(plant, options, True)
