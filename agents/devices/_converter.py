"""Keys and part-load curves that generators, boilers, heat pumps and chillers share."""

import itertools
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, TypeAdapter

from cosim import Device
from cosim.roles import Amount, Converter, Duration, Kind, Money, Name, Number, Positive, Schema

POLYNOMIAL_PIECES = 50
Points = Sequence[tuple[float, float]]


def _rising(points: Points) -> Points:
    if any(a[0] >= b[0] for a, b in itertools.pairwise(points)):
        raise ValueError("must list its points with their first numbers rising")
    return points


Table = Annotated[
    tuple[tuple[Number, Number], ...], Field(min_length=1, max_length=1000), AfterValidator(_rising), Kind("table")
]
TABLE = TypeAdapter(Table)


class Polynomial(Schema):
    """An efficiency or COP as a polynomial in the share of full load (Wei et al., eq. 1 and 4)."""

    polynomial: Annotated[tuple[Number, ...], Field(min_length=1, max_length=10)]
    """The coefficients, the constant first."""
    scale: Positive = 1
    """Multiplies the polynomial: the rated efficiency, if the polynomial is relative to it."""


_NUMBER = TypeAdapter(Number)
Curve = float | tuple[tuple[float, float], ...] | Polynomial


def _parse_part_load(value: object) -> Curve:
    if isinstance(value, dict | Polynomial):
        return Polynomial.model_validate(value)
    if not isinstance(value, list | tuple):
        return _NUMBER.validate_python(value)
    points = TABLE.validate_python(value)
    if points[0][0] <= 0 or points[-1][0] != 1:
        raise ValueError("must be [share of full load, value] pairs, with shares above 0 that end at 1")
    return points


PartLoad = Annotated[Curve, Kind("part-load curve", _parse_part_load)]


class Lagging(Device):
    """A converter that is started and stopped, and may lag behind its set-point."""

    time_constant: Duration = timedelta(0)
    """The time constant of the first-order lag with which its output follows its set-point."""
    lead: Duration = timedelta(0)
    """How long before each step it is given that step's set-point, to make up for its lag."""
    start_time: Duration = timedelta(0)
    """The time from the order to start a cold unit until it follows its set-point. It has no output meanwhile."""
    hot_start_time: Duration | None = None
    """The start time of a unit that is still hot."""
    hot_within: Duration = timedelta(0)
    """How long a unit stays hot after a stop or trip. Given together with `hot_start_time`."""
    stop_time: Duration = timedelta(0)
    """How long a shut-down takes. The unit cannot start meanwhile."""
    start_cost: Money = 0
    """The cost of each start of a unit."""
    stop_cost: Money = 0
    """The cost of each stop of a unit. A failure does not count as a stop."""
    initially_on: bool = False
    """Whether its units are already running at the start, so that they need no start in the first step."""
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    """In a shortage of its input, it is cut just after the loads of this priority. Default: the highest
    priority among the loads on the carriers that it feeds."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        yield from Converter.timing_conflicts(self)

    def behaviour(self) -> dict[str, Any]:
        """The keys that are passed unchanged to the `Converter` role."""
        return {key: getattr(self, key) for key in Lagging.model_fields if key not in Device.model_fields}


class Committed(Lagging):
    """A converter that is rated by its output, with the limits of unit commitment: minimum load, ramps and times."""

    rated_kw: Amount
    """Full output: electricity for a generator, heat for a boiler, cooling for a chiller."""
    min_kw: Amount = 0
    """The lowest set-point at which it runs."""
    ramp_up_kw_per_h: Positive | None = None
    """How fast its set-point may rise from step to step. Default: no limit."""
    ramp_down_kw_per_h: Positive | None = None
    """How fast its set-point may fall from step to step. Default: no limit."""
    min_up: Duration = timedelta(0)
    """Minimum up time: the shortest time that it runs once started."""
    min_down: Duration = timedelta(0)
    """Minimum down time: the shortest time that it stays off once stopped or tripped."""

    def behaviour(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Committed.model_fields if key not in Device.model_fields}

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        if self.min_kw > self.rated_kw:
            yield "min_kw", f"is {self.min_kw:g}, above rated_kw of {self.rated_kw:g}; lower it"

    def table(self, curve: Curve) -> Points:
        """An efficiency or COP as `(share of full load, value)` points. A polynomial is sampled from `min_kw` up."""
        if not isinstance(curve, Polynomial):
            return curve if isinstance(curve, tuple) else [(1.0, curve)]
        lowest_share = min(self.min_kw / self.rated_kw, 1) if self.rated_kw else 0
        shares = np.unique(np.linspace(max(lowest_share, 1 / POLYNOMIAL_PIECES), 1, POLYNOMIAL_PIECES))
        values = curve.scale * np.polynomial.polynomial.polyval(shares, curve.polynomial)
        return list(zip(shares.tolist(), values.tolist(), strict=True))

    def input_curve(self, curve: Curve) -> Points:
        """`(output, input)` points, as shares of `rated_kw`. Between points the input is linear, not the efficiency."""
        return [(share, share / value) for share, value in self.table(curve)]

    def out_of_range(self, key: str, curve: Curve, highest: float) -> Iterable[tuple[str, str]]:
        if wrong := [value for _, value in self.table(curve) if not 1e-4 <= value <= highest]:
            yield (key, f"must be above 0 and at most {highest:g} at every load (no percentage); got {wrong[0]:g}")


class Fired(Committed):
    """A converter that may burn a fuel."""

    fuel: Name | None = None
    """The name of one of the scenario's `fuels`. Without it, no fuel is counted."""
    efficiency: PartLoad | None = None
    """Output for each kW of fuel: electricity for a generator, heat for a boiler. Given together with `fuel`."""
    start_fuel_kwh: Amount = 0
    """Fuel for a cold start, burned evenly over `start_time` with no output."""
    hot_start_fuel_kwh: Amount | None = None
    """Fuel for a hot start, burned over `hot_start_time`. Default: at the same rate as in a cold start."""
    stop_fuel_kwh: Amount = 0
    """Fuel for a shut-down, burned over `stop_time`. A trip burns none."""

    def fuel_conflicts(self, highest_efficiency: float) -> Iterable[tuple[str, str]]:
        if (self.fuel is None) != (self.efficiency is None):
            yield "efficiency" if self.fuel else "fuel", "is required, since fuel and efficiency go together"
        if self.efficiency is not None:
            yield from self.out_of_range("efficiency", self.efficiency, highest_efficiency)

    def behaviour(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("fuel", "start_fuel_kwh", "hot_start_fuel_kwh", "stop_fuel_kwh")}
        return super().behaviour() | own | {"input_curve": self.input_curve(self.efficiency or 1.0)}
