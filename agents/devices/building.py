"""A building whose loads follow the outdoor temperature."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from cosim.roles import Amount, Conditioning, Demand, Floats, Mass, Positive, Series, Site, Steps

from .load import Consumer

Celsius = Annotated[float, Field(ge=-100, le=100)]
_OF_MASS = ("initial_c", "comfort_min_c", "comfort_max_c", "habitable_min_c", "habitable_max_c")


def envelope_kw(warm_c: Floats, cold_c: Floats, ua_kw_per_k: float) -> Floats:
    """`UA * max(warm - cold, 0)`: Jiang et al., eq. 10 and 11, with `UA = (1 + mu) X V`."""
    return ua_kw_per_k * np.maximum(warm_c - cold_c, 0)


def _if_finite(temperature_c: Steps) -> Steps | None:
    return temperature_c if np.isfinite(temperature_c.values).all() else None


class Building(Consumer):
    """A building's heating and cooling loads, in proportion to the difference between indoor and outdoor
    temperature."""

    ua_kw_per_k: Positive
    """The heat loss coefficient (UA): heat flow through its envelope for each kelvin of difference."""
    heat_to_c: Series | None = None
    """The heating set-point. Without it, it is not heated."""
    cool_to_c: Series | None = None
    """The cooling set-point. Without it, it is not cooled."""
    outdoor_c: Series | None = None
    """The outdoor temperature. Default: the weather's."""
    capacity_kwh_per_k: Amount = 0
    """Thermal mass. With it, the indoor temperature is simulated over time. The keys below need it."""
    initial_c: Celsius | None = None
    """The indoor temperature at the start. Default: its set-point; with two, the temperature between them that is
    nearest to outdoors."""
    comfort_min_c: Series | None = None
    """The rooms are too cold below this, and a plan may pre-cool down to it. Default: `heat_to_c`."""
    comfort_max_c: Series | None = None
    """The rooms are too warm above this, and a plan may pre-heat up to it. Default: `cool_to_c`."""
    habitable_min_c: Celsius = 12
    """The lowest habitable temperature. An outage study reports how long the rooms stay above it."""
    habitable_max_c: Celsius = 30
    """The highest habitable temperature. An outage study reports how long the rooms stay below it."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        if self.heat_to_c is None and self.cool_to_c is None:
            yield "heat_to_c", "is required, unless cool_to_c is given"
        for key in () if self.capacity_kwh_per_k else _OF_MASS:
            if getattr(self, key) != Building.model_fields[key].default:
                yield key, "applies only with thermal mass; give capacity_kwh_per_k, or remove it"
        if self.capacity_kwh_per_k and not 1e-3 <= self.capacity_kwh_per_k / self.ua_kw_per_k <= 1e5:
            yield "capacity_kwh_per_k", "over ua_kw_per_k must be 0, or from 0.001 to 100,000 hours; check its unit"
        if self.capacity_kwh_per_k and self.failure:
            yield "failure", "does not apply to a building with thermal mass; let what supplies it fail"
        if self.habitable_min_c >= self.habitable_max_c:
            yield "habitable_min_c", "is not below habitable_max_c; lower it"

    def _temperatures_c(self, site: Site) -> tuple[Steps, Steps, Steps]:
        """The outdoor temperature, and the heating and cooling set-points, which are infinite if not given."""
        low_c, high_c = (
            site.timeline.constant(none) if given is None else site.series(key, given, "C", -100, 100)
            for key, given, none in (("heat_to_c", self.heat_to_c, -np.inf), ("cool_to_c", self.cool_to_c, np.inf))
        )
        return site.outdoor_c(self.outdoor_c), low_c, high_c

    def roles(self, site: Site) -> list[Demand]:
        before = len(site.faults)
        outdoor_c, low_c, high_c = self._temperatures_c(site)
        if len(site.faults) == before and low_c.map(np.greater, high_c).values.any():
            site.refuse("heat_to_c", "is above cool_to_c, so the two would fight; lower it")
        sides = (("heat", self.heat_to_c, low_c, outdoor_c), ("cooling", self.cool_to_c, outdoor_c, high_c))
        demands = [
            self.demand(site, carrier, warm_c.map(lambda w, c: envelope_kw(w, c, self.ua_kw_per_k), cold_c))
            for carrier, given, warm_c, cold_c in sides
            if given is not None
        ]
        if not self.capacity_kwh_per_k or len(site.faults) > before:
            return demands
        return self._with_mass(site, demands, outdoor_c, low_c, high_c)

    def _with_mass(
        self, site: Site, demands: list[Demand], outdoor_c: Steps, low_c: Steps, high_c: Steps
    ) -> list[Demand]:
        before = len(site.faults)
        least_c, most_c = (
            set_c if getattr(self, key) is None else site.series(key, getattr(self, key), "C", -100, 100)
            for key, set_c in (("comfort_min_c", low_c), ("comfort_max_c", high_c))
        )
        if len(site.faults) == before and least_c.map(np.greater, most_c).values.any():
            key = "comfort_max_c" if self.comfort_min_c is None else "comfort_min_c"
            site.refuse(key, "leaves no comfort band, since its lowest is above its highest; widen it")
        set_c = {"heat": low_c, "cooling": high_c}
        firsts_c = [np.ravel(site.timeline.means(set_c[demand.carrier]))[0] for demand in demands]
        first_c = np.clip(np.ravel(site.timeline.means(outdoor_c))[0], firsts_c[0], firsts_c[-1])
        mass = Mass(
            capacity_kwh_per_k=self.capacity_kwh_per_k,
            ua_kw_per_k=self.ua_kw_per_k,
            outdoor_c=outdoor_c,
            initial_c=float(first_c) if self.initial_c is None else self.initial_c,
            comfort_c=(_if_finite(least_c), _if_finite(most_c)),
            habitable_c=(self.habitable_min_c, self.habitable_max_c),
        )
        ahead_c = {  # pre-heat or pre-cool to the far side of the comfort band, but not past the other set-point
            carrier: _if_finite(edge_c.map(np.clip, low_c, high_c)) or set_c[carrier]
            for carrier, edge_c in (("heat", most_c), ("cooling", least_c))
        }
        return [
            Conditioning(**vars(demand), mass=mass, set_to_c=set_c[demand.carrier], ahead_to_c=ahead_c[demand.carrier])
            for demand in demands
        ]

    def figures(self, site: Site, worst_shed_kw: dict[str, Floats]) -> dict[str, float]:
        """The lowest indoor temperature of a building with no thermal mass, which cools at once by unserved heat
        over UA."""
        if self.capacity_kwh_per_k:
            return {}
        outdoor_c, low_c, high_c = self._temperatures_c(site)
        lacking_kw = worst_shed_kw.get("heat", np.zeros(site.timeline.steps)) / max(self.count, 1)
        drop_k = Steps(site.timeline.edges_s, lacking_kw / self.ua_kw_per_k)
        indoor_c = outdoor_c.map(
            lambda out, low, high, drop: np.minimum(np.maximum(low - drop, out), high), low_c, high_c, drop_k
        )
        return {"min_indoor_c": float(indoor_c.values.min())}
