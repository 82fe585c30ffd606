"""The CSV format of the System Advisor Model (SAM), in which the National Solar Radiation Database (NSRDB) comes."""

from collections.abc import Mapping
from dataclasses import replace

from .data_file import DataFile, fixed_zone, leading_number


def read_nsrdb(plain: DataFile, metadata: Mapping[str, str]) -> DataFile | None:
    """None if the table is not in this format. Its rows may be in another time zone than the place's."""
    names, rows_h = plain.table.folded_names, leading_number(metadata.get("timezone"))
    if rows_h is None or not {"month", "day", "hour"} <= names:
        return None
    local_h = leading_number(metadata.get("localtimezone"))
    zone, local_zone = fixed_zone(rows_h), fixed_zone(rows_h if local_h is None else local_h)
    sam = replace(plain, name="SAM", zone=zone, local_zone=local_zone, instants="minute" in names)
    if "nsrdb" not in metadata.get("source", "").lower():
        return sam
    version = metadata.get("version", "").lstrip("v")[:1]
    return replace(sam, name="NSRDB", wind_height_m=10 if version in ("1", "2") else 2)
