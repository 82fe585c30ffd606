"""Laying out what gives a plant memory beside its lags and stores."""

from . import plant as pl
from .plant import NONE, UNLIMITED, Part, Table
from .roles import Conditioning, Varying

_APART = 1e-6  # the share by which a building's time constant must differ from every lag's


def lay_room(part: Part, holder: int, role: Conditioning) -> dict[int, Varying]:
    """Fill in a building's heating or cooling, and return its inputs."""
    mass, (low_c, high_c) = role.mass, role.mass.comfort_c
    part.room, part.mass_kwh_per_k = holder, mass.capacity_kwh_per_k
    part.decay_per_h = mass.ua_kw_per_k / mass.capacity_kwh_per_k
    part.indoor_c = part.lowest_c = part.highest_c = mass.initial_c
    part.habitable_min_c, part.habitable_max_c = mass.habitable_c
    return {
        pl.OUTDOOR: mass.outdoor_c,
        pl.SET_TO: role.set_to_c,
        pl.AHEAD_TO: role.ahead_to_c,
        pl.COMFORT: -UNLIMITED if low_c is None else low_c,
        pl.COMFORT + 1: UNLIMITED if high_c is None else high_c,
    }


def part_rates(parts: Table[Part], rates: list[float]) -> None:
    """Move a building's time constant off any lag's, since its temperature would then be no sum of exponentials."""
    for index in (pl.field(parts, "room") != NONE).nonzero()[0]:
        part = parts[index]
        while any(abs(rate - part.decay_per_h) < 0.5 * _APART * rate for rate in rates):
            part.decay_per_h *= 1 + _APART
            part.mass_kwh_per_k /= 1 + _APART
