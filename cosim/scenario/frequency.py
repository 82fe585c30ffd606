"""The scenario's `frequency`: what `cosim frequency` needs beside the devices."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated

from pydantic import Field

from cosim.common.schema import NO_TIME, Duration, Positive, PositiveDuration, Schema, Text


class Stage(Schema):
    """A stage of under-frequency load shedding. It acts once."""

    below_hz: Positive
    """The frequency that sets it off."""
    share: Annotated[float, Field(gt=0, le=1)]
    """What it sheds, of the load that was drawn before the loss."""
    delay: Duration = NO_TIME
    """From then until the load is off, whether or not the frequency recovers."""


class Stability(Schema):
    """The losses, how the loads answer them, and the limits. [Frequency](frequency.md) explains it."""

    trips: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """The devices that may lose a unit, where `--trip` names none. Default: all but those that only draw power."""
    load_damping: Annotated[float, Field(ge=0, le=100)] = 0
    """The percent by which the load falls for each percent by which the frequency does."""
    shedding: Annotated[tuple[Stage, ...], Field(max_length=50)] = ()
    """Stages of under-frequency load shedding."""
    min_hz: Positive | None = None
    """A loss that takes the frequency below this is outside the limits. Default: 98 % of `nominal_hz`."""
    max_hz: Positive | None = None
    """Likewise above. Default: 102 % of `nominal_hz`."""
    max_rocof_hz_s: Positive | None = None
    """Likewise for the rate of change, up or down. Default: no limit."""
    collapse_deviation_hz: Positive | None = None
    """So far from `nominal_hz`, the island is lost. Default: a fifth of `nominal_hz`."""
    window: PositiveDuration = timedelta(minutes=1)
    """How long a loss is followed, with nothing dispatched anew. At most `1h`."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        if (shed := sum(stage.share for stage in self.shedding)) > 1 + 1e-9:
            yield "shedding", f"has shares that add up to {shed:g}, which is more than the whole load; lower them"
        if self.window > timedelta(hours=1):
            yield "window", "must be at most 1h"

    def misfits(self, nominal_hz: float) -> Iterable[str]:
        """What does not go with the nominal frequency."""
        below = {"min_hz": self.min_hz, "collapse_deviation_hz": self.collapse_deviation_hz}
        below |= {f"shedding.{n}.below_hz": stage.below_hz for n, stage in enumerate(self.shedding)}
        for key, hz in below.items():
            if hz is not None and hz >= nominal_hz:
                yield f"has {key} of {hz:g}, which must be below nominal_hz of {nominal_hz:g}"
        if self.max_hz is not None and self.max_hz <= nominal_hz:
            yield f"has max_hz of {self.max_hz:g}, which must be above nominal_hz of {nominal_hz:g}"

    def band_hz(self, nominal_hz: float) -> tuple[float, float]:
        return self.min_hz or nominal_hz * 98 / 100, self.max_hz or nominal_hz * 102 / 100

    def collapse_hz(self, nominal_hz: float) -> float:
        return self.collapse_deviation_hz or nominal_hz / 5
