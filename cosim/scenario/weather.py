"""A typical year of weather, and its place on a run's calendar."""

import functools
import importlib.util
import io
import warnings
from dataclasses import dataclass
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from . import limits
from .schema import suggest
from .text import read_text
from .timeline import Floats, Steps, Timeline

SAMPLE = "pvlib:"
_SAMPLES = ("703165TY.csv", "723170TYA.CSV")
_RANGES = {"ghi": (0, 1500), "dni": (0, 1500), "dhi": (0, 1500), "temp_air": (-95, 65), "wind_speed": (0, 120)}
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_YEAR = 1990  # any year that is not a leap year


@dataclass(frozen=True, eq=False)
class Weather:
    """8,760 hourly means, the first from midnight on 1 January in the place's standard time."""

    place: str
    latitude: float
    longitude: float
    altitude_m: float
    zone: timezone
    hourly: pd.DataFrame  # pvlib's column names, stamped at the middle of each hour
    wind_height_m: float = 10.0

    @functools.cached_property
    def sun(self) -> pd.DataFrame:
        """The sun's position at the middle of each hour."""
        from pvlib.solarposition import get_solarposition

        place = self.latitude, self.longitude, self.altitude_m
        return pd.DataFrame(get_solarposition(self.hourly.index, *place, temperature=self.hourly["temp_air"]))

    def on(self, timeline: Timeline, hourly: "Floats | pd.Series[float]") -> Steps:
        """A typical year's values on the run's calendar. 29 February repeats the 28th."""
        past_s = (timeline.start.timestamp() + self.zone.utcoffset(None).total_seconds()) % 3600
        edges_s = np.arange(-past_s, timeline.end_s + 3600, 3600)
        local = timeline.index(edges_s[:-1], self.zone)
        day = _DAYS_BEFORE[local.month - 1] + local.day - 1 - ((local.month == 2) & (local.day == 29))
        return timeline.fit(edges_s, np.asarray(hourly, float)[24 * day + local.hour])


def read_weather(source: Path | str) -> Weather:
    """Read a TMY3 file, or one of the samples that pvlib installs."""
    if isinstance(source, str):
        name, package = source.removeprefix(SAMPLE), importlib.util.find_spec("pvlib")
        if name not in _SAMPLES or package is None or package.origin is None:
            raise ValueError(f"pvlib installs no TMY3 year named {name}. {suggest(name, _SAMPLES)}")
        source = Path(package.origin).parent / "data" / name
    return _read_tmy3(source, source.stat().st_mtime_ns if source.exists() else 0)


@functools.lru_cache(maxsize=4)
def _read_tmy3(path: Path, _changed_ns: int) -> Weather:
    from pvlib.iotools import read_tmy3

    try:
        text = read_text(path, limits.DATA_FILE_BYTES)
    except ValueError:  # only the station's name can be other than ASCII
        text = read_text(path, limits.DATA_FILE_BYTES, "latin-1")
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            data, site = read_tmy3(io.StringIO(text), coerce_year=_YEAR, map_variables=True)
        hourly = data[list(_RANGES)].apply(pd.to_numeric, errors="coerce").astype(float)
        zone = timezone(timedelta(hours=site["TZ"]))
    except (ValueError, LookupError, AttributeError, TypeError):
        raise ValueError(f"{path.name} is not a TMY3 file as NREL writes it, the one weather format read") from None
    ends = pd.date_range(f"{_YEAR}-01-01 01:00", periods=8760, freq="h", tz=zone)  # TMY3 stamps an hour's end
    if len(hourly) != len(ends) or (hourly.index != ends).any():
        raise ValueError(f"{path.name} must hold the 8,760 hours of a year in order; it has {len(hourly):,} rows")
    for column, (low, high) in _RANGES.items():
        if not (fits := hourly[column].between(low, high)).all():
            row = int(np.argmin(fits))
            raise ValueError(f"line {row + 3} of {path.name} has a missing or impossible {column}; mend the file")
    hourly.index = ends - pd.Timedelta(minutes=30)
    place = f"{site['Name'].strip(chr(34)).title()}, {site['State']}"
    return Weather(place, site["latitude"], site["longitude"], site["altitude"], zone, hourly)
