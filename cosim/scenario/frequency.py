"""The scenario's `frequency`: what `cosim frequency` needs beside the devices."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated

from pydantic import Field

from cosim.common.schema import NO_TIME, Duration, Positive, PositiveDuration, Schema, Text


class Stage(Schema):
    """A stage of under-frequency load shedding. It acts once."""

    below_hz: Positive
    """The frequency below which it trips."""
    share: Annotated[float, Field(gt=0, le=1)]
    """The share of the load before the disturbance that it sheds."""
    delay: Duration = NO_TIME
    """The time from tripping until the load is off, whether or not the frequency recovers."""


class Stability(Schema):
    """The contingencies, the loads' response and the limits of a frequency study.

    [Frequency](how-to/frequency.md) explains it.
    """

    trips: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """The devices that may lose a unit, where `--trip` names none. Default: all but those that only draw power."""
    load_damping: Annotated[float, Field(ge=0, le=100)] = 0
    """The percent by which the load falls for each percent by which the frequency does."""
    shedding: Annotated[tuple[Stage, ...], Field(max_length=50)] = ()
    """Stages of under-frequency load shedding."""
    min_hz: Positive | None = None
    """A loss that takes the frequency below this is outside the limits. Default: 98 % of `nominal_hz`."""
    max_hz: Positive | None = None
    """A loss that takes the frequency above this is outside the limits. Default: 102 % of `nominal_hz`."""
    max_rocof_hz_s: Positive | None = None
    """The limit on the rate of change of frequency (RoCoF), up or down. Default: no limit."""
    collapse_deviation_hz: Positive | None = None
    """The deviation from `nominal_hz` at which the island collapses. Default: a fifth of `nominal_hz`."""
    window: PositiveDuration = timedelta(minutes=1)
    """How long the response to a loss is simulated, with no redispatch. At most `1h`."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        if (shed := sum(stage.share for stage in self.shedding)) > 1 + 1e-9:
            yield "shedding", f"has shares that add up to {shed:g}, which is more than the whole load; lower them"
        if self.window > timedelta(hours=1):
            yield "window", "must be at most 1h"

    def conflicts_with(self, nominal_hz: float) -> Iterable[str]:
        """A message for each frequency that lies on the wrong side of the nominal one."""
        below = {"min_hz": self.min_hz, "collapse_deviation_hz": self.collapse_deviation_hz}
        below |= {f"shedding.{n}.below_hz": stage.below_hz for n, stage in enumerate(self.shedding)}
        for key, hz in below.items():
            if hz is not None and hz >= nominal_hz:
                yield f"has {key} of {hz:g}, which must be below nominal_hz of {nominal_hz:g}"
        if self.max_hz is not None and self.max_hz <= nominal_hz:
            yield f"has max_hz of {self.max_hz:g}, which must be above nominal_hz of {nominal_hz:g}"

    def band_hz(self, nominal_hz: float) -> tuple[float, float]:
        """The lowest and highest frequency within the limits."""
        return self.min_hz or nominal_hz * 98 / 100, self.max_hz or nominal_hz * 102 / 100

    def collapse_hz(self, nominal_hz: float) -> float:
        return self.collapse_deviation_hz or nominal_hz / 5
