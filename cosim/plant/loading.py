"""From a file or a bundled name to a checked scenario."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.errors import Fault, KeyPath, ScenarioError
from cosim.scenario.model import Scenario, build
from cosim.scenario.overrides import replaced, strategy_override
from cosim.scenario.reading import read_scenario

from .design import Design


def load(source: str | Path, overrides: Mapping[str, object] | None = None, *, strategy: str | None = None) -> Scenario:
    """Read and check a scenario, given as the path of a file or the name of a bundled one.

    `overrides` replaces values by dotted key, as `--set` does, and `strategy` chooses another strategy, as `--strategy`
    does. Raises `ScenarioError` with all the faults that it finds.
    """
    data, origin, folder, faults = read_scenario(source)
    if strategy is not None:
        overrides = {**strategy_override(data, strategy, folder), **(overrides or {})}
    return build(data, origin, folder, overrides or {}, faults, _further_faults)


def as_scenario(given: Scenario | str | Path, **changes: object) -> Scenario:
    """A study's scenario, loaded if need be, with those of the `changes` that are not None applied."""
    scenario = given if isinstance(given, Scenario) else load(given)
    changes = {key: value for key, value in changes.items() if value is not None}
    return scenario.override(changes) if changes else scenario


def _further_faults(data: dict[str, Any], folder: Path, known: list[Fault]) -> list[Fault]:
    """Faults in the series, names and buses of the entries whose own keys are in order."""
    broken: set[KeyPath] = {
        f.path[: 2 if f.path[0] in ("devices", "fuels", "events", "strategies") else 1] for f in known
    }
    if broken & {("time",), ("format",), ("buses",)}:
        return []
    for path in sorted(broken, key=lambda path: [(isinstance(key, int), key) for key in path], reverse=True):
        data = replaced(data, path, None)
    kept_events = [n for n in range(len(data.get("events", ())) + len(broken)) if ("events", n) not in broken]
    try:
        Design(Scenario.model_validate(data, context={"folder": folder}))
    except ValidationError:
        return []
    except ScenarioError as error:
        return [
            replace(f, path=("events", kept_events[int(f.path[1])], *f.path[2:])) if f.path[:1] == ("events",) else f
            for f in error.faults
            if f.about not in broken and f.about[:1] not in broken
        ]
    return []
