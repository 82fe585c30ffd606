"""Changing a scenario's values by dotted key, as `--set` does."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from cosim.common.schema import suggest
from cosim.errors import KeyPath


def resolve(data: dict[str, Any], dotted: str, top_keys: Collection[str]) -> KeyPath:
    """The path that a dotted key means. A device's name may hold dots, and `devices.` may be left out."""
    names = data["devices"] if isinstance(data.get("devices"), dict) else {}
    if dotted.split(".")[0] not in top_keys and any(f"{dotted}.".startswith(f"{name}.") for name in names):
        dotted = f"devices.{dotted}"
    words, path = dotted.split("."), list[str | int]()
    node: Any = data
    while words:
        if isinstance(node, list):
            if not (words[0].isdecimal() and int(words[0]) < len(node)):
                raise ValueError(f"{path[-1]} is a list of {len(node)}; name an item by its number, from 0")
            path.append(int(words.pop(0)))
            node = node[path[-1]]  # type: ignore[index]
            continue
        keys = node if isinstance(node, dict) else {}
        taken = next((n for n in range(len(words), 1, -1) if ".".join(words[:n]) in keys), 1)
        key, words = ".".join(words[:taken]), words[taken:]
        if path in (["devices"], ["fuels"]) and key not in keys and words:
            raise ValueError(f"{path[0]} has no entry {key}. {suggest(key, keys)}")
        path.append(key)
        node = keys.get(key)
    return tuple(path)


def replaced(node: Any, path: KeyPath, value: object) -> Any:
    """A copy of `node` with `value` at `path`; None removes the key. Data shared by a YAML alias is not changed."""
    if not path:
        return value
    key = path[0]
    copy: Any = list(node) if isinstance(key, int) else dict(node) if isinstance(node, dict) else {}
    if len(path) > 1 or value is not None:
        copy[key] = replaced(copy[key] if isinstance(key, int) else copy.get(key), path[1:], value)
    elif isinstance(key, int) or key in copy:
        del copy[key]
    return copy


def strategy_override(data: dict[str, Any], strategy: object, folder: Path) -> dict[str, object]:
    """The override that `--strategy` means: one of the scenario's `strategies`, its own, a type or a file."""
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
