"""A file as rows of cells: text, a workbook or Parquet, told apart by content."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal

from cosim.common.schema import suggest

from .dates import is_time
from .numerals import StoredNumber, is_number
from .text import folded

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "": "one column"}
_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\ufeff\u200b\u200e\u200f")
COMMENT = re.compile(r"\s*(#(?![\w/]+[!?]|N/?[AV]\b|#+\s*$)|//|```)")  # but not a spreadsheet's error, such as #DIV/0!
_SAMPLE = 100


@dataclass(frozen=True, eq=False)
class Cells:
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]  # on which each row begins
    format: str
    separator: str = "|"  # the default, for files that are not text, implies no decimal mark
    has_header: bool = False  # the first row is known to be the header


def normalise(text: str) -> str:
    """Text with Unicode variants of digits, spaces and dashes replaced by the plain ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)


def sample(count: int) -> range:
    """The numbers of about 100 rows, spread evenly over a table."""
    return range(0, count, count // _SAMPLE | 1)


def from_text(text: str, encoding: str, decimal: str | None, by_position: bool) -> Cells:
    """Split delimited text into cells. `by_position` says that the user named a column by its number."""
    lines = normalise(text).rstrip().split("\n")
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\s,;]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], "#"
    else:
        separator = _separator(
            [line for line in lines if line.strip() and not COMMENT.match(line)], decimal, by_position
        )
    kind = f"{encoding} text, {_SEPARATORS[separator]}"
    if separator == " ":
        rows = [re.findall(r'(?:"[^"]*"|\S+)(?: +[\[(][^\])]*[\])])*', line) for line in lines]
        return Cells([[cell.strip('"') for cell in row] for row in rows], range(1, len(rows) + 1), kind, separator)
    quoted = (line.replace('"', "") if '"' in line and COMMENT.match(line) else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in quoted), delimiter=separator or "\x1f", skipinitialspace=True)
    rows, starts = [], [1]
    try:
        for row in reader:
            if reader.line_num - starts[-1] > 10 or (
                reader.line_num > starts[-1] and _has_unclosed_quote(row, separator)
            ):
                raise csv.Error("a quotation mark is never closed")
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        cause = "a quotation mark is never closed" if "field limit" in str(error) else error
        raise ValueError(f"line {starts[-1]} is not a row of a table: {cause}") from None
    return Cells(rows, starts[:-1], kind, separator)


def _has_unclosed_quote(row: list[str], separator: str) -> bool:
    """Whether a quoted cell runs on over rows of numbers, which shows that its quotation mark is not closed."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(is_number(line.split(separator or "\x1f")[-1].strip(' "')) for line in inner)


def _split(line: str, separator: str) -> list[str]:
    try:
        reader = csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True, strict=True)
        return [cell.strip(' "') for cell in (line.split() if separator == " " else next(reader))]
    except csv.Error:  # the mark stands inside quotation marks
        return [line]


def _separator(lines: list[str], decimal: str | None, by_position: bool) -> str:
    """The separator that splits most lines into cells with a number or a time among them; empty for one column."""
    some = [lines[n].strip(" ") for n in sample(len(lines))]
    counts = {
        mark: sum(
            len(cells := _split(line, mark)) > 1 and any(is_number(c) or is_time(c) for c in cells) for line in some
        )
        for mark in "\t;|,"
    }
    whole = [line for line in some if is_number(line.strip('"'))]
    if len(whole) >= max(*counts.values(), 1) and len(whole) >= sum(line[0].isdecimal() for line in some) / 2:
        mark = next((mark for mark in ", " if any(len(_split(line, mark)) > 1 for line in whole)), "")
        return mark if mark and not _one_column(lines, mark, decimal, by_position) else ""
    spaced = sum(len(cells := line.split()) > 1 and is_number(cells[-1]) and line[0] in "-0123456789" for line in some)
    if spaced > 2 * max(counts.values()):
        return " "
    return next((mark for mark, count in counts.items() if count >= 0.8 * max(*counts.values(), 1)), ",")


def _one_column(lines: list[str], mark: str, decimal: str | None, by_position: bool) -> bool:
    """Whether lines such as `12,5` or `1 200` are one number each, and not two."""
    first = next(n for n, line in enumerate(lines) if is_number(line.strip(' "')))
    rows = [_split(line, mark) for line in lines[first:] if is_number(line.strip(' "'))]
    titles = len(_split(lines[first - 1], mark)) if first else 0
    if mark == "," and decimal == ",":
        return True
    if len({len(row) for row in rows}) > 1 and (mark == " " or titles != len(rows[0]) or titles < 2):
        return True
    if titles == max(map(len, rows)) or by_position:
        return False
    if any(re.match(r"0\d", row[-1]) for row in rows):
        return True
    counting = all(a[0].isdecimal() and b[0] == str(int(a[0]) + 1) for a, b in itertools.pairwise(rows))
    if titles and not counting:
        return True
    if mark == " " or any("." in row[-1] for row in rows):
        return not counting
    raise ValueError(
        f"has lines such as {lines[first].strip()}, which may be two columns or a number with a decimal comma; "
        'state `column: 2` or `decimal: ","`'
    )


def _text_of(value: object) -> str:
    value = float(value) if isinstance(value, Decimal) else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0")) if abs(value) < float("inf") else str(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else normalise(str(value))


def from_workbook(data: bytes, sheet: str | None, column: str | None) -> Cells:
    """The cells of `sheet`, or else of the only sheet that has a table (with `column`, if that is given)."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if sheet is None or folded(name) == folded(sheet)]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise ValueError(f"is not a workbook that can be read ({error}); if it is an archive, unpack it") from None
    if not sheets:
        raise ValueError(f"has no sheet {sheet}. {suggest(sheet, book.sheet_names)}")
    texts = {name: [[_text_of(value) for value in row] for row in rows] for name, rows in sheets.items()}
    sizes = {name: sum(any(is_number(cell) for cell in row) for row in rows) for name, rows in texts.items()}
    if column:
        wanted = folded(column)
        heads = {name: (folded(cell) for row in texts[name][:50] for cell in row) for name in sizes if sizes[name]}
        sizes = {name: sizes[name] for name in heads if any(cell.startswith(wanted) for cell in heads[name])} or sizes
    names = [name for name, size in sizes.items() if size >= max(sizes.values()) / 5]
    if len(names) > 1 and max(sizes.values()):
        raise ValueError(f"has tables on {len(names)} sheets; name one with `sheet` ({', '.join(names)})")
    return Cells(texts[names[0]], range(1, len(texts[names[0]]) + 1), f"workbook, sheet {names[0]}")


def from_parquet(data: bytes) -> Cells:
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
        columns = [
            column.cast("string").fill_null("").to_pylist()
            if pyarrow.types.is_timestamp(column.type)
            else [_text_of(value) for value in column.to_pylist()]
            for column in table.columns
        ]
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"is not Parquet that can be read ({error})") from None
    if any("pandas.period" in f"{field.type} {field.metadata}" for field in table.schema):
        raise ValueError("has pandas periods, which are stored as bare counts; write it after `to_timestamp()`")
    header = [re.sub(r"__index_level_\d+__", "", normalise(name)) for name in table.column_names]
    return Cells([header, *zip(*columns, strict=True)], range(table.num_rows + 1), "Parquet", has_header=True)
