"""A strategy as a scenario holds it. `cosim.Strategy` adds what it does in a run."""

from collections.abc import Sequence
from typing import Any

from .plugins import Plugin
from .site import Site


class StrategyKeys(Plugin):
    """The part of a strategy that belongs to the scenario: its keys, and their check before a run."""

    entry_point_group = "cosim.strategies"

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        """Read series and check names, once before a run. `dispatchable` names the devices that take a set-point."""

    def __setattr__(self, name: str, value: Any) -> None:
        """Keys are frozen, but a strategy may keep state in other attributes. Each run gets its own copy."""
        if name in type(self).model_fields:
            super().__setattr__(name, value)
        object.__setattr__(self, name, value)
