"""EnergyPlus weather (EPW)."""

import re
from dataclasses import replace
from datetime import UTC

from cosim.readers.cells import COMMENT, Cells
from cosim.readers.numerals import StoredNumber
from cosim.readers.table import Table

from .data_file import DataFile, fixed_zone, leading_number, place_name

_FIELDS = {0: "year", 1: "month", 2: "day", 3: "hour", 6: "temp_air [C]", 21: "wind_speed [m/s]"}
_FIELDS |= {13: "ghi [W/m2]", 14: "dni [W/m2]", 15: "dhi [W/m2]"}


def read_epw(cells: Cells) -> DataFile | None:
    """None if the cells are not EPW. Hour 1 ends at 01:00 in standard time, but PVGIS writes it in UTC."""
    head = [[cell.strip() for cell in row] for row in cells.rows[:40]]
    first = next((n for n, row in enumerate(head) if row and row[0].upper() == "DATA PERIODS"), None)
    if first is None:
        return None
    site = next((row for row in head if row and row[0].upper() == "LOCATION"), [])
    if len(site) < 10:
        raise ValueError("is EPW without a whole LOCATION line")
    kept = [
        n
        for n in range(first + 1, len(cells.rows))
        if (start := "".join(cells.rows[n][:4]).strip()) and not COMMENT.match(start)
    ]
    if not kept:
        raise ValueError("has no values")
    if short := [n for n in kept if len(cells.rows[n]) <= max(_FIELDS)]:
        raise ValueError(f"line {cells.lines[short[0]]} is too short for a row of EPW")
    per_hour = max(int(leading_number("".join(head[first][2:3])) or 1), 1)
    rows, within = [], 0
    for n in kept:  # writers disagree on the minute, so the rows within an hour are counted
        within = (within + 1) % per_hour if cells.rows[n][:4] == cells.rows[n - 1][:4] else 0
        row = [cells.rows[n][field] for field in _FIELDS]
        hour = leading_number(row[3])
        row[3] = row[3] if hour is None else StoredNumber(f"{hour - 1:g}")
        rows.append([*row, StoredNumber(f"{60 * within / per_hour:g}")])
    table = Table([*_FIELDS.values(), "minute"], rows, [cells.lines[n] for n in kept], cells.format, cells.separator)
    latitude, longitude, zone_h, altitude_m = map(leading_number, site[6:10])
    zone, typical = fixed_zone(zone_h), len(rows) <= 8784 * per_hour
    data_file = DataFile(
        table, "EPW", place_name(*site[1:3]), latitude, longitude, altitude_m, zone, zone, typical, wind_height_m=10
    )
    comments = " ".join(",".join(row) for row in head[:first])
    offset = re.search(r"Irradiance Time Offset \(h\):(.*)", comments, re.IGNORECASE)
    if offset or (site[4].upper() == "ECMWF/ERA" and site[1].lower() == "unknown"):
        offset_h = leading_number(offset[1]) if offset else None
        return replace(
            data_file, name="EPW from PVGIS", zone=UTC, sun_s=None if offset_h is None else 3600 * (offset_h % 1)
        )
    return data_file
