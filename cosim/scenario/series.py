"""The forms in which a scenario gives a quantity that changes with time."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    TypeAdapter,
    ValidationInfo,
)

from cosim.common.schema import Kind, Moment, PositiveDuration, Schema, listed, shown, suggest
from cosim.common.timeline import Steps, Timeline, even_edges_s, seconds
from cosim.readers.columns import read_column
from cosim.readers.source import ColumnSource, Reading, Scaled, remembered
from cosim.readers.yaml_reader import LIKE_A_NUMBER


def _not_true_or_false(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


def _hours_of_clock(value: object) -> object:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)", value) if isinstance(value, str) else None
    return int(found[1]) + int(found[2]) / 60 if found else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_true_or_false)]
Hour = Annotated[float, Field(ge=0, le=24, multiple_of=0.25), BeforeValidator(_hours_of_clock)]
Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], BeforeValidator(listed), Kind("months, 1 to 12")]


class Form(Scaled):
    def steps(self, timeline: Timeline, unit: str) -> Steps:
        """The values before `scale`, in `unit`."""
        raise NotImplementedError

    def read(self, timeline: Timeline, unit: str, log: list[Reading]) -> Steps:
        """The same, from a form that may read files. How each was read goes into `log`."""
        return self.steps(timeline, unit)


class Values(Form):
    """Values at a step of their own, resampled so that energy is kept."""

    values: Annotated[tuple[Number, ...], Field(min_length=1)]
    """The values in order. They must cover the run."""
    step: PositiveDuration
    """How long each holds."""
    start: Moment | None = None
    """When the first begins. Default: the run's start."""

    def steps(self, timeline: Timeline, unit: str) -> Steps:
        first_s = timeline.offset_s(self.start) if self.start else 0
        return timeline.fit(first_s + even_edges_s(len(self.values), seconds(self.step)), np.array(self.values))


class Daily(Form):
    """One day, repeated."""

    daily: Annotated[tuple[Number, ...], Field(min_length=24, max_length=24), Kind("24 numbers")]
    """A value for each hour of the local day, from midnight."""

    def steps(self, timeline: Timeline, unit: str) -> Steps:
        edges_s, local = timeline.quarters
        return timeline.fit(edges_s, np.array(self.daily)[local.hour])


class When(Schema):
    hours: Annotated[tuple[Hour, Hour], Kind("[from, to]")] = (0, 24)
    """Local hours, to the quarter. `[22, 6]` or `[22:00, 06:00]` runs through midnight."""
    days: Literal["all", "weekdays", "weekends"] = "all"
    """Days of the week."""
    months: Months = tuple(range(1, 13))
    """Calendar months."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        if self.hours[0] == self.hours[1]:
            yield ("hours", "begins where it ends; write [7, 8] for the hour from 07:00, or [0, 24] for all day")

    def holds(self, local: pd.DatetimeIndex) -> np.ndarray[Any, np.dtype[np.bool_]]:
        hour, (first, stop) = np.asarray(local.hour + local.minute / 60), self.hours
        chosen = (hour >= first) & (hour < stop) if first < stop else (hour >= first) | (hour < stop)
        if self.days != "all":
            chosen &= (local.day_of_week >= 5) == (self.days == "weekends")
        return np.asarray(chosen & np.isin(local.month, self.months))


class Period(When):
    """A time of day, week and year."""

    value: float
    """The value that holds then."""


class Periods(Form):
    """Values by time of use."""

    periods: tuple[Period, ...]
    """Where two overlap, the first holds."""
    otherwise: float
    """The value at all other times."""

    def steps(self, timeline: Timeline, unit: str) -> Steps:
        edges_s, local = timeline.quarters
        values = np.full(len(local), self.otherwise, float)
        for period in reversed(self.periods):
            values[period.holds(local)] = period.value
        return timeline.fit(edges_s, values)


class FromFile(Form, ColumnSource):
    """A column of a table. [Data files](files.md) says what is read, and when each key is needed."""

    def read(self, timeline: Timeline, unit: str, log: list[Reading]) -> Steps:
        key = self.model_dump_json(), timeline, unit
        steps, reading = remembered(self.file, key, lambda: read_column(self, timeline, unit))
        log.append(reading)
        return steps


class Sum(Form):
    """Series added together. A negative `scale` takes one away."""

    sum: Annotated[tuple["Series", ...], Field(min_length=1), Kind("list of series")]
    """The parts, in any of the forms."""

    def read(self, timeline: Timeline, unit: str, log: list[Reading]) -> Steps:
        first, *others = (steps_of(part, timeline, unit, log) for part in self.sum)
        total = first.map(lambda *parts: np.sum(parts, axis=0), *others)
        size = max(np.abs(part.values).max() for part in (first, *others))
        return Steps(total.edges_s, np.where(np.abs(total.values) < 1e-12 * size, 0, total.values))  # what cancels is 0


_FORMS: dict[str, type[Form]] = {"values": Values, "daily": Daily, "periods": Periods, "file": FromFile, "sum": Sum}
_NUMBERS = TypeAdapter(tuple[Number, ...])
Given = float | tuple[float, ...] | Form


def parse_series(value: object, info: ValidationInfo) -> Given:
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        gaps = (value.index[1:] - value.index[:-1]).unique()
        if len(gaps) != 1:
            raise ValueError("a pandas series needs two or more evenly spaced time stamps; resample it")
        value = {"values": value.tolist(), "step": pd.Timedelta(gaps[0]).to_pytimedelta(), "start": value.index[0]}
    if isinstance(value, Form):
        return value
    if isinstance(value, str) and LIKE_A_NUMBER.match(value):
        value = float(value)
    if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < math.inf:
        return float(value)
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return _NUMBERS.validate_python(list(value))
    if isinstance(value, dict) and value:
        for key, form in _FORMS.items():
            if key in value:
                return form.model_validate(value, context=info.context)
        first = next(iter(value))
        raise ValueError(f"has {first} but none of {', '.join(_FORMS)}. {suggest(first, _FORMS)}")
    if isinstance(value, str) and re.search(r"\.[a-z]{3,7}$", value, re.IGNORECASE):
        raise ValueError(f"names a file; write it as {{file: {value}}}")
    raise ValueError(f"must be a number, a list, or a series such as {{file: load.csv}}; got {shown(value)}")


def format_value(value: object, info: SerializationInfo) -> Any:
    """A number, list or schema as plain data."""
    if isinstance(value, Schema):
        return value.model_dump(mode="json", exclude_none=True, context=info.context)
    return [format_value(item, info) for item in value] if isinstance(value, tuple) else value


Series = Annotated[Given, PlainValidator(parse_series), PlainSerializer(format_value), Kind("series")]


def steps_of(series: Given, timeline: Timeline, unit: str, log: list[Reading]) -> Steps:
    if isinstance(series, Form):
        return series.read(timeline, unit, log).times(series.scale)
    if not isinstance(series, tuple):
        return timeline.constant(series)
    if len(series) != timeline.steps:
        raise ValueError(
            f"has {len(series):,} values, but the run has {timeline.steps:,} steps; "
            "give one a step, or write {values: [...], step: 1h}"
        )
    return Steps(timeline.edges_s, np.array(series))
