"""Cycle charging."""

from typing import Annotated

from pydantic import Field

from .follow_electric import FollowElectric


class CycleCharging(FollowElectric):
    """As `follow_electric`, but a generator that runs does so as high as load and battery can take.

    It goes on until the battery has reached `target_soc`.
    """

    target_soc: Annotated[float, Field(gt=0, le=1)] = 0.8
    """The state of charge at which generators may stop."""
