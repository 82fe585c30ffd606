"""A building whose loads follow the outdoor temperature."""

from collections.abc import Iterable

import numpy as np

from cosim.engine.roles import Demand
from cosim.scenario.schema import Amount, Positive
from cosim.scenario.series import Series
from cosim.scenario.site import Site
from cosim.scenario.timeline import Floats, Steps

from .load import Consumer


def envelope_kw(warm_c: Floats, cold_c: Floats, ua_kw_per_k: float) -> Floats:
    """`UA * max(warm - cold, 0)`: Jiang et al., eq. 10 and 11, with `UA = (1 + mu) X V`."""
    return ua_kw_per_k * np.maximum(warm_c - cold_c, 0)


class Building(Consumer):
    """Wants the heat that it loses, and the cooling for the heat that it gains."""

    ua_kw_per_k: Positive
    """Heat flow through its shell for each kelvin of difference."""
    heat_to_c: Series | None = None
    """It is heated to this. Without it, it is not heated."""
    cool_to_c: Series | None = None
    """It is cooled to this. Without it, it is not cooled."""
    outdoor_c: Series | None = None
    """Default: the weather."""
    capacity_kwh_per_k: Amount = 0
    """Thermal mass. Only 0 is modelled."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        if self.heat_to_c is None and self.cool_to_c is None:
            yield "heat_to_c", "is required, unless cool_to_c is given"
        if self.capacity_kwh_per_k:
            yield "capacity_kwh_per_k", "must be 0, since this version does not model thermal mass"

    def _temperatures_c(self, site: Site) -> tuple[Steps, Steps, Steps]:
        """Outdoors, and the least and most that it is kept at."""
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
        return [
            self.demand(site, carrier, warm_c.map(lambda w, c: envelope_kw(w, c, self.ua_kw_per_k), cold_c))
            for carrier, given, warm_c, cold_c in sides
            if given is not None
        ]

    def figures(self, site: Site, worst_shed_kw: dict[str, Floats]) -> dict[str, float]:
        """With no thermal mass, the rooms are at once as much colder as the missing heat makes them."""
        outdoor_c, low_c, high_c = self._temperatures_c(site)
        lacking_kw = worst_shed_kw.get("heat", np.zeros(site.timeline.steps)) / max(self.count, 1)
        drop_k = Steps(site.timeline.edges_s, lacking_kw / self.ua_kw_per_k)
        indoor_c = outdoor_c.map(
            lambda out, low, high, drop: np.minimum(np.maximum(low - drop, out), high), low_c, high_c, drop_k
        )
        return {"min_indoor_c": float(indoor_c.values.min())}
