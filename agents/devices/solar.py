"""PV and the solar collector, through pvlib."""

from collections.abc import Iterable
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cosim.roles import Amount, Floats, RunWeather, Series, Share, Site, Source

from ._renewable import Renewable


def plane_irradiance_w_m2(weather: RunWeather, tilt_deg: float, azimuth_deg: float, albedo: float) -> Floats:
    """Sunlight on a fixed plane in each of the weather's intervals, by the sky model of Hay and Davies."""
    from pvlib import irradiance

    sun = weather.sun
    plane = irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        sun["apparent_zenith"].to_numpy(),
        sun["azimuth"].to_numpy(),
        weather["dni"],
        weather["ghi"],
        weather["dhi"],
        dni_extra=irradiance.get_extra_radiation(sun.index).to_numpy(),
        albedo=albedo,
        model="haydavies",
    )
    return np.asarray(plane["poa_global"], float)


class Solar(Renewable):
    """A fixed panel whose output comes from the weather's irradiance, or from a profile."""

    carrier: ClassVar[str]
    depends_on: ClassVar[tuple[str, ...]] = ("temp_air",)  # of the weather, beside sunlight

    rated_kw: Amount
    """Output at 1,000 W/m2: DC at 25 C for PV, and with the fluid as warm as the air for a collector."""
    profile: Series | None = None
    """Share of `rated_kw` that is available, with all losses in it. Default: from the weather."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """The angle from the horizontal. Default: the latitude."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    """The direction that it faces, clockwise from north, so 180 is south. Default: toward the equator."""
    albedo: Share = 0.2
    """Share of the sunlight that the ground reflects."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        kept = {*Renewable.model_fields, "profile"}
        for key, field in type(self).model_fields.items():
            if self.profile is not None and key not in kept and getattr(self, key) != field.default:
                yield key, "applies only to output from the weather, and profile replaces that; remove one"

    def share(self, irradiance_w_m2: Floats, weather: RunWeather) -> Floats:
        """Output as a share of `rated_kw`, for the irradiance on the panel's plane."""
        raise NotImplementedError

    def roles(self, site: Site) -> list[Source]:
        if self.profile is not None:
            share = site.series("profile", self.profile, "share", 0, 1.5)
        else:
            weather = site.weather("profile", "ghi", "dni", "dhi", "zenith", *self.depends_on)
            tilt_deg = abs(weather.latitude) if self.tilt_deg is None else self.tilt_deg
            azimuth_deg = 180 * (weather.latitude >= 0) if self.azimuth_deg is None else self.azimuth_deg
            sunlight = plane_irradiance_w_m2(weather, tilt_deg, azimuth_deg, self.albedo)
            share = weather.steps(self.share(sunlight, weather))
        return [self.source(site, self.carrier, share.times(self.rated_kw))]


class PV(Solar):
    """Makes electricity from sunlight: the PVWatts DC model at Faiman's cell temperature, less losses."""

    carrier = "electricity"
    depends_on = ("temp_air", "cooling_wind")

    temperature_coefficient_per_k: Annotated[float, Field(ge=-0.01, le=0.01)] = -0.004
    """Change in output for each kelvin that the cells are above 25 C."""
    losses: Share = 0.14
    """The share lost to soiling, reflection, wiring and the inverter together."""

    def share(self, irradiance_w_m2: Floats, weather: RunWeather) -> Floats:
        from pvlib import pvsystem, temperature

        cell_c = temperature.faiman(irradiance_w_m2, weather["temp_air"], weather["cooling_wind"])
        dc = np.asarray(pvsystem.pvwatts_dc(irradiance_w_m2, cell_c, 1, self.temperature_coefficient_per_k), float)
        return np.asarray(np.clip(dc * (1 - self.losses), 0, 1))


class SolarThermal(Solar):
    """Makes heat from sunlight: `eta0 G - a1 dT - a2 dT^2` for each m2. The defaults are a flat plate's."""

    carrier = "heat"

    optical_efficiency: Annotated[float, Field(gt=0, le=1)] = 0.78
    """`eta0`, the collector's efficiency with no heat loss."""
    loss_w_per_m2_k: Amount = 3.5
    """`a1`, the linear heat loss coefficient."""
    loss_w_per_m2_k2: Amount = 0.015
    """`a2`, the quadratic heat loss coefficient."""
    fluid_c: Annotated[float, Field(ge=0, le=400)] = 60
    """Mean temperature of the fluid. `dT` is this less the air's."""

    def share(self, irradiance_w_m2: Floats, weather: RunWeather) -> Floats:
        above_k = np.maximum(self.fluid_c - weather["temp_air"], 0)
        lost_w_m2 = self.loss_w_per_m2_k * above_k + self.loss_w_per_m2_k2 * above_k**2
        return np.asarray(np.maximum(irradiance_w_m2 - lost_w_m2 / self.optical_efficiency, 0) / 1000)
