"""Following the electric or the thermal load, whichever is cheaper in each step."""

from cosim.plant.tables import Plant

from ._rule import Following
from .follow_electric import follow_electric
from .follow_thermal import follow_thermal
from .kernels.appraisal import appraise, thermal_wins
from .kernels.power import Options


class FollowCheaper(Following):
    """In each step, the better of `follow_electric` and `follow_thermal`: the one that sheds less, or else costs less.

    The comparison puts no price on stored energy or on a new peak in demand. This is the third operating state of
    Hasheminasab and Besmi.
    """

    rule = "CHEAPER"

    def plan(self, plant: Plant, options: Options) -> None:
        follow_thermal(plant, options, True)
        thermal = appraise(plant)
        follow_electric(plant, options)
        if thermal_wins(thermal, appraise(plant)):
            follow_thermal(plant, options, True)
