"""NREL's typical meteorological year, version 2 (TMY2), whose fields have fixed widths."""

import re
from contextlib import suppress

from cosim.readers.numerals import StoredNumber
from cosim.readers.table import Table

from .data_file import DataFile, fixed_zone, place_name

_SITE = re.compile(r"\s*\d{5} +(.*?) +(\w\w) +(-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +(-?\d+)\s*")
# Where each field begins and ends in a row that starts with the year, and the number that it is divided by.
_FIELDS = {"month": (2, 4, 1), "day": (4, 6, 1), "hour": (6, 8, 1), "temp_air [C]": (66, 70, 10)}
_FIELDS |= {"ghi [W/m2]": (16, 20, 1), "dni [W/m2]": (22, 26, 1), "dhi [W/m2]": (28, 32, 1)}
_FIELDS |= {"wind_speed [m/s]": (94, 97, 10)}


def read_tmy2(text: str) -> DataFile | None:
    """None if the text is not TMY2."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines or not (site := _SITE.fullmatch(lines[0][1])):
        return None
    if len(lines) < 2:
        raise ValueError("has no values")
    if short := [n for n, line in lines[1:] if len(line) < 97]:
        raise ValueError(f"line {short[0]} is too short for a row of TMY2")

    def field(digits: str, per_unit: int) -> str:
        with suppress(ValueError):
            return "" if digits in ("999", "9999") else StoredNumber(f"{int(digits) / per_unit:g}")
        return digits

    rows = [[field(line[begin:end], per_unit) for begin, end, per_unit in _FIELDS.values()] for _, line in lines[1:]]
    header = ["hour ending" if name == "hour" else name for name in _FIELDS]
    latitude, longitude = ((int(site[n + 1]) + int(site[n + 2]) / 60) * (-1 if site[n] in "SW" else 1) for n in (4, 7))
    table, zone = Table(header, rows, [n for n, _ in lines[1:]], "text"), fixed_zone(int(site[3]))
    return DataFile(
        table,
        "TMY2",
        place_name(site[1], site[2]),
        latitude,
        longitude,
        int(site[10]),
        zone,
        zone,
        True,
        wind_height_m=10,
    )
