"""The keys that say how to read a file, and the record of how it was read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator

from cosim.common.schema import Amount, File, Kind, Moment, PositiveDuration, Schema, Text, check_zone

_Kept = TypeVar("_Kept")
_MOST_KEPT = 32


class Source(Schema):
    """A table in a file. The keys beside `file` settle what the file itself leaves open."""

    file: File
    """Text, a workbook or Parquet, relative to the scenario file."""
    sheet: Text | None = None
    """A workbook's sheet. Needed when several hold such a table."""
    where: Annotated[dict[Text, Text], Kind("values by column")] | None = None
    """Only the rows with these values, as in `{Zone: WEST}`."""
    time_column: Text | None = None
    """The column of time stamps or dates, if there are several."""
    timezone: Annotated[str, AfterValidator(check_zone)] | None = None
    """Of stamps that have no offset. Default: what the header or format says, else `time.timezone`."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. Default: `start`, unless the header, format or `24:00` says `end`."""
    day_first: bool | None = None
    """Whether `01/02/2025` is in February, where neither the other rows nor the run settle it."""
    step: PositiveDuration | None = None
    """How long a row holds. Default: by the stamps; without any, what makes 8,760 or 8,784 hours of them, else 1 h."""
    start: Moment | None = None
    """When a table with no dates begins, or the year of one with no year. Default: the run's start."""
    gaps: Literal["interpolate", "hold", "zero"] | None = None
    """Fills missing values and rows, with a warning. Default: they are refused."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it open."""
    encoding: str | None = None
    """The text's encoding, such as `cp1251`. Default: found from the file."""


class _Column(Schema):
    file: File
    column: Text | None = None
    """The column's header, or its place from 1. Needed when there are several."""
    unit: str | None = None
    """The values' unit, in place of the header's: `MW`, `kWh` (an interval), `EUR/MWh`."""


class Scaled(Schema):
    scale: float = 1
    """Multiplies every value."""


class ColumnSource(Scaled, Source, _Column):
    """A column of such a table, and how it is laid on the run."""

    align: Literal["date", "weekday"] | None = None
    """Lays the file's year on each year of the run: date on date, or moved by up to 3 days to keep the weekdays."""
    annual_kwh: Amount | None = None
    """Scales a year's shape to this total."""
    peak_kw: Amount | None = None
    """Scales the shape to this peak."""
    cumulative: bool | None = None
    """The values are a meter's running total, so each interval gets the rise to the next row."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        if self.annual_kwh is not None and self.peak_kw is not None:
            yield "peak_kw", "and annual_kwh both set the size of the shape; keep one"


@dataclass(frozen=True)
class Reading:
    """How a column was read. `total_kwh` and the figures after it are over the run."""

    file: str
    column: str
    format: str
    rows: int
    lines: tuple[int, int]
    span: str
    step: str
    placed: str
    unit_read: str
    unit: str
    total_kwh: float | None
    mean: float
    least: float
    peak: float
    warnings: tuple[str, ...] = field(default=(), compare=False)


_kept: dict[object, Any] = {}


def remembered(file: Path, key: object, read: Callable[[], _Kept]) -> _Kept:
    """What `read` gave for this key while the file was as it is now. A study asks for each file many times."""
    status = file.stat() if file.is_file() else None
    key = file, status and (status.st_mtime_ns, status.st_ctime_ns, status.st_size), key
    found: _Kept = _kept.pop(key) if key in _kept else read()
    _kept[key] = found
    if len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]
    return found
