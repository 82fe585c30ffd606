"""Cycle charging."""

from typing import Annotated

from pydantic import Field

from .follow_electric import FollowElectric


class CycleCharging(FollowElectric):
    """Cycle charging: a generator that has to run also charges the battery.

    The order is that of `follow_electric`, but a running generator makes as much as the load and the battery can take.
    It keeps running until the battery has reached `target_soc`.
    """

    target_soc: Annotated[float, Field(gt=0, le=1)] = 0.8
    """The battery's state of charge at which generators may stop."""
