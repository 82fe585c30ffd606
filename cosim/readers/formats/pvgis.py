"""PVGIS's typical years and hourly series, as CSV or JSON. `epw.py` reads its EPW files."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC

from cosim.readers.cells import Cells
from cosim.readers.numerals import StoredNumber
from cosim.readers.text import parse_json

from .data_file import DataFile, leading_number


def read_pvgis(plain: DataFile, metadata: Mapping[str, str]) -> DataFile | None:
    """None if the table is not from PVGIS. Its stamps are instants in UTC."""
    table, names = plain.table, plain.table.folded_names
    if not (re.fullmatch(r"\d{8}:\d{4}", table.column(0)[0]) or {"timeutc", "t2m", "ws10m"} <= names):
        return None
    offset_h, typical = leading_number(metadata.get("irradiancetimeoffset")), "timeutc" in names
    if leading_number(metadata.get("slope")) == 0:  # irradiance on the inclined plane is then horizontal irradiance
        table = replace(table, header=[name.replace("(i)", "(h)") for name in table.header])
    sun_s = 3600 * (0.5 if offset_h is None else offset_h) if typical else None
    return replace(
        plain, table=table, name="PVGIS", zone=UTC, typical=typical, instants=True, sun_s=sun_s, wind_height_m=10
    )


def cells_from_json(text: str) -> Cells:
    """PVGIS's JSON, laid out as its CSV is."""
    data = parse_json(text)
    try:
        records = data["outputs"].get("tmy_hourly") or data["outputs"]["hourly"]
        metadata = dict(data["inputs"]["location"])
        with suppress(KeyError):
            metadata["slope"] = data["inputs"]["mounting_system"]["fixed"]["slope"]["value"]
        header = list(records[0])
        rows = [
            [StoredNumber(v) if isinstance(v := record.get(name), int | float) else str(v) for name in header]
            for record in records
        ]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError("is JSON, but not PVGIS's; save the table as CSV") from None
    above = [[f"{key}: {value}"] for key, value in metadata.items()]
    return Cells([*above, header, *rows], range(-len(above), len(rows) + 1), "JSON")
