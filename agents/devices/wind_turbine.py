"""The wind turbine."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from cosim.roles import Amount, Floats, Positive, Series, Site, Source, Steps, WeatherSource

from ._converter import Table
from ._renewable import Renewable

_Height = Annotated[float, Field(ge=1, le=1000)]


def linear_share(wind_m_s: Floats, cut_in_m_s: float, rated_m_s: float) -> Floats:
    """Share of the rating: linear from cut-in to rated speed (Jiang et al., eq. 1 and 2)."""
    return np.clip((wind_m_s - cut_in_m_s) / (rated_m_s - cut_in_m_s), 0, 1)


class WindTurbine(Renewable):
    """Makes electricity from wind, by a linear or a tabulated curve."""

    cut_in_m_s: Amount | None = None
    """Cut-in speed, at which the linear curve starts from 0."""
    rated_m_s: Positive | None = None
    """Rated speed, at which the linear curve reaches `rated_kw`."""
    cut_out_m_s: Positive | None = None
    """Cut-out speed, at and above which it has no output. Default: past the end of `power_curve`, else none."""
    power_curve: Table | None = None
    """`[m/s, share of rated_kw]` pairs, in place of the linear curve."""
    wind_m_s: Series | None = None
    """The wind speed. Default: the weather's, scaled to hub height."""
    weather: WeatherSource | None = None
    """A weather file for its own site, in place of the scenario's."""
    hub_height_m: _Height | None = None
    """The hub's height. Default: the height at which the wind was measured, with a warning if that is the weather's."""
    wind_height_m: _Height | None = None
    """The height at which `wind_m_s` was measured. Default: the hub's."""
    shear_exponent: Annotated[float, Field(ge=0, le=1)] = 1 / 7
    """The exponent of the power law by which wind speed grows with height."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        for key in ("cut_in_m_s", "rated_m_s"):
            if (getattr(self, key) is None) == (self.power_curve is None):
                yield (key, "and power_curve exclude each other" if self.power_curve else "is required, or power_curve")
        if self.cut_in_m_s is not None and self.rated_m_s is not None:
            if self.rated_m_s <= self.cut_in_m_s:
                yield "rated_m_s", "must be above cut_in_m_s"
            if self.cut_out_m_s is not None and self.cut_out_m_s < self.rated_m_s:
                yield "cut_out_m_s", "must be at least rated_m_s"
        if self.power_curve and not all(0 <= share <= 1.5 for _, share in self.power_curve):
            yield "power_curve", "must give shares of rated_kw, from 0 to 1.5; divide kW by the rating"
        if self.weather is not None and self.wind_m_s is not None:
            yield "weather", "and wind_m_s both give the wind; keep one"
        if self.wind_height_m is not None and (self.wind_m_s is None or self.hub_height_m is None):
            yield "wind_height_m", "applies only with wind_m_s and hub_height_m"

    def _hub_wind_m_s(self, site: Site) -> Steps:
        if self.wind_m_s is not None:
            wind, height_m = site.series("wind_m_s", self.wind_m_s, "m/s", 0, 150), self.wind_height_m
        else:
            if self.weather is not None:
                site = site.with_weather(self.weather)
            weather = site.weather("wind_m_s", "wind_speed")
            wind, height_m = weather.steps(weather["wind_speed"]), weather.wind_height_m
            if self.hub_height_m is None:
                site.warn(f"has no hub_height_m, so it gets the wind as measured at {height_m:g} m")
        return wind.times(
            (self.hub_height_m / height_m) ** self.shear_exponent if self.hub_height_m and height_m else 1
        )

    def _power_kw(self, wind_m_s: Floats) -> Floats:
        if self.power_curve:
            speeds, shares = zip(*self.power_curve, strict=True)
            share = np.interp(wind_m_s, speeds, shares, left=0, right=shares[-1] if self.cut_out_m_s else 0)
        else:
            assert self.cut_in_m_s is not None
            assert self.rated_m_s is not None
            share = linear_share(wind_m_s, self.cut_in_m_s, self.rated_m_s)
        return np.where(wind_m_s < (self.cut_out_m_s or np.inf), self.rated_kw * share, 0)

    def roles(self, site: Site) -> list[Source]:
        available_kw = self._hub_wind_m_s(site).map(self._power_kw)
        return [self.source(site, "electricity", available_kw)]
