"""Keys that wind turbines, PV and collectors share."""

from cosim.common.schema import Amount
from cosim.common.timeline import Steps
from cosim.scenario.device import Device
from cosim.scenario.error_shape import ErrorShape
from cosim.scenario.roles import Source
from cosim.scenario.series import Series
from cosim.scenario.site import Site


class Renewable(Device):
    rated_kw: Amount
    """Full output."""
    curtailment_per_kwh: Series = 0.0
    """Penalty for each kWh that is not taken."""
    forecast_sigma_kw: Amount = 0
    """Standard deviation of an error in each step for which any output is forecast. All its units share it."""
    forecast_error: ErrorShape | None = None
    """Default: normal, and independent from step to step."""

    def source(self, site: Site, carrier: str, available_kw: Steps) -> Source:
        return Source(
            carrier=carrier,
            available_kw=available_kw,
            curtailment_per_kwh=site.series("curtailment_per_kwh", self.curtailment_per_kwh, "/kWh", 0),
            rated_kw=self.rated_kw,
            sigma_kw=self.forecast_sigma_kw,
            error=self.forecast_error,
        )
