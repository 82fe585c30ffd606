"""Opening a data file, whatever its format, with the conventions that a weather format brings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from cosim.common import limits

from .cells import COMMENT, Cells, from_parquet, from_text, from_workbook
from .numerals import Stored, is_missing
from .source import Source, remembered
from .stamps import Stamps, read_stamps
from .table import Row, Table, find_table
from .text import decode, folded, is_json, parse_json, read_bytes
from .units import without_unit

_EPW = {0: "year", 1: "month", 2: "day", 3: "hour", 6: "temp_air [C]", 21: "wind_speed [m/s]"}
_EPW |= {13: "ghi [W/m2]", 14: "dni [W/m2]", 15: "dhi [W/m2]"}
_TMY2_SITE = re.compile(r"\s*\d{5} +(.*?) +(\w\w) +(-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +(-?\d+)\s*")
# Each field's place in a row that begins with the year, and its digits for one unit.
_TMY2 = {"month": (2, 4, 1), "day": (4, 6, 1), "hour": (6, 8, 1), "temp_air [C]": (66, 70, 10)}
_TMY2 |= {"ghi [W/m2]": (16, 20, 1), "dni [W/m2]": (22, 26, 1), "dhi [W/m2]": (28, 32, 1)}
_TMY2 |= {"wind_speed [m/s]": (94, 97, 10)}
_FACTS = {"lat": "latitude", "lon": "longitude", "long": "longitude", "altitude": "elevation", "elev": "elevation"}


@dataclass(frozen=True, eq=False)
class Opened:
    """A file's table, and what its format says about it."""

    table: Table
    name: str = ""  # of the weather format
    place: str = ""
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    zone: tzinfo | None = None  # of the rows
    local_zone: tzinfo | None = None  # the place's standard time
    typical: bool = False
    ending: bool = False
    instants: bool = False  # a stamp is the instant within its interval at which the sky was seen
    sun_s: float | None = None  # that instant, from the interval's start, where the header gives it
    wind_height_m: float | None = None

    @property
    def format(self) -> str:
        return self.name or self.table.format

    def stamps(self, table: Table, source: Source, values: Sequence[int]) -> tuple[Stamps, float | None]:
        """The rows' times, and how far into each interval the sun is to be placed if not at its middle."""
        stamps, sun_s = read_stamps(table, source, values), self.sun_s
        stamps = replace(stamps, zone=self.zone or stamps.zone, ending=self.ending or stamps.ending)
        if self.instants and stamps.second is not None and len(times_s := np.unique(stamps.second)) > 1:
            step_s = np.diff(times_s).min()
            sun_s = float(times_s[0] % step_s) if sun_s is None else sun_s
            stamps = replace(stamps, second=stamps.second // step_s * step_s)
        return stamps, sun_s


def open_file(source: Source, column: str | None = None, words: Sequence[str] = ()) -> Opened:
    """`column` helps to choose a workbook's sheet, and with `words` a text's code page."""
    data = read_bytes(source.file, limits.DATA_FILE_BYTES)
    names = [
        column or "",
        source.time_column or "",
        *words,
        *(t for pair in (source.where or {}).items() for t in pair),
    ]
    words = tuple(name for name in names if not name.isascii())
    by_position = bool(column and column.isdecimal())
    sheet_has = column if (book := data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))) and not by_position else None

    def read() -> Opened:
        if source.sheet is not None and not book:
            raise ValueError("is no workbook, so `sheet` does not apply")
        if book or data.startswith(b"PAR1"):
            return _recognised(from_workbook(data, source.sheet, sheet_has) if book else from_parquet(data))
        if data.startswith(b"\x1f\x8b"):
            raise ValueError("is compressed; unpack it")
        text, encoding = decode(data, source.encoding, words)
        if re.match(r"\s*<[!?a-z]", text):
            raise ValueError("is a web page or XML; open it in a spreadsheet and save it as CSV")
        if is_json(text):
            return _recognised(_from_json(text))
        return _tmy2(text) or _recognised(from_text(text, encoding, source.decimal, by_position))

    try:
        return remembered(
            source.file, (source.sheet, source.encoding, source.decimal, words, by_position, sheet_has), read
        )
    except ValueError as error:
        raise ValueError(f"{source.file.name}: {error}") from None


def _figure(text: str | None) -> float | None:
    """The number with which a fact in a file's head begins."""
    found = re.match(r"\s*([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\W*([SW]\b)?", text or "", re.IGNORECASE)
    return float(found[1].replace(",", ".")) * (-1 if found[2] else 1) if found else None


def _fixed(hours: float | None) -> tzinfo:
    if hours is None or not -12 <= hours <= 14:
        raise ValueError("has no valid time zone in its header; mend it")
    return timezone(timedelta(hours=hours))


def _place(*names: str) -> str:
    known = (name.strip() for name in names if not is_missing(name.strip()) and folded(name) != "unknown")
    return ", ".join(name.title() if name.isupper() and len(name) > 3 else name for name in known)


def _recognised(cells: Cells) -> Opened:
    head = [[cell.strip() for cell in row] for row in cells.rows[:40]]
    if any(row and row[0].upper() == "DATA PERIODS" for row in head):
        return _epw(cells, head)
    table = find_table(cells)
    names, facts = [folded(name) for name in table.header], _facts(table.above)
    latitude, longitude, altitude_m = (_figure(facts.get(key)) for key in ("latitude", "longitude", "elevation"))
    opened = Opened(table, "", _place(facts.get("city", ""), facts.get("state", "")), latitude, longitude, altitude_m)
    if "etrnwm2" in names and "ghisource" in names:
        if not (site := next((row for row in table.above if len(row) >= 7 and row[0].isdecimal()), None)):
            raise ValueError("is TMY3 without the line above its header, which gives the place and its time zone")
        zone = _fixed(_figure(site[3]))
        where = [_figure(cell) for cell in site[4:7]]
        return Opened(
            table, "TMY3", _place(*site[1:3]), where[0], where[1], where[2], zone, zone, True, True, wind_height_m=10
        )
    if re.fullmatch(r"\d{8}:\d{4}", table.column(0)[0]) or {"timeutc", "t2m", "ws10m"} <= {*names}:
        offset_h, typical = _figure(facts.get("irradiancetimeoffset")), "timeutc" in names
        if _figure(facts.get("slope")) == 0:  # the plane is the ground
            table = replace(table, header=[name.replace("(i)", "(h)") for name in table.header])
        opened = replace(opened, table=table, name="PVGIS", zone=UTC, typical=typical, instants=True, wind_height_m=10)
        return replace(opened, sun_s=3600 * (0.5 if offset_h is None else offset_h) if typical else None)
    if "utcoffsetseconds" in facts:  # its sunlight is the mean of the hour before
        zone = _fixed((_figure(facts["utcoffsetseconds"]) or 0) / 3600)
        return replace(opened, name="Open-Meteo", zone=zone, ending=True)
    if {"month", "day", "hour"} <= {*names} and (rows_h := _figure(facts.get("timezone"))) is not None:
        local_h, nsrdb = _figure(facts.get("localtimezone")), "nsrdb" in facts.get("source", "").lower()
        opened = replace(opened, zone=_fixed(rows_h), local_zone=_fixed(rows_h if local_h is None else local_h))
        height_m = None if not nsrdb else 10 if facts.get("version", "").lstrip("v")[:1] in ("1", "2") else 2
        return replace(opened, name="NSRDB" if nsrdb else "SAM", instants="minute" in names, wind_height_m=height_m)
    return opened


def _facts(above: Sequence[Row]) -> dict[str, str]:
    """What the lines above a table say: as `key: value`, as two cells, or as a row of keys over a row of values."""
    facts: dict[str, str] = {}
    for row, below in zip(above, [*above[1:], []], strict=False):
        cells = [cell for cell in row if cell]
        if {"latitude", "longitude"} <= (keys := {folded(cell) for cell in cells}) or {"lat", "lon"} <= keys:
            pairs = list(zip(row, below, strict=False))
        elif ":" in cells[0]:
            pairs = [(key, value.strip(", \t")) for key, _, value in [",".join(cells).partition(":")]]
        else:
            pairs = [(cells[0], cells[1])] if len(cells) > 1 else []
        for key, value in pairs:
            name = folded(without_unit(key))
            facts[_FACTS.get(name, name)] = value  # the format's own lines come after any that were put on top
    return facts


def _epw(cells: Cells, head: list[list[str]]) -> Opened:
    """EnergyPlus weather. Hour 1 ends at 01:00 in standard time, but PVGIS writes it in UTC."""
    site = next((row for row in head if row and row[0].upper() == "LOCATION"), [])
    if len(site) < 10:
        raise ValueError("is EPW without a whole LOCATION line")
    first = next(n for n, row in enumerate(head) if row and row[0].upper() == "DATA PERIODS")
    kept = [
        n
        for n in range(first + 1, len(cells.rows))
        if (start := "".join(cells.rows[n][:4]).strip()) and not COMMENT.match(start)
    ]
    if not kept:
        raise ValueError("has no values")
    if short := [n for n in kept if len(cells.rows[n]) <= max(_EPW)]:
        raise ValueError(f"line {cells.lines[short[0]]} is too short for a row of EPW")
    per_hour = max(int(_figure("".join(head[first][2:3])) or 1), 1)
    rows, within = [], 0
    for n in kept:  # writers disagree on the minute, so the rows within an hour are counted
        within = (within + 1) % per_hour if cells.rows[n][:4] == cells.rows[n - 1][:4] else 0
        row = [cells.rows[n][field] for field in _EPW]
        hour = _figure(row[3])
        row[3] = row[3] if hour is None else Stored(f"{hour - 1:g}")
        rows.append([*row, Stored(f"{60 * within / per_hour:g}")])
    table = Table([*_EPW.values(), "minute"], rows, [cells.lines[n] for n in kept], cells.format, cells.separator)
    latitude, longitude, zone_h, altitude_m = map(_figure, site[6:10])
    zone, typical = _fixed(zone_h), len(rows) <= 8784 * per_hour
    opened = Opened(
        table, "EPW", _place(*site[1:3]), latitude, longitude, altitude_m, zone, zone, typical, wind_height_m=10
    )
    comments = " ".join(",".join(row) for row in head[:first])
    offset = re.search(r"Irradiance Time Offset \(h\):(.*)", comments, re.IGNORECASE)
    if offset or (site[4].upper() == "ECMWF/ERA" and site[1].lower() == "unknown"):
        offset_h = _figure(offset[1]) if offset else None
        return replace(
            opened, name="EPW from PVGIS", zone=UTC, sun_s=None if offset_h is None else 3600 * (offset_h % 1)
        )
    return opened


def _tmy2(text: str) -> Opened | None:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines or not (site := _TMY2_SITE.fullmatch(lines[0][1])):
        return None
    if len(lines) < 2:
        raise ValueError("has no values")
    if short := [n for n, line in lines[1:] if len(line) < 97]:
        raise ValueError(f"line {short[0]} is too short for a row of TMY2")

    def field(digits: str, per_unit: int) -> str:
        with suppress(ValueError):
            return "" if digits in ("999", "9999") else Stored(f"{int(digits) / per_unit:g}")
        return digits

    rows = [[field(line[begin:end], per_unit) for begin, end, per_unit in _TMY2.values()] for _, line in lines[1:]]
    header = ["hour ending" if name == "hour" else name for name in _TMY2]
    latitude, longitude = ((int(site[n + 1]) + int(site[n + 2]) / 60) * (-1 if site[n] in "SW" else 1) for n in (4, 7))
    table, zone = Table(header, rows, [n for n, _ in lines[1:]], "text"), _fixed(int(site[3]))
    return Opened(
        table, "TMY2", _place(site[1], site[2]), latitude, longitude, int(site[10]), zone, zone, True, wind_height_m=10
    )


def _from_json(text: str) -> Cells:
    """PVGIS's JSON, laid out as its CSV is."""
    data = parse_json(text)
    try:
        records = data["outputs"].get("tmy_hourly") or data["outputs"]["hourly"]
        facts = dict(data["inputs"]["location"])
        with suppress(KeyError):
            facts["slope"] = data["inputs"]["mounting_system"]["fixed"]["slope"]["value"]
        header = list(records[0])
        rows = [
            [Stored(v) if isinstance(v := record.get(name), int | float) else str(v) for name in header]
            for record in records
        ]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError("is JSON, but not PVGIS's; save the table as CSV") from None
    above = [[f"{key}: {value}"] for key, value in facts.items()]
    return Cells([*above, header, *rows], range(-len(above), len(rows) + 1), "JSON")
