"""Reading one column of a text table as a series. What is unclear is refused, never guessed."""

import csv
import functools
import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from . import limits
from .schema import shown, suggest
from .text import read_text
from .timeline import Floats, Steps, Timeline, even_edges_s, seconds
from .units import conversion, unit_in

if TYPE_CHECKING:
    from .series import FromFile

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d?:\d\d(:\d\d(\.\d+)?)?)? ?(?P<zone>Z|[-+]\d\d(:?\d\d)?)?")
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d|^\d+/\d+$|\d[- ][a-z]{3,}[- ]\d|^[a-z]{3,} \d+,? \d{4}", re.I)
_TIME_HEADER = re.compile(r"(date|time|datetime|timestamp|year|month|day|zeit|datum|epoch)(?![a-z])", re.I)
_PREAMBLE = re.compile(r"\s*$|#(?![A-Z/0]+[!?]|N/A|#*$)")  # blank or a comment, but no spreadsheet's #DIV/0!
_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", ""}


@dataclass(frozen=True)
class _Table:
    header: list[str]  # empty if the file has none
    rows: list[list[str]]
    lines: list[int]
    separator: str


def read_column(form: "FromFile", timeline: Timeline, unit: str) -> Steps:
    """The column in `unit`, placed on the run's timeline."""
    stamp = form.file.stat().st_mtime_ns if form.file.exists() else 0
    table = _read_table(form.file, form.encoding, stamp)
    where = form.file.name
    try:
        times = _time_column(table)
        if times is not None:  # an empty row holds no place, since the stamps show any gap
            kept = [n for n, row in enumerate(table.rows) if any(row)]
            table = replace(table, rows=[table.rows[n] for n in kept], lines=[table.lines[n] for n in kept])
        column = _value_column(table, form.column, times)
        header = table.header[column] if table.header else ""
        where += f", column {header}" if header else ""
        values = _numbers(table, column, form.decimal)
        if times is None:
            edges_s = even_edges_s(len(values), seconds(form.step) if form.step else _step_s(len(values)))
        else:
            edges_s, order = _edges(table, times, timeline, form)
            values = values[order]
        if given := form.unit or unit_in(header):
            offset, factor, per_interval = conversion(given, unit)
            values = (values + offset) * factor / (np.diff(edges_s) / 3600 if per_interval else 1)
        return timeline.fit(edges_s, values)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


@functools.lru_cache(maxsize=4)
def _read_table(path: Path, encoding: str | None, _changed_ns: int) -> _Table:
    text = read_text(path, limits.DATA_FILE_BYTES, encoding, ", or state its `encoding`")
    numbered = list(itertools.dropwhile(lambda item: _PREAMBLE.match(item[1]), enumerate(text.rstrip().split("\n"), 1)))
    if not numbered:
        raise ValueError(f"{path.name} is empty")
    separator = next((mark for mark in "\t;|" if mark in numbered[-1][1]), ",")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader((t for _, t in numbered), delimiter=separator)]
    except csv.Error as error:
        raise ValueError(f"{path.name} is not a table: {error}") from None
    if len(rows) != len(numbered):
        raise ValueError(f"{path.name} has a quoted cell that runs over the end of its line")
    lines = [n for n, _ in numbered]
    is_data = [bool(_NUMBER.fullmatch(c) or _ISO.fullmatch(c)) or c.lower() in _MISSING or c[0] == "#" for c in rows[0]]
    header = [] if all(is_data) else rows[0]
    if header:
        rows, lines = rows[1:], lines[1:]
    while rows and not any(rows[-1]):
        del rows[-1], lines[-1]
    if not rows:
        raise ValueError(f"{path.name} has a header but no values")
    width = len(header or rows[0])
    for row, line in zip(rows, lines, strict=True):
        if any(row[width:]):
            raise ValueError(
                f"line {line} of {path.name} has {len(row)} cells where line {numbered[0][0]} has {width}; "
                "the table needs at most one header row, and a decimal comma needs semicolons between cells"
            )
        row[:] = (row + [""] * width)[:width]
    return _Table(header, rows, lines, separator)


def _time_column(table: _Table) -> int | None:
    first = next((row for row in table.rows if any(row)), table.rows[0])
    found = [
        n
        for n, cell in enumerate(first)
        if (_LIKE_A_TIME.search(cell) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", cell))
        or (table.header and _TIME_HEADER.match(table.header[n]) and not _counts_rows(table, n))
    ]
    if len(found) > 1:
        raise ValueError("has the time in several columns; give it in one, as 2025-01-31 18:00")
    return found[0] if found else None


def _counts_rows(table: _Table, column: int) -> bool:
    cells = [row[column] for row in table.rows]
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _value_column(table: _Table, name: str | None, times: int | None) -> int:
    if name is None:
        others = [n for n in range(len(table.rows[0])) if n != times and any(row[n] for row in table.rows)]
        if len(others) != 1:
            names = ", ".join(table.header[n] for n in others) if table.header else "it needs a header row"
            raise ValueError(f"has {len(others)} columns of values; name one with `column` ({names})")
        return others[0]
    for fold in (str, str.casefold):
        found = [n for n, header in enumerate(table.header) if fold(header) == fold(name.strip())]
        if len(found) > 1:
            raise ValueError(f"has {len(found)} columns named {name}; rename all but one")
        if found:
            return found[0]
    raise ValueError(f"has no column {name}. {suggest(name, table.header)}")


def _numbers(table: _Table, column: int, decimal: str | None) -> Floats:
    cells = [row[column] for row in table.rows]
    for cell, line in zip(cells, table.lines, strict=True):
        if not _NUMBER.fullmatch(cell):
            what = "has no value" if cell.lower() in _MISSING else f"has {shown(cell)}, which is not a number"
            raise ValueError(f"line {line} {what}; nothing is filled in, so mend the file")
    # A mark is surely the decimal one unless three digits follow it and it could group thousands.
    marks = [decimal] if decimal else [mark for mark in ".," if all(_reads(cell, mark) for cell in cells)]
    if marks == [".", ","] and table.separator == "," and not any("," in cell for cell in cells):
        marks = ["."]
    unclear = next((n for n, cell in enumerate(cells) if "." in cell or "," in cell), None)
    if len(marks) == 2 and unclear is not None:
        raise ValueError(
            f"line {table.lines[unclear]} has {cells[unclear]}, whose mark may be decimal or group thousands; "
            'state `decimal: "."` or `decimal: ","`'
        )
    mark = marks[0] if marks else "."
    for cell, line in zip(cells, table.lines, strict=True):
        if not _reads(cell, mark):
            raise ValueError(f'line {line} has {shown(cell)}, which is not a number with the decimal mark "{mark}"')
    other = "," if mark == "." else "."
    return np.array([float(cell.replace(other, "").replace(mark, ".")) for cell in cells])


_SPELLINGS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?(e[-+]?\d+)?", re.IGNORECASE)
    for mark, other in (".,", ",.")
}


def _reads(cell: str, mark: str) -> bool:
    return _SPELLINGS[mark].fullmatch(cell) is not None


def _step_s(rows: int) -> float:
    """The step of a table with no time stamps: a round one that makes a year of it, or else an hour."""
    for hours in (8760, 8784):
        step_s = hours * 3600 / rows
        if step_s.is_integer() and (3600 % step_s == 0 or (step_s % 3600 == 0 and 86400 % step_s == 0)):
            return step_s
    return 3600


def _edges(table: _Table, column: int, timeline: Timeline, form: "FromFile") -> tuple[Floats, slice]:
    """When each value begins and the last one ends, and the order that puts the rows oldest first."""
    cells, lines = [row[column] for row in table.rows], table.lines
    zoned = bool((first := _ISO.fullmatch(cells[0])) and first["zone"])
    stamps = pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True))
    for cell, line, unread in zip(cells, lines, stamps.isna(), strict=True):
        if unread or not (found := _ISO.fullmatch(cell)) or bool(found["zone"]) != zoned:
            raise ValueError(f"line {line} has the time {shown(cell)}; write them all alike, as 2025-01-31 18:00")
    order = slice(None, None, -1 if stamps[0] > stamps[-1] else 1)
    stamps, cells, lines = stamps[order], cells[order], lines[order]
    if not zoned:  # of an hour that the clocks repeat, the first pass is summer time
        stamps = stamps.tz_localize(None).tz_localize(timeline.zone, ambiguous=~stamps.duplicated(), nonexistent="NaT")
        if stamps.hasnans:
            row = int(np.argmax(stamps.isna()))
            raise ValueError(
                f"line {lines[row]} has {cells[row]}, which the clocks in {timeline.zone} skip; "
                "if the file keeps standard time, set `time.timezone` to its offset, such as UTC+01:00"
            )
    starts_s = np.asarray((stamps - pd.Timestamp(timeline.start)).total_seconds(), float)
    gaps_s = np.diff(starts_s)
    if not len(gaps_s) and not form.step:
        raise ValueError("has one row; state its `step`")
    step_s = seconds(form.step) if form.step else float(np.sort(gaps_s)[(len(gaps_s) - 1) // 2])
    clock_change_s = 3600 if step_s >= 86400 else 0
    odd = (gaps_s <= 0) | (np.abs(gaps_s - step_s) > clock_change_s + 1e-3)
    if odd.any():
        row = int(np.argmax(odd)) + 1
        raise ValueError(
            f"line {lines[row]} ({cells[row]}) comes {gaps_s[row - 1]:g} s after the row before, where the step "
            f"is {step_s:g} s; nothing is filled in or dropped, so mend the file or check `time.timezone`"
        )
    return np.append(starts_s, starts_s[-1] + step_s), order
