"""From a file or a bundled name to a checked scenario."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import Fault, InputError, KeyPath, Origin, ScenarioError
from . import limits
from .bundled import bundled
from .model import Scenario
from .overrides import replaced, resolve
from .schema import faults_of, suggest
from .text import read_text
from .yaml_reader import read_yaml

_RESERVES = ("reserve_soc", "tank_reserve_soc")


def load(source: str | Path, overrides: Mapping[str, object] | None = None, *, strategy: str | None = None) -> Scenario:
    """Read a scenario file or a bundled scenario. `overrides` are by dotted key, as for `--set`.

    `strategy` is as for `--strategy`.
    """
    path = Path(source)
    try:
        if not path.is_file() and str(source) in bundled():
            path = bundled()[str(source)]
        elif not path.exists() and not path.suffix:
            raise ValueError(f"there is no file or bundled scenario {source}. {suggest(source, bundled())}")
        text = read_text(path, limits.SCENARIO_BYTES)
    except (ValueError, OSError) as error:
        raise InputError(str(error)) from None
    data, origin, faults = read_yaml(text, str(source))
    if not isinstance(data, dict):
        raise ScenarioError([Fault((), "is not a scenario; `cosim init island` writes one to start from")], origin)
    folder = path.absolute().parent
    if strategy is not None:
        overrides = {**strategy_override(data, strategy, folder), **(overrides or {})}
    return build({"name": path.stem} | data, origin, folder, overrides or {}, faults)


def strategy_override(data: dict[str, Any], strategy: object, folder: Path) -> dict[str, object]:
    """The override that puts a scenario under a strategy: one of its `strategies`, its own, a type or a file."""
    if not isinstance(strategy, str):
        return {"strategy": strategy}
    if isinstance(named := data.get("strategies"), dict) and strategy in named:
        return {"strategy": named[strategy]}
    own = data.get("strategy")
    own = str(own.get("type") if isinstance(own, dict) else own)
    if strategy == own or f"{folder / strategy}" == own:
        return {}
    file = strategy.rpartition(":")[0]
    typed_here = file.endswith(".py") and not (folder / file).exists() and Path(file).exists()
    return {"strategy": str(Path.cwd() / strategy) if typed_here else strategy}


def build(
    data: dict[str, Any],
    origin: Origin,
    folder: Path,
    overrides: Mapping[str, object],
    faults: list[Fault] | None = None,
) -> Scenario:
    """Check plain data as a scenario, and report every fault that can be found in it at once."""
    faults, own = list(faults or ()), data.get("strategy")
    for dotted, value in overrides.items():
        if dotted.startswith("strategy.") and not isinstance(data.get("strategy"), dict):
            data = data | {"strategy": {"type": data.get("strategy", Scenario.model_fields["strategy"].default)}}
        try:
            path = resolve(data, dotted, Scenario.model_fields)
            data = replaced(data, path, value)
        except ValueError as error:
            path = (dotted,)
            faults.append(Fault(path, str(error)))
        origin = replace(origin, overridden=origin.overridden | {path})
    try:
        scenario = Scenario.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        faults += faults_of(error)
    if faults:
        raise ScenarioError(faults + _further_faults(data, folder, faults), origin)
    scenario._origin, scenario._folder = origin, folder
    if isinstance(overrides.get("strategy"), str) and isinstance(own, dict):
        unset = type(scenario.strategy).model_fields.keys() - scenario.strategy.model_fields_set
        scenario._dropped_reserves = {key: own[key] for key in _RESERVES if own.get(key) and key in unset}
    return scenario


def _further_faults(data: dict[str, Any], folder: Path, known: list[Fault]) -> list[Fault]:
    """Faults in the series, names and buses of the entries whose own keys are in order."""
    from ..engine.design import Design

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
