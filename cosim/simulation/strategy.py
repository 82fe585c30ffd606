"""What an energy manager's strategy must do."""

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.plant.design import Design
from cosim.plant.layout import Layout
from cosim.plant.tables import Plant
from cosim.scenario.strategy import StrategyKeys

from .compiled.history import History
from .compiled.replay import Job
from .observation import Observation

SetPoints = Mapping[str, float | Sequence[float]]


class Strategy(StrategyKeys):
    """Sees an observation and returns set-points. Annotated class attributes are its scenario keys."""

    def decide(self, seen: Observation) -> SetPoints:
        """Set-points in kW by device: a total over its units, or a list with one for each unit.

        Loads and renewables that are left out run free, stores and grids only balance, and the rest is off.
        """
        raise NotImplementedError

    def report(self) -> dict[str, Any]:
        """Figures for the summary's `control`, after the run. `warnings` and `reserve_cost` join the run's own."""
        return {}

    @property
    def _compiles(self) -> bool:
        """Whether the compiled driver can run it, through `_replay`."""
        return False

    @property
    def _serves_by_merit(self) -> bool:
        """Whether it runs plain generators cheapest first, just as high as the load."""
        return False

    @property
    def _why_avoidable(self) -> str:
        """Advice for a run that loses load which other set-points would have served."""
        return "the strategy shed it for its price or to save energy for later, or missed a way to serve it"

    def _plans_pools(self, layout: Layout) -> bool:
        """Whether the compiled driver's pooled shortcut is this strategy, on a steady plant."""
        return False

    def _replay(self, layout: Layout, start: Plant, history: History, job: Job) -> None:
        raise NotImplementedError


def strategy_of(design: Design) -> Strategy:
    """The design's strategy, made ready for its run."""
    assert isinstance(design.strategy, Strategy)
    return design.strategy
