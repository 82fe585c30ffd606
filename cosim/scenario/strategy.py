"""A strategy as a scenario holds it. `cosim.Strategy` adds what it does in a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .plugins import Plugin
from .site import Site


class StrategyKeys(Plugin):
    """The part of a strategy that belongs to the scenario: its keys, and their check before a run."""

    entry_point_group = "cosim.strategies"

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        """Read series and check names, once before a run. `dispatchable` names the devices that take a set-point."""

    def _defaults_unknown_to(self, type_name: object, folder: Path) -> list[str]:
        """The keys that are at their defaults here, and that the strategy `type_name` does not take."""
        try:
            taken = StrategyKeys._subclass(type_name, {"folder": folder}).model_fields
        except ValueError:  # which is reported when the scenario is checked
            return []
        changed = self.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
        return [
            key
            for key, field in type(self).model_fields.items()
            if key not in taken and (key not in changed or changed[key] == {"type": field.default})  # a bare name
        ]

    def __setattr__(self, name: str, value: Any) -> None:
        """Keys are frozen, but a strategy may keep state in other attributes. Each run gets its own copy."""
        if name in type(self).model_fields:
            super().__setattr__(name, value)
        object.__setattr__(self, name, value)
