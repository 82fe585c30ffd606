"""Write reference.md from the schema: `make docs`."""

import inspect
import types
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from cosim import Device, Forecast, Scenario, Strategy
from cosim.agents.devices._converter import Polynomial
from cosim.agents.devices.heat_pump import ByOutdoor, Carnot
from cosim.agents.devices.store import CycleFormula
from cosim.common import limits
from cosim.common.schema import Kind, Schema, format_duration
from cosim.readers.weather import WeatherFile
from cosim.scenario import series
from cosim.scenario.plugins import Plugin, registered

INTRODUCTION = """\
# Scenario reference

Every key of a scenario, made from the schema by `make docs`. [Scenario files](scenarios.md) explains the kinds of
value, and [Models](models.md) the equations. A key's name carries its unit. A cost that is not given is 0, and a
limit, lag, loss or failure that is not given does not exist.
"""
LIMITS = {
    "Scenario file, bytes": limits.SCENARIO_BYTES,
    "Series or weather file, bytes": limits.DATA_FILE_BYTES,
    "Levels of nesting": limits.NESTING,
    "YAML aliases": limits.ALIASES,
    "Values in a scenario file, with aliases expanded": limits.VALUES,
    "Units": limits.UNITS,
    "Buses": limits.BUSES,
    "Different time constants": limits.TIME_CONSTANTS,
    "Steps": limits.STEPS,
    "Years": limits.YEARS,
    "Recorded values, taken as 5 a device and step": limits.RECORDED_VALUES,
    "Scripted occurrences; also random failures expected": limits.EVENTS,
    "Any power, energy or series value": limits.MAGNITUDE,
}
NAMES = {float: "number", int: "whole number", bool: "true or false", str: "text"}
SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def kind(annotation: Any, notes: list[Any], nested: list[type[Schema]]) -> str:
    """What a key takes, in words. The schemas that it holds are added to `nested`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    notes = [inner for note in notes for inner in (note.metadata if isinstance(note, FieldInfo) else [note])]
    if named := [note.name for note in notes if isinstance(note, Kind)]:
        return named[-1]
    if origin is Annotated:
        return kind(arguments[0], [*arguments[1:], *notes], nested)
    if origin in (Union, types.UnionType):
        return " or ".join(kind(argument, notes, nested) for argument in arguments if argument is not type(None))
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin is tuple:
        return f"list of {kind(arguments[0], [], nested)}"
    if origin is dict:
        return f"{kind(arguments[1], [], nested)} by name"
    if issubclass(annotation, Schema):
        nested.append(annotation)
        return f"[{annotation.__name__}](#{annotation.__name__.lower()})"
    bounds = [(sign, getattr(note, key)) for note in notes for key, sign in SIGNS.items() if hasattr(note, key)]
    return " ".join([NAMES[annotation], ", ".join(f"{sign} {n:g}" for sign, n in bounds if abs(n) < 1e9)]).strip()


def default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if field.default_factory or value in (None, ()) or isinstance(value, Schema):
        return ""
    if isinstance(value, timedelta | datetime):
        return f"`{format_duration(value) if isinstance(value, timedelta) else value.date()}`"
    return (
        f"`{value:.4g}`"
        if isinstance(value, float)
        else f"`{list(value) if isinstance(value, tuple) else value}`".lower()
    )


def section(title: str, about: str, fields: dict[str, FieldInfo], nested: list[type[Schema]]) -> Iterator[str]:
    yield f"\n{title}\n\n{about}"
    if fields:
        yield "\n| Key | Takes | Default | Meaning |\n| --- | --- | --- | --- |"
    for key, field in fields.items():
        assert field.description, f"{key} has no docstring"
        meaning = " ".join(field.description.split())
        yield f"| `{key}` | {kind(field.annotation, field.metadata, nested)} | {default(field)} | {meaning} |"


def plugins(base: type[Plugin], nested: list[type[Schema]]) -> Iterator[str]:
    """A section for each built-in type. One with the same keys as an earlier one points to that."""
    seen: dict[str, str] = {}
    for name, entry in registered(base.entry_point_group).items():
        if entry.value.startswith("cosim."):
            made = entry.load()
            own = {key: field for key, field in made.model_fields.items() if key not in base.model_fields}
            own = dict(sorted(own.items(), key=lambda item: not item[1].is_required()))
            twin = seen.setdefault(repr({key: field.description for key, field in own.items()}), name)
            about = f"{inspect.getdoc(made)}" + f" In Python: `{made.__name__}`." * (base is not Forecast)
            about += f" It takes the keys of [{twin}](#{twin})." * (twin != name and bool(own))
            yield from section(f"### {name}", about, own if twin == name else {}, nested)


def reference() -> str:
    nested: list[type[Schema]] = []
    lines = [
        INTRODUCTION.rstrip(),
        *section("## Top level", inspect.getdoc(Scenario) or "", Scenario.model_fields, nested),
    ]
    lines += section(
        "## Devices", "Every device takes these. Ratings and costs are for one unit.", Device.model_fields, nested
    )
    lines += [*plugins(Device, nested), "\n## Strategies", *plugins(Strategy, nested)]
    lines += ["\n## Forecasts", *plugins(Forecast, nested), "\n## Parts"]
    nested += [
        series.Values,
        series.Daily,
        series.Periods,
        series.FromFile,
        series.Sum,
        WeatherFile,
        Polynomial,
        Carnot,
        ByOutdoor,
        CycleFormula,
    ]
    for place, part in enumerate(nested):
        if part not in nested[:place]:
            lines += section(f"### {part.__name__}", inspect.getdoc(part) or "", part.model_fields, nested)
    lines += [
        "\n## Limits\n\nA scenario past one of these is refused before it runs.\n\n| What | At most |\n| --- | --- |"
    ]
    return "\n".join([*lines, *(f"| {what} | {most:,.0f} |" for what, most in LIMITS.items())]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), "utf-8")
