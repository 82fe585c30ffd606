"""The run's time steps on the calendar, and piecewise constant quantities."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from .quantities import Floats

_TICKS_A_SECOND = 2**20


def on_tick(time_s: float) -> float:
    """Round a time to a multiple of 2^-20 s, about a microsecond. Such times add up without rounding error."""
    return round(time_s * _TICKS_A_SECOND) / _TICKS_A_SECOND


def seconds(span: timedelta) -> float:
    """A duration in seconds, rounded by `on_tick`."""
    return on_tick(span.total_seconds())


def even_edges_s(count: int, step_s: float) -> Floats:
    return np.arange(count + 1, dtype=np.float64) * step_s


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """`moment` in UTC. If it has no zone it is local time in `zone`, and is refused if the clocks skip or repeat it."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(
                f"the clocks in {zone} skip or repeat {moment:%Y-%m-%d %H:%M}; "
                f"add its offset from UTC, as in {moment.isoformat(' ', 'minutes')}"
            )
    return moment.astimezone(UTC)


@dataclass(frozen=True, eq=False)
class Steps:
    """A piecewise constant quantity over the whole run, at its own resolution.

    `values[i]` applies from `edges_s[i]` to `edges_s[i + 1]`, in seconds from the run's start.
    """

    edges_s: Floats
    values: Floats

    def map(self, function: Callable[..., Floats], *others: "Steps") -> "Steps":
        """Apply `function` to the arrays of values of this and `others`, at their finest common resolution."""
        edges_s = reduce(np.union1d, (other.edges_s for other in others), self.edges_s)
        return Steps(edges_s, np.asarray(function(*(s.at(edges_s[:-1]) for s in (self, *others))), float))

    def times(self, factor: float) -> "Steps":
        """The quantity multiplied by `factor`."""
        return Steps(self.edges_s, self.values * factor)

    def at(self, times_s: Floats) -> Floats:
        """The values at these instants."""
        return self.values[np.searchsorted(self.edges_s, times_s, "right") - 1]


@dataclass(frozen=True)
class Timeline:
    """The run's time steps, all of equal length. Instants are seconds from the start."""

    start: datetime  # in UTC
    step_s: float
    steps: int
    zone: tzinfo

    @property
    def end_s(self) -> float:
        return self.step_s * self.steps

    @property
    def hours(self) -> float:
        return self.end_s / 3600

    @cached_property
    def edges_s(self) -> Floats:
        return even_edges_s(self.steps, self.step_s)

    def offset_s(self, instant: datetime | timedelta) -> float:
        """Seconds from the run's start to a local time or an offset."""
        return seconds(instant if isinstance(instant, timedelta) else in_zone(instant, self.zone) - self.start)

    def local(self, time_s: float) -> datetime:
        """The local date and time of an instant."""
        return (self.start + timedelta(seconds=time_s)).astimezone(self.zone)

    def index(self, times_s: Floats, zone: tzinfo | None = None) -> pd.DatetimeIndex:
        offsets = pd.TimedeltaIndex(np.round(times_s * 1e6).astype("timedelta64[us]"))
        return pd.DatetimeIndex(pd.Timestamp(self.start) + offsets, name="time").tz_convert(zone or self.zone)

    @cached_property
    def quarters(self) -> tuple[Floats, pd.DatetimeIndex]:
        """The edges of the clock's quarter hours that the run touches, and the local time of each."""
        edges_s = np.arange(-(self.start.timestamp() % 900), self.end_s + 900, 900)
        return edges_s, self.index(edges_s[:-1])

    @cached_property
    def months_s(self) -> Floats:
        """The instants at which local calendar months begin, from the run's first to the one after it."""
        first, starts_s = self.local(0), list[float]()
        while not starts_s or starts_s[-1] < self.end_s:
            year, month = divmod(12 * first.year + first.month - 1 + len(starts_s), 12)
            starts_s.append((datetime(year, month + 1, 1, tzinfo=self.zone) - self.start).total_seconds())
        return np.array(starts_s)

    def constant(self, value: float) -> Steps:
        """A quantity that has one value over the whole run."""
        return Steps(np.array([0.0, self.end_s]), np.array([value], float))

    def fit(self, edges_s: Floats, values: Floats) -> Steps:
        """Cut a piecewise constant quantity to the run. It must cover the whole run."""
        if edges_s[0] > 1e-3 or edges_s[-1] < self.end_s - 1e-3:
            given, needed = (
                f"{self.local(a):%Y-%m-%d %H:%M} to {self.local(b):%Y-%m-%d %H:%M}"
                for a, b in ((edges_s[0], edges_s[-1]), (0, self.end_s))
            )
            raise ValueError(f"covers {given}, but the run is {needed}; give more values or change `time`")
        first = max(int(np.searchsorted(edges_s, 0, "right")) - 1, 0)
        stop = min(int(np.searchsorted(edges_s, self.end_s, "left")), len(values))
        return Steps(np.concatenate(([0], edges_s[first + 1 : stop], [self.end_s])), values[first:stop])

    def means(self, quantity: Steps | float) -> Floats | float:
        """The mean in each step, which keeps energy; one number if the quantity never changes."""
        if not isinstance(quantity, Steps):
            return quantity
        if (quantity.values == quantity.values[0]).all():
            return float(quantity.values[0])
        if np.array_equal(quantity.edges_s, self.edges_s):
            return quantity.values
        edges_s = np.union1d(quantity.edges_s, self.edges_s)
        weighted = quantity.at(edges_s[:-1]) * (np.diff(edges_s) / self.step_s)
        return np.add.reduceat(weighted, np.searchsorted(edges_s, self.edges_s[:-1]))
