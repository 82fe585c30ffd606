"""A strategy as a scenario holds it. `cosim.Strategy` adds what it does in a run."""

from collections.abc import Sequence
from typing import Any

from .plugins import Plugin
from .site import Site


class StrategyKeys(Plugin):
    entry_point_group = "cosim.strategies"

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        """Read series and check names, once before a run. `dispatchable` names what takes a set-point."""

    def __setattr__(self, name: str, value: Any) -> None:
        """Keys are fixed, but a strategy may keep notes on itself. Each run gets a copy of its own."""
        if name in type(self).model_fields:
            super().__setattr__(name, value)
        object.__setattr__(self, name, value)
