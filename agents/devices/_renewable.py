"""Keys that wind turbines, PV and collectors share."""

from cosim import Device
from cosim.roles import Amount, ErrorShape, Series, Site, Source, Steps


class Renewable(Device):
    """A device whose output is set by the weather or a profile, and may be curtailed."""

    rated_kw: Amount
    """Rated output."""
    curtailment_per_kwh: Series = 0.0
    """The penalty for each kWh that is curtailed."""
    forecast_sigma_kw: Amount = 0
    """Standard deviation of the forecast error, in each step for which any output is forecast. All its units have
    the same error."""
    forecast_error: ErrorShape | None = None
    """The distribution of that error. Default: normal, and independent from step to step."""

    def source(self, site: Site, carrier: str, available_kw: Steps) -> Source:
        return Source(
            carrier=carrier,
            available_kw=available_kw,
            curtailment_per_kwh=site.series("curtailment_per_kwh", self.curtailment_per_kwh, "/kWh", 0),
            rated_kw=self.rated_kw,
            sigma_kw=self.forecast_sigma_kw,
            error=self.forecast_error,
        )
