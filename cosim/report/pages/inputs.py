"""A page's account of the inputs, from the stored scenario."""

from collections.abc import Iterator
from typing import Any

from ..outline import Outline
from .diagram import size
from .page import Block, Table

_MOST_LISTED, _MOST_ROWS = 6, 300
_TABLED = ("format", "name", "description", "devices", "fuels", "events", "versions")


def input_tables(keys: dict[str, Any], outline: Outline) -> Iterator[Block]:
    yield "Ratings and costs are for one unit. Keys that are 0 or empty are left out; scenario.yaml has them all."
    devices = [
        [name, device["type"], size(outline.pieces[name]), _short(device, ("type", "count"))]
        for name, device in keys["devices"].items()
    ]
    yield from _table(["Device", "Type", "Size", "Keys"], devices)
    yield from _table(["Fuel", "Keys"], [[name, _short(fuel)] for name, fuel in keys.get("fuels", {}).items()])
    yield from _table(["Event at", "Keys"], [[str(each["at"]), _short(each, ("at",))] for each in keys["events"]])
    rest = {key: _short(value) for key, value in keys.items() if key not in _TABLED and (key == "seed" or _set(value))}
    if outline.weather:
        rest["weather"] += f" ({outline.weather})"
    yield from _table(["Setting", "Value"], [list(row) for row in rest.items()])


def _table(headers: list[str], rows: list[list[str]]) -> Iterator[Block]:
    if rows:
        yield Table(headers, rows[:_MOST_ROWS], text_columns=len(headers))
    if len(rows) > _MOST_ROWS:
        yield f"And {len(rows) - _MOST_ROWS:,} more."


def _set(value: object) -> bool:
    return bool(value) and value != "0s"


def _short(value: object, without: tuple[str, ...] = (), inner: bool = False) -> str:
    """Plain data on one line, with a long list of numbers as its length and range."""
    if isinstance(value, dict):
        given = {key: each for key, each in value.items() if key not in without and (key, each) != ("scale", 1)}
        kept = {key: each for key, each in given.items() if _set(each) or key in ("value", "factor", "scale")}
        words = ", ".join(f"{key}:\N{NO-BREAK SPACE}{_short(each, inner=True)}" for key, each in kept.items())
        return f"{{{words}}}" if inner else words
    if isinstance(value, list):
        if len(value) > _MOST_LISTED and all(isinstance(each, int | float) for each in value):
            return f"{len(value):,} values from {_short(min(value))} to {_short(max(value))}"
        more = [f"and {len(value) - 24:,} more"] * (len(value) > 24)
        return f"[{', '.join([*(_short(each, inner=True) for each in value[:24]), *more])}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
