"""The roles that a device is made of. The engine knows these, and no kind of device.

Every figure is for one unit. A `Varying` one is a number or a `Steps` from `Site.series`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from ..scenario.schema import NO_TIME
from ..scenario.timeline import Steps

Varying = Steps | float
Points = Sequence[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Source:
    """Power that is there for the taking, and may be curtailed."""

    carrier: str
    available_kw: Varying
    curtailment_per_kwh: Varying = 0.0


@dataclass(frozen=True, kw_only=True)
class Demand:
    """Power that is wanted, and is shed if it is not there."""

    carrier: str
    demand_kw: Varying
    priority: int = 0
    voll_per_kwh: Varying = 0.0
    sigma_kw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Converter:
    """One input and any outputs, all of which follow the flow that it is rated by.

    An output is `outputs[carrier] * rated flow + outputs_per_input[carrier] * input`. It must come later
    than the input in the order fuel, electricity, heat, cooling.
    """

    rated_kw: float
    outputs: Mapping[str, Varying]
    outputs_per_input: Mapping[str, float] = field(default_factory=dict)
    fuel: str | None = None  # the input is this fuel,
    input: str | None = None  # or this carrier, or is not counted
    input_curve: Points = ((1.0, 1.0),)  # rated flow and input, both as shares of `rated_kw`, up to 1
    reverse: str | None = None  # the output that a negative set-point gives, in place of the others
    min_kw: float = 0.0
    time_constant: timedelta = NO_TIME
    lead: timedelta = NO_TIME
    ramp_up_kw_per_h: float | None = None
    ramp_down_kw_per_h: float | None = None
    min_up: timedelta = NO_TIME
    min_down: timedelta = NO_TIME
    start_cost: float = 0.0
    stop_cost: float = 0.0
    initially_on: bool = False
    priority: int | None = None  # for its input in a shortage; None takes that of the loads it feeds


@dataclass(frozen=True, kw_only=True)
class Store:
    carrier: str
    capacity_kwh: float
    initial_soc: float
    charge_kw: float | None = None
    discharge_kw: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    min_soc: float = 0.0
    max_soc: float = 1.0
    loss_per_h: float = 0.0
    charge_wear_per_kwh: float = 0.0
    discharge_wear_per_kwh: float = 0.0
    cycle_damage: Points = ()  # a cycle's depth, and the share of the life that it uses


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """Buying from and selling to the world outside."""

    carrier: str  # or a fuel's name
    import_kw: float | None = None
    export_kw: float = 0.0
    buy_per_kwh: Varying = 0.0
    sell_per_kwh: Varying = 0.0
    tier_bill: Points = ()  # the month's imports and their cost; the last piece goes on for ever
    demand_charge_per_kw: float = 0.0
    demand_window: timedelta = NO_TIME


@dataclass(frozen=True, kw_only=True)
class Link:
    """A line or pipe that carries power either way between two buses."""

    from_bus: str
    to_bus: str
    capacity_kw: float | None = None
    loss: float = 0.0


Role = Source | Demand | Converter | Store | Exchange | Link
