"""NREL's typical meteorological year, version 3 (TMY3)."""

from collections.abc import Mapping

from .data_file import DataFile, fixed_zone, leading_number, place_name


def read_tmy3(plain: DataFile, metadata: Mapping[str, str]) -> DataFile | None:
    """None if the table is not TMY3. Its stamps mark the ends of hours, in local standard time."""
    table = plain.table
    if not {"etrnwm2", "ghisource"} <= table.folded_names:
        return None
    if not (site := next((row for row in table.above if len(row) >= 7 and row[0].isdecimal()), None)):
        raise ValueError("is TMY3 without the line above its header, which gives the place and its time zone")
    zone_h, latitude, longitude, altitude_m = map(leading_number, site[3:7])
    place, zone = place_name(*site[1:3]), fixed_zone(zone_h)
    return DataFile(
        table, "TMY3", place, latitude, longitude, altitude_m, zone, zone, typical=True, ending=True, wind_height_m=10
    )
