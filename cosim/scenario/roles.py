"""The roles that a device is made of. The engine knows these, and no kind of device.

Every figure is for one unit. A varying one is a number, or what `Site.series` returns. A role refuses figures
that make no sense when it is made, so that no plug-in can hand them to the physics.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, SkipValidation
from pydantic.dataclasses import dataclass

from cosim.common.quantities import CARRIERS, UNLIMITED
from cosim.common.schema import NO_TIME, Amount, Duration, Money, Positive, Share, shown
from cosim.common.timeline import Steps

from .error_shape import ErrorShape


def _finite(value: object) -> Steps | float:
    if not isinstance(value, Steps | int | float | np.number):
        raise ValueError(f"must be a number, or a series from site.series; got {shown(value)}")
    if not (np.abs(value.values if isinstance(value, Steps) else value) < UNLIMITED).all():
        raise ValueError("must be finite")
    return value if isinstance(value, Steps) else float(value)


def _not_negative(value: Steps | float) -> Steps | float:
    if np.min(value.values if isinstance(value, Steps) else value) < 0:
        raise ValueError("must not be negative")
    return value


def _rising(points: Sequence[tuple[float, float]]) -> Sequence[tuple[float, float]]:
    if any(a[0] >= b[0] for a, b in itertools.pairwise([(0.0, 0.0), *points])):
        raise ValueError("must have first numbers that rise from above 0")
    return points


def _carrier(name: str) -> str:
    if name not in CARRIERS[1:]:
        raise ValueError(f"must be one of: {', '.join(CARRIERS[1:])}; got {shown(name)}")
    return name


Carrier = Annotated[str, AfterValidator(_carrier)]
Varying = Annotated[Steps | float, PlainValidator(_finite)]
VaryingAmount = Annotated[Varying, AfterValidator(_not_negative)]
Points = Sequence[tuple[float, float]]
_Curve = Annotated[Points, AfterValidator(_rising)]
_Efficiency = Annotated[float, Field(gt=0, le=1)]
_Loss = Annotated[float, Field(ge=0, lt=1)]
_CHECKED = ConfigDict(allow_inf_nan=False, extra="forbid")


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Source:
    """Power that is there for the taking, and may be curtailed."""

    carrier: Carrier
    available_kw: VaryingAmount
    curtailment_per_kwh: VaryingAmount = 0.0
    rated_kw: Amount | None = None  # which no forecast error takes it past
    sigma_kw: Amount = 0.0
    error: ErrorShape | None = None

    @property
    def level_kw(self) -> Varying:
        return self.available_kw


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Demand:
    """Power that is wanted, and is shed if it is not there."""

    carrier: Carrier
    demand_kw: VaryingAmount
    priority: int = 0
    voll_per_kwh: VaryingAmount = 0.0
    tolerance: Share = 0.0
    sigma_kw: Amount = 0.0
    error: ErrorShape | None = None
    backed_up: bool = True  # if not, it is shed while its carrier has ties and no working one reaches it

    @property
    def level_kw(self) -> Varying:
        return self.demand_kw


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Mass:
    """Rooms at one temperature, which a device's heating and cooling share. Each pair is the lowest and highest."""

    capacity_kwh_per_k: Positive
    ua_kw_per_k: Positive
    outdoor_c: Varying
    initial_c: float
    comfort_c: tuple[Varying | None, Varying | None]
    habitable_c: tuple[float, float]


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Conditioning(Demand):
    """The heating or cooling of a `Mass`, heating first. `demand_kw` is what would hold it at `set_to_c`."""

    mass: Mass
    set_to_c: Varying
    ahead_to_c: Varying  # how far a plan may pre-heat or pre-cool

    def __post_init__(self) -> None:
        if not self.backed_up:
            raise ValueError("backed_up is for a plain Demand")


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Converter:
    """One input and any outputs, all of which follow the flow that it is rated by.

    An output is `outputs[carrier] * rated flow + outputs_per_input[carrier] * input`. It must come later
    than the input in the order fuel, electricity, heat, cooling.
    """

    rated_kw: Amount
    outputs: Annotated[Mapping[Carrier, Varying], Field(min_length=1)]
    outputs_per_input: Mapping[Carrier, Amount] = field(default_factory=dict)
    fuel: str | None = None  # the input is this fuel,
    input: Carrier | None = None  # or this carrier, or is not counted
    input_curve: _Curve = ((1.0, 1.0),)  # rated flow and input, both as shares of `rated_kw`, up to 1
    reverse: Carrier | None = None  # the output that a negative set-point gives, in place of the others
    min_kw: Amount = 0.0
    time_constant: Duration = NO_TIME
    lead: Duration = NO_TIME
    ramp_up_kw_per_h: Positive | None = None
    ramp_down_kw_per_h: Positive | None = None
    heat_time_constant: Duration | None = None  # of a generator's heat and cooling; None takes `time_constant`
    start_time: Duration = NO_TIME
    start_fuel_kwh: Amount = 0.0
    hot_start_time: Duration | None = None
    hot_start_fuel_kwh: Amount | None = None  # None burns as fast as a cold start does
    hot_within: Duration = NO_TIME  # of a stop or trip
    stop_time: Duration = NO_TIME
    stop_fuel_kwh: Amount = 0.0
    min_up: Duration = NO_TIME
    min_down: Duration = NO_TIME
    start_cost: Money = 0.0
    stop_cost: Money = 0.0
    initially_on: bool = False
    priority: int | None = None  # for its input in a shortage; None takes that of the loads it feeds
    standby: bool = False  # it runs only for load that would otherwise be shed

    def __post_init__(self) -> None:
        if self.input and (self.fuel or min(map(CARRIERS.index, self.outputs)) <= CARRIERS.index(self.input)):
            raise ValueError(f"a converter has one input, and feeds only later carriers of: {', '.join(CARRIERS)}")
        if self.min_kw > self.rated_kw:
            raise ValueError("min_kw is above rated_kw")
        if not self.input_curve or self.input_curve[-1][0] != 1 or min(y for _, y in self.input_curve) <= 0:
            raise ValueError("input_curve must end at full load, with every input above 0")
        if self.reverse and (self.reverse not in self.outputs or self.ramp_up_kw_per_h or self.ramp_down_kw_per_h):
            raise ValueError("reverse must be one of the outputs, of a converter with no ramps")
        for key, fault in timing_conflicts(self):
            raise ValueError(f"{key} {fault}")
        if self.heat_time_constant is not None and ("electricity" not in self.outputs or self.reverse):
            raise ValueError("heat_time_constant is for a converter that makes electricity and has no reverse")
        if (self.start_fuel_kwh or self.stop_fuel_kwh) and self.outputs_per_input.get("electricity"):
            raise ValueError("fuel for starts and stops needs electricity that follows the rated flow alone")
        if self.reverse and (self.start_fuel_kwh or self.stop_fuel_kwh) and any(self.outputs_per_input.values()):
            raise ValueError(
                "fuel for starts and stops needs a reversible converter's outputs to follow its rated flow"
            )
        least_input = min(y / x for x, y in self.input_curve) if self.input or self.fuel else 0.0
        for carrier, gain in self.outputs.items():
            least = float(np.min(gain.values if isinstance(gain, Steps) else gain))
            if least + self.outputs_per_input.get(carrier, 0.0) * least_input < -1e-12:
                raise ValueError(f"its output of {carrier} would be negative")


def timing_conflicts(keys: object) -> Iterator[tuple[str, str]]:
    """What is wrong with the start-up, shut-down and heat lag of a `Converter`, or of a device with its keys."""

    def given(key: str) -> Any:
        return getattr(keys, key, None)

    for fuel, time in ((f"{stage}_fuel_kwh", f"{stage}_time") for stage in ("start", "hot_start", "stop")):
        if given(fuel) and not given("fuel"):
            yield fuel, "needs a fuel"
        if given(fuel) and not given(time):
            yield time, f"must be above 0s, for {fuel} to be burned in"
    if (given("hot_start_time") is None) == bool(given("hot_within")):
        key = "hot_start_time" if given("hot_within") else "hot_within"
        yield key, "is required, since hot_start_time and hot_within go together"
    if given("hot_start_time") is not None and not given("start_time"):
        yield "start_time", "is required beside hot_start_time, as the time from cold"
    for key in ("start_time", "start_fuel_kwh"):
        if given(f"hot_{key}") and given(f"hot_{key}") > given(key):
            yield f"hot_{key}", f"is above {key}, which is that of a cold start; lower it"
    if given("heat_time_constant") is not None and given("heat_time_constant") < given("time_constant"):
        yield "heat_time_constant", "is below time_constant, so heat would come before its fuel; raise it"


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Store:
    """Energy that is kept from one time to another. Limits are at the bus."""

    carrier: Carrier
    capacity_kwh: Amount
    initial_soc: Share
    charge_kw: Amount | None = None
    discharge_kw: Amount | None = None
    charge_efficiency: _Efficiency = 1.0
    discharge_efficiency: _Efficiency = 1.0
    min_soc: Share = 0.0
    max_soc: Share = 1.0
    loss_per_h: _Loss = 0.0
    charge_wear_per_kwh: Money = 0.0
    discharge_wear_per_kwh: Money = 0.0
    cycle_damage: _Curve = ()  # a cycle's depth, and the share of the life that it uses

    def __post_init__(self) -> None:
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError("initial_soc must lie between min_soc and max_soc")


class Terms(NamedTuple):
    """What a tariff charges beside the price of each step, from the terms before until `end_s`, within one month."""

    end_s: float
    tier_bill: Points  # by the month's energy
    period: int  # terms with the same one share a peak
    period_bill: Points  # by that peak
    month_bill: Points  # by the month's peak
    fixed_per_h: float
    least_per_h: float  # the month's minimum bill
    year_least_per_h: float
    daily: frozenset[str] = frozenset()  # the fields above that the tariff states by the day, and not by the month


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Exchange:
    """Buying from and selling to the world outside."""

    carrier: str  # or a fuel's name
    import_kw: Amount | None = None
    export_kw: Amount = 0.0
    buy_per_kwh: Varying = 0.0
    sell_per_kwh: Varying = 0.0
    tier_bill: _Curve = ()  # the month's imports and their cost; the last piece goes on for ever
    demand_charge_per_kw: Money = 0.0
    demand_window: Duration = NO_TIME
    terms: SkipValidation[Sequence[Terms]] = ()  # a tariff record's, in place of `tier_bill` and the demand charge


@dataclass(frozen=True, kw_only=True, config=_CHECKED)
class Link:
    """A line or pipe that carries power either way between two buses."""

    from_bus: str
    to_bus: str
    capacity_kw: Amount | None = None
    loss: _Loss = 0.0


Role = Source | Demand | Converter | Store | Exchange | Link
