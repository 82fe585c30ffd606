"""Forecasts of loads and renewables, for the strategies that plan ahead."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from cosim.common.schema import Kind, PositiveDuration, format_value
from cosim.plant.forecast_errors import errors
from cosim.plant.tables import Floats
from cosim.scenario.error_shape import ErrorShape
from cosim.scenario.plugins import Plugin


@dataclass(frozen=True, eq=False)
class Track:
    """The series of one load or renewable over the whole run, in kW for one unit."""

    device: str
    carrier: str
    step_s: float
    series_kw: Floats  # as the scenario gives it
    actual_kw: Floats  # with its errors; only a forecast that may see the future reads past the present step
    key: np.uint64 | None  # for a forecast's own draws; None in a nominal run


class Forecast(Plugin):
    """The base class of forecasts, which predict a load or renewable. Annotated class attributes are scenario keys."""

    entry_point_group = "cosim.forecasts"

    def predict(self, track: Track, now: int, stop: int) -> Floats:
        """Return the expected kW in each step from the present one, `now`, up to but not including `stop`."""
        raise NotImplementedError


class AsGiven(Forecast):
    """The series as the scenario gives them. Actual values differ by each device's `forecast_sigma_kw`."""

    def predict(self, track: Track, now: int, stop: int) -> Floats:
        return track.series_kw[now:stop]


class Perfect(Forecast):
    """The actual values of loads and renewables. Failures are not foreseen."""

    def predict(self, track: Track, now: int, stop: int) -> Floats:
        return track.actual_kw[now:stop]


class Persistence(Forecast):
    """The actual value of one `period` earlier, repeated. Where the run has none yet, the present value."""

    period: PositiveDuration = timedelta(hours=24)
    """How far back it looks, rounded up to whole steps. A period of one step repeats the present value."""

    def predict(self, track: Track, now: int, stop: int) -> Floats:
        period = math.ceil(self.period.total_seconds() / track.step_s)
        seen = now - (-np.arange(stop - now) % period)
        return track.actual_kw[np.where(seen >= 0, seen, now)]


class Noisy(Forecast, ErrorShape):
    """The actual values with a random relative error. The plant's own series are not changed."""

    sigma: Annotated[float, Field(ge=0, le=10)]
    """The error's standard deviation, as a share of the actual value."""

    def predict(self, track: Track, now: int, stop: int) -> Floats:
        if track.key is None:
            return track.actual_kw[now:stop]
        drawn = self.__dict__.setdefault("_drawn", {})
        if track.key not in drawn:
            drawn[track.key] = errors(len(track.actual_kw), [track.key], self)
        return np.array(track.actual_kw[now:stop] * np.maximum(1 + self.sigma * drawn[track.key][now:stop], 0))


def _choose(value: object, info: ValidationInfo) -> Forecast:
    return Forecast.choose_by_name(value, info)


AnyForecast = Annotated[Forecast, PlainValidator(_choose), PlainSerializer(format_value), Kind("forecast")]
