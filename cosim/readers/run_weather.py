"""The weather's quantities on a run's calendar."""

import functools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.common.quantities import Floats
from cosim.common.timeline import Steps, Timeline

from .columns import reading_of
from .intervals import DAY_S, Flags
from .placing import place
from .source import Reading
from .text import errors_in
from .units import Conversion, conversion, unit_in
from .weather import NO_LOCAL_ZONE, QUANTITIES, Weather

_COOLING_WIND_M_S = 1.0
_LONGEST_FOR_SUN_H = 3


def _is_missing_code(values: Floats) -> Flags:
    """Where 999.9 is a logger's code for a missing value, and not real irradiance between other high values."""
    nines = values == 999.9
    bright = np.pad((values > 500) & ~nines, 1)
    return np.asarray(nines & ~bright[:-2] & ~bright[2:])


class RunWeather:
    """The weather over a run, as `Site.weather` returns it.

    `weather["temp_air"]` is an array with a value for each row of the file that the run uses. Calculate with these
    arrays, and then pass the result to `steps`.
    """

    def __init__(self, weather: Weather, timeline: Timeline) -> None:
        self._weather, self._timeline = weather, timeline
        data_file, table, source = weather.data_file, weather.table, weather.source
        stamps, self._sun_s = data_file.stamps(table, source, [*weather.columns.values()])
        first = table.numbers(next(iter(weather.columns.values())), source.decimal).values
        self._placed = placed = place(
            table, stamps, first, source, timeline, "date", data_file.typical, keep_standard_time=True
        )
        self._used, self._order = np.unique(placed.picks, return_inverse=True)
        self._known: dict[str, tuple[Floats, list[Reading]]] = {}
        self._warnings = list(placed.intervals.warnings)
        if not placed.intervals.typical and placed.moved_s > DAY_S:
            self._warnings.append(f"covers {placed.intervals.span}, so the run takes the same dates from there")
        if timeline.zone is NO_LOCAL_ZONE and abs(data_file.longitude or 0) > 7.5:
            self._warnings.append("does not give the local time, so the run's clock is UTC; set `time.timezone`")

    def __getitem__(self, quantity: str) -> Floats:
        """`ghi`, `dni`, `dhi` (W/m2), `temp_air` (C), `wind_speed`, panels' `cooling_wind` (m/s), or `zenith`."""
        return self._quantity(quantity)[0]

    def readings(self, quantity: str) -> list[Reading]:
        """The records of how the columns behind a quantity were read."""
        return self._quantity(quantity)[1]

    def steps(self, values: Floats) -> Steps:
        """Put an array with a value for each row on the run's timeline."""
        return Steps(self._placed.edges_s, values[self._order])

    @property
    def latitude(self) -> float:
        """Degrees north."""
        return self._location[0]

    @property
    def wind_height_m(self) -> float:
        """The height at which `wind_speed` was measured."""
        weather = self._weather
        named = re.search(r"(\d+) ?m(?![a-z/])", weather.table.header[weather.columns["wind_speed"]].lower())
        return weather.data_file.wind_height_m or (float(named[1]) if named else 0) or 10

    @property
    def _location(self) -> tuple[float, float, float]:
        data_file = self._weather.data_file
        if data_file.latitude is None or data_file.longitude is None:
            file = self._weather.source.file.name
            raise ValueError(
                f"{file} does not say where it is; write `weather: {{file: {file}, latitude: ..., longitude: ...}}`"
            )
        return data_file.latitude, data_file.longitude, data_file.altitude_m or 0

    @functools.cached_property
    def _sun_times(self) -> pd.DatetimeIndex:
        """The middle of each interval, or the instant in it that the format gives."""
        into_s = 1800 * self._placed.hours if self._sun_s is None else self._sun_s
        return pd.to_datetime((self._placed.intervals.edges_s[:-1] + into_s)[self._used].round(), unit="s", utc=True)

    @functools.cached_property
    def sun(self) -> pd.DataFrame:
        """The sun's position in each interval, as pvlib gives it."""
        from pvlib.solarposition import get_solarposition

        if (hours := self._placed.hours[self._used].max()) > _LONGEST_FOR_SUN_H:
            raise ValueError(f"{self._weather.source.file.name} has rows of {hours:g} h, too long to place the sun")
        air_c = self["temp_air"] if "temp_air" in self._weather.columns else 12
        return pd.DataFrame(get_solarposition(self._sun_times, *self._location, temperature=air_c))

    def _quantity(self, quantity: str) -> tuple[Floats, list[Reading]]:
        if quantity not in self._known:
            self._known[quantity] = (
                self._column(quantity) if quantity in self._weather.columns else self._derived(quantity)
            )
        return self._known[quantity]

    def _column(self, quantity: str) -> tuple[Floats, list[Reading]]:
        weather, placed, kind = self._weather, self._placed, QUANTITIES[quantity]
        column, source = weather.columns[quantity], weather.source
        file, name = source.file.name, weather.table.name(column)
        with errors_in(f"{file}, column {name}"):
            numbers = weather.table.numbers(column, source.decimal)
            given = {str(key): unit for key, unit in (source.units or {}).items()}.get(quantity) or numbers.unit
            given = given or unit_in(name, kind.unit)
            change = conversion(given, kind.unit, "units") if given else Conversion(0, 1)
            values = (placed.spread(numbers.values) + change.offset) * change.factor
            values /= placed.hours if change.per_interval else 1
            coded = (values < kind.lowest) | (values > kind.highest) | _is_missing_code(placed.spread(numbers.values))
            if coded.sum() > len(values) / 5 and np.ptp(values[coded]) > 0:
                raise ValueError(
                    f"has values up to {np.nanmax(values):g}, which cannot be {kind.unit}; state its `units`"
                )
            values, warnings = placed.filled(np.where(coded, np.nan, values), column, source.gaps, self._used)
        values = np.maximum(values[self._used], kind.floor)
        warnings = [f"{file}, column {name}: {text}" for text in (*warnings, numbers.warning) if text]
        warnings += [f"{file}: {text}" for text in (*self._warnings, *self._noon_warnings(quantity, values))]
        given = given or (kind.unit if weather.data_file.name else "")
        return values, [
            reading_of(weather.data_file, placed, file, name, self.steps(values), given, kind.unit, warnings)
        ]

    def _noon_warnings(self, quantity: str, ghi: Floats) -> list[str]:
        """Warn if irradiance is not centred on solar noon, which shows a wrong time zone or end of the interval."""
        longitude, hours = self._weather.data_file.longitude, self._placed.hours[self._used]
        if quantity != "ghi" or longitude is None or hours.max() > _LONGEST_FOR_SUN_H:
            return []
        from pvlib.solarposition import equation_of_time_spencer71

        times = self._sun_times
        solar_h = times.hour + times.minute / 60 + longitude / 15 + equation_of_time_spencer71(times.day_of_year) / 60
        late_h = float(np.angle(ghi @ np.exp(1j * np.pi * (np.asarray(solar_h) - 12) / 12))) * 12 / np.pi
        if not ghi.any() or abs(late_h) < (0.7 if hours.sum() >= 28 * 24 else 3):
            return []
        side = "after" if late_h > 0 else "before"
        return [f"its sunlight is centred {abs(late_h):.1f} h {side} noon; check `timezone`, `stamps` and `longitude`"]

    def _derived(self, quantity: str) -> tuple[Floats, list[Reading]]:
        """A quantity that the file has no column for."""
        has, file = self._weather.columns, self._weather.source.file.name
        if quantity == "zenith":
            return self.sun["zenith"].to_numpy(), []
        if quantity == "cooling_wind" and "wind_speed" in has:
            return self._quantity("wind_speed")
        if quantity == "cooling_wind":
            note = f"{file}: has no wind, so panels are taken to be cooled by {_COOLING_WIND_M_S:g} m/s"
            return np.full(len(self._used), _COOLING_WIND_M_S), self._with_warning("temp_air", note)
        if quantity in ("ghi", "dni", "dhi") and ("ghi" in has or {"dni", "dhi"} <= has.keys()):
            from pvlib import irradiance

            zenith = self["zenith"]
            upward = np.cos(np.radians(zenith)).clip(0)
            if quantity == "ghi":
                return self["dhi"] + self["dni"] * upward, []
            if quantity == "dhi":
                return (self["ghi"] - self["dni"] * upward).clip(0), []
            if "dhi" in has:
                beam = np.where(zenith < 87, (self["ghi"] - self["dhi"]).clip(0) / np.maximum(upward, 0.05), 0)
                return beam.clip(0, 1400), []
            note = f"{file}: has only global sunlight, so its direct part is estimated by the model of Erbs"
            estimate = irradiance.erbs(self["ghi"], zenith, self._sun_times.day_of_year.to_numpy())
            return estimate["dni"], self._with_warning("ghi", note)
        names = ", ".join(filter(None, self._weather.table.header[:30]))
        raise ValueError(f"{file} has no column for {quantity}; name one with `columns: {{{quantity}: ...}}` ({names})")

    def _with_warning(self, quantity: str, note: str) -> list[Reading]:
        return [replace(reading, warnings=(*reading.warnings, note)) for reading in self.readings(quantity)]


def on_run(weather: Weather, timeline: Timeline) -> RunWeather:
    with errors_in(weather.source.file.name):
        return _on_run(weather, timeline, timeline.zone is NO_LOCAL_ZONE)


@functools.lru_cache(maxsize=8)
def _on_run(weather: Weather, timeline: Timeline, no_local_zone: bool) -> RunWeather:
    """Cached, since a study asks many times. `no_local_zone` tells apart two timelines that compare as equal."""
    return RunWeather(weather, timeline)
