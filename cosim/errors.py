"""cosim's exceptions, and the faults that a scenario can have."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

KeyPath = tuple[str | int, ...]
_MOST_SHOWN = 50


class CosimError(Exception):
    """The base of cosim's own errors."""


class BalanceError(CosimError):
    """A run's energy balance did not close, so it has no result."""


class InputError(CosimError, ValueError):
    """A scenario, file or argument that the user gave cannot be used."""


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a scenario."""

    path: KeyPath
    message: str
    about: KeyPath = ()  # another entry that the fault refers to

    @property
    def key(self) -> str:
        return ".".join(str(part) for part in self.path)


@dataclass(frozen=True)
class Origin:
    """The file and line on which each of a scenario's keys was written, and the keys that were overridden."""

    file: str = ""
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    overridden: frozenset[KeyPath] = frozenset()

    def line(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest entry that holds it; 0 if there is none."""
        return next((self.lines[path[:n]] for n in range(len(path), -1, -1) if path[:n] in self.lines), 0)

    def describe(self, fault: Fault) -> str:
        place = f"{self.file}:{line}" if (line := self.line(fault.path)) else self.file
        if any(fault.path[: len(path)] == path for path in self.overridden):
            place = f"{self.file} (overridden)".strip()
        return ": ".join(part for part in (place, fault.key, fault.message) if part)


class ScenarioError(InputError):
    """A scenario has faults. The message lists them all, each with its file, line and key."""

    def __init__(self, faults: Iterable[Fault], origin: Origin) -> None:
        self.faults = sorted(dict.fromkeys(faults), key=lambda fault: origin.line(fault.path))
        self.origin = origin
        super().__init__(self.faults, origin)

    def __str__(self) -> str:
        lines = [self.origin.describe(fault) for fault in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            lines.append(f"... and {len(self.faults) - _MOST_SHOWN} more")
        return "\n".join(lines)
