"""The scenario's `weather` key: a path, a sample that pvlib installs, or a file with its keys."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import SerializationInfo, ValidationInfo

from cosim.common.schema import Kind, format_path, format_value, locate
from cosim.readers.weather import SAMPLE, WeatherFile, sample_file


def _parse(value: object, info: ValidationInfo) -> Path | str | WeatherFile:
    if isinstance(value, dict) and isinstance(name := value.get("file"), str) and name.startswith(SAMPLE):
        value = value | {"file": sample_file(name)}
    if isinstance(value, dict | WeatherFile):
        return WeatherFile.model_validate(value, context=info.context)
    return value if isinstance(value, str) and value.startswith(SAMPLE) else locate(value, info.context)


def _format(source: Path | str | WeatherFile, info: SerializationInfo) -> Any:
    return format_path(source, info) if isinstance(source, Path) else format_value(source, info)


WeatherSource = Annotated[Path | str | WeatherFile, Kind("path or [WeatherFile](#weatherfile)", _parse, _format)]
"""A weather file, written as the scenario's `weather` is. Read it with `Site.with_weather`."""
