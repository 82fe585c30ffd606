"""The load."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from cosim.common.schema import Amount, Carrier, Share
from cosim.common.timeline import Steps
from cosim.scenario.device import Device
from cosim.scenario.error_shape import ErrorShape
from cosim.scenario.roles import Demand
from cosim.scenario.series import Series
from cosim.scenario.site import Site


class Consumer(Device):
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] = 0
    """Higher is shed later. Loads of equal priority on a bus are shed in proportion."""
    voll_per_kwh: Series = 0.0
    """Value of lost load: the cost of each kWh that is not served."""

    def demand(self, site: Site, carrier: str, demand_kw: Steps) -> Demand:
        voll = site.series("voll_per_kwh", self.voll_per_kwh, "/kWh", 0)
        return Demand(carrier=carrier, demand_kw=demand_kw, priority=self.priority, voll_per_kwh=voll)


class Load(Consumer):
    """A demand for electricity, heat or cooling. A unit that is down demands nothing."""

    carrier: Carrier
    """What it takes."""
    demand_kw: Series
    """The forecast of what it wants."""
    forecast_sigma_kw: Amount = 0
    """Standard deviation of an error that each step adds to the forecast. Demand stays at or above 0."""
    forecast_error: ErrorShape | None = None
    """Default: normal, and independent from step to step."""
    tolerance: Share = 0
    """A strategy may serve this share more or less than the demand, and none counts as unserved. Rules do not."""
    backed_up: bool = True
    """If not, it is shed, and counts as unserved, while its carrier has a grid tie and no working one reaches it."""

    def roles(self, site: Site) -> list[Demand]:
        demand_kw = site.series("demand_kw", self.demand_kw, "kW", 0)
        role = replace(self.demand(site, self.carrier, demand_kw), backed_up=self.backed_up)
        return [replace(role, sigma_kw=self.forecast_sigma_kw, error=self.forecast_error, tolerance=self.tolerance)]
