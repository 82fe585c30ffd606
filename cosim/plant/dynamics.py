"""Filling in a part's dynamics: first-order lags, start-ups and thermal mass."""

from datetime import timedelta

from cosim.common.timeline import seconds
from cosim.scenario.roles import Conditioning, Converter, Varying

from . import tables as pl
from .tables import NONE, UNLIMITED, Part, Table

_APART = 1e-6  # the share by which a building's time constant must differ from every lag's


def set_lags(part: Part, role: Converter, rates: list[float]) -> None:
    """Fill in a converter's lags, after `set_starts`.

    Start-up fuel gives no heat, so heat that follows the fuel then needs signals of its own.
    """
    heat_lag = role.heat_time_constant or role.time_constant
    part.term = _term(role.time_constant, rates)
    burns = part.start_burn_kw + part.stop_burn_kw > 0 and any(role.outputs_per_input.values())
    part.separate_heat = burns or heat_lag != role.time_constant
    part.heat_term = _term(heat_lag, rates) if part.separate_heat else 0


def _term(time_constant: timedelta, rates: list[float]) -> int:
    """The place of a time constant in `rates`, to which it is added if it is new."""
    rate = 3600 / time_constant.total_seconds() if time_constant else 0.0
    rates += [rate] * (rate not in rates)
    return rates.index(rate)


def set_starts(part: Part, role: Converter) -> None:
    """Fill in a converter's start-up and shut-down. The shut-down time also acts as a minimum down time."""
    part.start_s, part.stop_s, part.hot_within_s = map(seconds, (role.start_time, role.stop_time, role.hot_within))
    part.hot_start_s = part.start_s if role.hot_start_time is None else seconds(role.hot_start_time)
    part.timed_start_stop, part.min_down_s = part.start_s + part.stop_s > 0, max(part.min_down_s, part.stop_s)
    part.start_burn_kw = part.hot_burn_kw = _burn_kw(role.start_fuel_kwh, part.start_s)
    if role.hot_start_fuel_kwh is not None:
        part.hot_burn_kw = _burn_kw(role.hot_start_fuel_kwh, part.hot_start_s)
    part.stop_burn_kw = _burn_kw(role.stop_fuel_kwh, part.stop_s)


def _burn_kw(kwh: float, span_s: float) -> float:
    return 3600 * kwh / span_s if span_s else 0.0


def set_thermal_mass(part: Part, holder: int, role: Conditioning) -> dict[int, Varying]:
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


def separate_rates(parts: Table[Part], rates: list[float]) -> None:
    """Move a building's time constant off any lag's, since its temperature would then be no sum of exponentials."""
    for index in (pl.field(parts, "room") != NONE).nonzero()[0]:
        part = parts[index]
        while any(abs(rate - part.decay_per_h) < 0.5 * _APART * rate for rate in rates):
            part.decay_per_h *= 1 + _APART
            part.mass_kwh_per_k /= 1 + _APART
