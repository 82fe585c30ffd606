"""The scenario's `sizing`: what `cosim size` varies, and within which limits."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cosim.common.schema import Amount, Kind, Positive, PositiveDuration, Schema, Text

from .series import Number

_Samples = Annotated[int, Field(ge=2, le=1_000_000)]


class Range(Schema):
    """The values that one key may take. A bare list serves for `values`."""

    min: Number | None = None
    """The lowest value."""
    max: Number | None = None
    """The highest value. It is tried also where `step` does not land on it."""
    step: Positive | None = None
    """Default: 1 for a key that takes whole numbers. Any other key is then continuous."""
    values: Annotated[tuple[Any, ...], Field(min_length=1, max_length=1000), Kind("list")] | None = None
    """The values themselves, in place of a range: numbers, durations or names of strategies."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        ranged = [key for key in ("min", "max", "step") if getattr(self, key) is not None]
        if self.values is not None and ranged:
            yield ranged[0], "and values say the same thing; keep one"
        elif self.values is not None:
            if not all(type(value) in (int, float, str) for value in self.values):
                yield "values", "must be numbers, durations or names"
            elif len(set(self.values)) < len(self.values):
                yield "values", "has a value twice; keep one"
        elif self.min is None or self.max is None:
            yield "min" if self.min is None else "max", "is required, unless values are given"
        elif self.min > self.max:
            yield "min", f"is {self.min:g}, above max of {self.max:g}; lower it"


class Genetic(Schema):
    """Settings of the method `genetic`."""

    population: Annotated[int, Field(ge=4, le=10_000)] = 30
    """Designs that survive each generation, and new ones that each brings."""
    generations: Annotated[int, Field(ge=1, le=100_000)] = 100
    """The most that are bred."""
    patience: Annotated[int, Field(ge=1)] = 15
    """It stops after so many generations that better the best design by under 0.01 %, or add nothing to the front."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """Fixes the search's own draws, and not the failures. Default: the scenario's seed."""


class TwoStage(Schema):
    """Settings of the method `milp`."""

    scenarios: Annotated[int, Field(ge=1, le=5000)] = 1500
    """Outage and load scenarios that are drawn."""
    kept: Annotated[int, Field(ge=1, le=5000)] = 20
    """How many are left after reduction."""
    typical_days: Annotated[int, Field(ge=1, le=366)] = 6
    """Days that stand for the run, beside the day of each carrier's peak."""
    gap: Annotated[float, Field(ge=0, le=1)] = 0.002
    """The relative gap at which the solver stops."""
    time_limit: PositiveDuration = timedelta(minutes=5)
    """After this, the best design so far is taken, with a warning."""


_Range = Annotated[Range, BeforeValidator(lambda given: {"values": given} if isinstance(given, list) else given)]


class Search(Schema):
    """What `cosim size` looks for. [Sizing](sizing.md) explains it."""

    vary: Annotated[dict[Text, _Range], Field(min_length=1, max_length=50)]
    """Keys as for `--set`, such as `mgt.count` or `strategy`."""
    limits: dict[Text, Amount] = Field(default_factory=dict)
    """The most for a figure such as `electricity.lole_h`, `co2_kg` or `frequency.rocof_hz_s`; the least for
    `renewable_share` and `frequency.nadir_hz`."""
    samples: _Samples = 100
    """Failure histories that every design meets."""
    fresh_samples: _Samples | None = None
    """Other histories on which the winner is checked. Default: as many as `samples`."""
    ranked: Annotated[int, Field(ge=1, le=1000)] = 5
    """How many of the cheapest designs that hold are listed. The method `exact` proves their order."""
    cost: Literal["nominal", "expected"] = "nominal"
    """Whether cost, CO2 and renewable share are those of the run without failures, or the samples' mean."""
    objectives: Annotated[tuple[Text, ...], Field(min_length=1, max_length=6)] = ("cost",)
    """`cost`, or any key that a limit can have. Two or more give a Pareto front."""
    base: Annotated[dict[Text, Any], Kind("keys and values")] = Field(default_factory=dict)
    """The design against which payback is counted, as changes to the scenario. Default: the scenario as written."""
    genetic: Genetic = Genetic()
    """For that method."""
    milp: TwoStage = TwoStage()
    """For that method."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        if len(set(self.objectives)) < len(self.objectives):
            yield "objectives", "names one twice; keep one"
        elif len(self.objectives) == 1 and self.objectives != ("cost",):
            yield "objectives", "must be cost, or two or more; add cost"
