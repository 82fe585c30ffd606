"""One column of a table as a series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from cosim.common.quantities import Floats
from cosim.common.timeline import Steps, Timeline, in_zone

from .formats.data_file import DataFile
from .formats.detection import open_file
from .intervals import GAP
from .placing import Placement, place
from .source import ColumnSource, Reading
from .stamps import Stamps
from .table import Table
from .text import errors_in, folded
from .units import Conversion, conversion, converts, is_unit, unit_in, units_among

_MISSING_CODES = (-9900, -9999, -9999.9, -99999, -999999)
_UNIT_LABEL = r"units?|uom|unitofmeasure(ment)?|einheit|unit[eé]|unidad"
_ID = re.compile(r"(?i)(^|[\W_])(id|account|serial|mpan|nmi)($|[\W_])|(?-i:[a-z]I[dD]$)")
_COARSER = re.compile(r"\((Hourly|Daily|Monthly)\)$")  # EnergyPlus leaves such a column empty in its finer rows
_ENERGY = re.compile(r"(?i)energ|usage|consum|verbrauch")
_MALFORMED_NUMBER = re.compile(
    r"(?i)\d[.,]\d|^\W*\d+\S{,2}$|^[-+]?inf|^(about|ca|approx|circa)\W+\d"
)  # a value, not a name


def read_column(source: ColumnSource, timeline: Timeline, unit: str) -> tuple[Steps, Reading]:
    """The column in `unit` on the run's timeline, before `scale`; and how it was read."""
    data_file, where = open_file(source, source.column), source.file.name
    with errors_in(where):
        table = data_file.table.where(source.where or {})
        table = table if source.column else table.unstacked()
        named = [table.find(source.column)] if source.column else []
        if named and _COARSER.search(table.header[named[0]]):
            table = table.only([n for n, cell in enumerate(table.column(named[0])) if cell] or [0])
        stamps, _ = data_file.stamps(table, source, named)
        column = named[0] if named else _value_column(table, stamps, source)
    where += f", column {table.header[column]}" if table.header[column] else ""
    with errors_in(where):
        steps, reading = _read(data_file, table, stamps, column, source, timeline, unit)
    return steps, replace(reading, warnings=tuple(f"{where}: {warning}" for warning in reading.warnings))


def _value_column(table: Table, stamps: Stamps, source: ColumnSource) -> int:
    """The one column of values, where the user named none."""
    used = {*stamps.columns, *(table.find(name) for name in source.where or ())}
    others = [n for n in range(len(table.header)) if n not in used and table.holds_numbers(n)]
    others = [n for n in others if not _ID.search(table.header[n])] or others
    if not others:
        raise ValueError("has no column of numbers beside its times")
    if len(others) > 1:
        names = ", ".join(table.name(n) for n in others[:30])
        raise ValueError(f"has {len(others)} columns of values; name one with `column` ({names})")
    if len(table.header) == 1 and table.format != "Parquet" and _MALFORMED_NUMBER.search(name := table.header[0]):
        raise ValueError(f"has {name!r} above its numbers; mend it if it is a value, or else name it with `column`")
    return others[0]


def _read(
    data_file: DataFile, table: Table, stamps: Stamps, column: int, source: ColumnSource, timeline: Timeline, unit: str
) -> tuple[Steps, Reading]:
    numbers = table.numbers(column, source.decimal)
    by_row = np.where(np.isin(numbers.values, _MISSING_CODES), np.nan, numbers.values)
    if source.cumulative:
        stamps = replace(stamps, ending=False)
    placed = place(table, stamps, by_row, source, timeline, source.align, data_file.typical)
    given = source.unit or numbers.unit or stated_unit(table, column, unit)
    normalised = source.annual_kwh is not None or source.peak_kw is not None
    if normalised and unit != "kW":
        raise ValueError("is no power here, so `annual_kwh` and `peak_kw` do not apply; use `scale`")
    change = conversion(given, unit) if given and (converts(given, unit) or not normalised) else Conversion(0, 1)
    values = placed.spread(by_row)
    warnings: list[str] = []
    if source.cumulative:
        values, warnings = _increments(placed, values, column, source.gaps, change)
    values = (values + change.offset) * change.factor / (placed.hours if change.per_interval else 1)
    needed = np.arange(len(values)) if source.annual_kwh is not None else placed.picks
    values, filled = placed.filled(values, column, source.gaps, needed)
    warnings += filled
    if normalised:
        year = _calendar_year(placed, stamps, by_row, source, timeline, data_file.typical)
        values = values * _scale_factor(source, year.steps(values) if year else Steps(placed.intervals.edges_s, values))
    elif not source.unit:
        warnings += _unit_warnings(placed, column, by_row, given, unit, source)
    steps = placed.steps(values)
    warnings = [*filter(None, [numbers.warning]), *placed.intervals.warnings, *warnings]
    read_as, scaled = "a shape" if normalised else given or "", steps.times(source.scale)
    return steps, reading_of(data_file, placed, source.file.name, table.name(column), scaled, read_as, unit, warnings)


def stated_unit(table: Table, column: int, wanted: str) -> str | None:
    """A column's unit: from its header, from a column of units, or from a line above the table."""
    if found := unit_in(table.header[column], wanted):
        return found
    for n, name in enumerate(table.header):
        if re.fullmatch(_UNIT_LABEL, folded(name)) and n != column and (units := {*table.column(n)} - {""}):
            if len({unit.lower() for unit in units}) > 1:
                raise ValueError(f"has rows in {' and '.join(sorted(units)[:5])}; pick one kind with `where`")
            return units.pop()
    below: Sequence[str] = ()
    for row in reversed(table.above):
        words = [word for word in re.split(r"[:=,\s]+", ",".join(row).strip("# ,")) if word]
        if len(words) == 1 and converts(words[0], wanted) and len(words[0]) > 1:
            return words[0]
        for label, unit in [(words[0], words[1])] if len(words) == 2 else zip(row, below, strict=False):
            if re.fullmatch(_UNIT_LABEL, folded(label)) and is_unit(unit):
                return unit
        below = row
    return None


def _increments(
    placed: Placement, totals: Floats, column: int, gaps: str | None, change: Conversion
) -> tuple[Floats, list[str]]:
    """The rise of a cumulative meter reading in each interval. The last row only ends the interval before it."""
    lines = np.array(placed.table.lines)[placed.intervals.rows]
    if not change.per_interval:
        raise ValueError("is `cumulative`, so it needs a `unit` of energy, such as kWh")
    if placed.picks.max() == len(totals) - 1:
        raise ValueError(f"is `cumulative`, so it ends at the time on line {lines[-1]}, before the run does; add a row")
    if gaps == "zero":
        raise ValueError("is `cumulative`, so its `gaps` cannot be zero; state `gaps: interpolate`")
    known = np.flatnonzero(~np.isnan(totals))
    if len(falls := known[1:][np.diff(totals[known]) < 0]):
        raise ValueError(f"is `cumulative`, but falls on line {lines[falls[0]]}; mend the file")
    totals, warnings = placed.filled(totals, column, gaps, np.union1d(placed.picks, placed.picks + 1))
    return np.diff(totals, append=totals[-1]), warnings


def _calendar_year(
    placed: Placement, stamps: Stamps, by_row: Floats, source: ColumnSource, timeline: Timeline, typical: bool
) -> Placement | None:
    """The file's rows on the calendar year in which the run starts; None unless it is an aligned or typical year."""
    if not (source.align or placed.intervals.typical) or placed.hours.sum() < 364 * 24:
        return None
    first, last = (in_zone(datetime(timeline.local(0).year + n, 1, 1), timeline.zone) for n in (0, 1))
    year = Timeline(first, (last - first).total_seconds(), 1, timeline.zone)
    return place(placed.table, stamps, by_row, source, year, source.align, typical)


def _scale_factor(source: ColumnSource, shape: Steps) -> float:
    """The factor that scales a profile to `peak_kw` or `annual_kwh`."""
    hours, values = np.diff(shape.edges_s) / 3600, shape.values
    if source.annual_kwh is None:
        size, wanted = np.nanmax(values), source.peak_kw or 0
    else:
        days = hours.sum() / 24
        if not (years := round(days / 365.25)) or abs(days - 365.25 * years) > 1.5:
            raise ValueError(f"covers {days:.4g} days, but `annual_kwh` needs whole years; use `peak_kw` or `scale`")
        size, wanted = values @ hours / years, source.annual_kwh
    if not size > 0:
        raise ValueError("has nothing above 0, so it cannot be scaled")
    return float(wanted / size)


def _unit_warnings(
    placed: Placement, column: int, by_row: Floats, given: str | None, unit: str, source: ColumnSource
) -> list[str]:
    """Warnings about values that look as if another unit, or a cumulative reading, were meant."""
    table, intervals, warnings = placed.table, placed.intervals, []
    values = by_row[intervals.rows[intervals.rows != GAP]]
    values = values[~np.isnan(values)]
    if given == "%" and "workbook" in table.format and values.max() <= 1:
        raise ValueError(
            "is in % but never above 1, as when cells only show percentages; state `unit: share` or `unit: '%'`"
        )
    rising = len(values) > 48 and (np.diff(values) >= 0).all() and values[-1] > values[len(values) // 2] > values[0]
    if unit == "kW" and rising and not source.cumulative:
        warnings.append("never falls; if it is a meter's running total, state `cumulative: true`")
    if given or source.scale != 1:
        return warnings
    named = (found for row in table.above for cell in row for found in units_among(cell, unit) if converts(found, unit))
    hourly = (placed.hours == 1).all()
    others = (found for found in named if conversion(found, unit) not in ((0, 1, False), (0, 1, hourly)))
    if other := next(others, None):
        warnings.append(f"has no unit and is read as {unit}, but {other} stands above the table; state its `unit`")
    elif unit == "kW" and not hourly and _ENERGY.search(table.header[column]):
        warnings.append("has no unit and is read as kW; if it is the energy in each interval, state `unit: kWh`")
    elif unit == "kW" and len(values) >= 365 and min(abs(values.sum() - whole) / whole for whole in (1, 100)) < 1e-3:
        warnings.append(f"adds up to {values.sum():.0f}, yet is read as kW; a shape takes `annual_kwh` or `peak_kw`")
    elif unit == "/kWh" and np.median(values) > 5:
        warnings.append("has no unit and is read as a price per kWh; if it is per MWh or in cents, state its `unit`")
    return warnings


def reading_of(
    data_file: DataFile,
    placed: Placement,
    file: str,
    column: str,
    steps: Steps,
    given: str,
    unit: str,
    warnings: list[str],
) -> Reading:
    """The record of how a column was read, with its statistics over the run."""
    intervals, hours = placed.intervals, np.diff(steps.edges_s) / 3600
    total = float(steps.values @ hours)
    return Reading(
        file=file,
        column=column,
        format=data_file.format,
        rows=int((intervals.rows != GAP).sum()),
        lines=(min(placed.table.lines), max(placed.table.lines)),
        span=f"{intervals.span} ({intervals.zone})",
        step=intervals.step,
        placed=placed.how,
        unit_read=given,
        unit=unit,
        total_kwh=total if unit == "kW" else total / 1000 if unit == "W/m2" else None,
        mean=total / float(hours.sum()),
        least=float(steps.values.min()),
        peak=float(steps.values.max()),
        warnings=tuple(warnings),
    )
