"""The points of a sweep: every combination of some keys' values."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from cosim.common.schema import format_duration, parse_duration, shown
from cosim.errors import InputError, KeyPath
from cosim.readers.yaml_reader import read_yaml
from cosim.scenario.model import Scenario
from cosim.scenario.overrides import resolve

MOST_POINTS = 100_000
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,2})?"
_END = rf"\s*({_NUMBER}(?:[a-z][a-z\d]*)?)\s*"


def _range(low: str, high: str, step: str | None) -> list[Any]:
    """The numbers or durations from `low` to `high`, with both ends."""
    texts = [low, high, step or "1"]
    timed = not all(re.fullmatch(_NUMBER, text) for text in texts)
    if step is None and (timed or any(Decimal(text) % 1 for text in texts)):
        raise ValueError(f"needs a step, as in {low}..{high}:STEP")
    first, last, by = (Decimal(str(parse_duration(text).total_seconds()) if timed else text) for text in texts)
    if by <= 0 or first > last:
        raise ValueError("must run from low to high, by a step above 0")
    if (last - first) / by > MOST_POINTS:
        raise ValueError(f"has more than {MOST_POINTS:,} values; give a longer step")
    values = [*(first + n * by for n in range(math.ceil((last - first) / by))), last]
    if timed:
        return [timedelta(seconds=float(value)) for value in values]
    return [(float if any(n != int(n) for n in (first, last, by)) else int)(value) for value in values]


def _plain(value: object) -> Any:
    """A value as plain data, as a scenario file would have it."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, timedelta):
        return format_duration(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("must be finite; null takes a limit out")
    if hasattr(value, "model_dump"):
        raise ValueError(f"must be plain values, as in a scenario file; got {shown(value)}")
    return value if value is None or isinstance(value, str | int | float) else str(value)


def values_of(key: str, given: Iterable[object] | str) -> list[Any]:
    """The values of one key. Text is a list with commas, each item of which may be a range `FROM..TO:STEP`."""
    try:
        if isinstance(given, str):
            whole = re.sub(r"(?<![^,])" + f"({_END}\\.\\.{_END}:{_END})" + r"(?![^,])", r'"\1"', given)
            items, _, _ = read_yaml(f"[{whole}]", f"the values of {key}")
            given = []
            for item in items:
                ends = re.fullmatch(rf"{_END}\.\.{_END}(?::{_END})?", item) if isinstance(item, str) else None
                given += _range(*ends.groups()) if ends else [item]
        if isinstance(given, Mapping) or not isinstance(given, Iterable):
            raise ValueError(f"must be a list, or text such as 0..40:8; got {shown(given)}")
        values = [_plain(value) for value in given]
        if not values:
            raise ValueError("has no values")
        if len({value if type(value) in (int, float) else repr(value) for value in values}) < len(values):
            raise ValueError("has a value twice; keep one")
    except ValueError as error:
        raise InputError(f"cannot vary {key}: {error}") from None
    return values


def paths_of(scenario: Scenario, keys: Iterable[str]) -> dict[str, KeyPath]:
    """The full path in the scenario of each dotted key."""
    data, paths = scenario.model_dump(mode="json", exclude_none=True), dict[str, KeyPath]()
    for key in keys:
        try:
            path = resolve(data, key, Scenario.model_fields)
        except ValueError as error:
            raise InputError(f"cannot vary {key}: {error}") from None
        if twin := next((other for other in paths if paths[other] == path), None):
            raise InputError(f"{key} and {twin} are the same key; keep one")
        paths[key] = path
    return paths


def points_of(vary: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values, with the last key changing fastest."""
    if not vary:
        raise InputError("a sweep needs something to vary, as in --vary mgt.count=3..6")
    if (count := math.prod(map(len, vary.values()))) > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, above the limit of {MOST_POINTS:,}; give fewer values")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def scenario_at(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The scenario at a point. A strategy is named as for `--strategy`, and a key is set before those inside it."""
    rest = dict(sorted(values.items(), key=lambda item: item[0].removeprefix("devices.").count(".")))
    if isinstance(rest.get("strategy"), str):
        scenario = scenario._under(rest.pop("strategy"))
    return scenario.override(rest)
