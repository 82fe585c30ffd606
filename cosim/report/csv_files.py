"""The CSV files of a results folder, with names escaped so that a spreadsheet runs none as a formula."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.common.schema import parse_zone

from .folder import MANIFEST

# A cell begins where the text does, and after a semicolon or tab for a spreadsheet that splits on those.
_CELL = r"(^|[;\t\r\n])"
_FORMULA = r"""(?=[\s"']*[-=+@])"""  # also one that has apostrophes of its own, so that escaping can be undone


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a frame with its index. Text that would be a formula gets an apostrophe before it."""

    def escaped(text: str) -> str:
        return re.sub(_CELL + _FORMULA, r"\1'", text)

    _with_text(frame.reset_index(), escaped).to_csv(path, index=False)


def read_csv(path: Path) -> pd.DataFrame:
    """Read a file with every cell as text, since not every version of pandas reads a float back exactly."""
    frame = pd.read_csv(path, dtype=object, keep_default_na=False, na_values=[""])
    if not json.loads((path.parent / MANIFEST).read_text("utf-8")).get("formulas_escaped"):
        return frame

    def restored(text: str) -> str:
        return re.sub(f"{_CELL}'{_FORMULA}", r"\1", text)

    return _with_text(frame, restored) if b"'" in path.read_bytes() else frame


def _with_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """The frame with `change` applied to its column names and text cells."""

    def changed(cell: object) -> object:
        return change(cell) if isinstance(cell, str) else cell

    texts = {str(name): frame[name].map(changed) for name in frame if frame[name].dtype.kind == "O"}
    return frame.assign(**texts).rename(columns=changed)


def read_frame(path: Path, summary: dict[str, Any]) -> pd.DataFrame:
    """Read a file as `read_csv` does, indexed by its `time` column in the summary's time zone."""
    frame = read_csv(path).set_index("time")
    stamps = pd.to_datetime(frame.index, utc=True, format="ISO8601").as_unit("us")
    return frame.set_axis(stamps.tz_convert(parse_zone(summary["timezone"])))
