"""Open-Meteo's CSV export."""

from collections.abc import Mapping
from dataclasses import replace

from .data_file import DataFile, fixed_zone, leading_number


def read_open_meteo(plain: DataFile, metadata: Mapping[str, str]) -> DataFile | None:
    """None if the table is not from Open-Meteo. Its irradiance is the mean of the hour before the stamp."""
    if "utcoffsetseconds" not in metadata:
        return None
    zone = fixed_zone((leading_number(metadata["utcoffsetseconds"]) or 0) / 3600)
    return replace(plain, name="Open-Meteo", zone=zone, ending=True)
