"""How a forecast's error is distributed."""

from typing import Annotated, Literal

from pydantic import Field

from cosim.common.schema import Schema


class ErrorShape(Schema):
    """How a forecast's error is distributed."""

    distribution: Literal["normal", "five_step"] = "normal"
    """`five_step` rounds a normal error to 0, 1 or 2 standard deviations either way (Hosseinnia et al., section
    2.6)."""
    autocorrelation: Annotated[float, Field(ge=0, le=1)] = 0
    """The correlation of the normal error from one step to the next, as in an AR(1) process."""
