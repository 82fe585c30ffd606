"""A policy for the Gymnasium environment, as a strategy. It needs no Gymnasium to run."""

from collections.abc import Sequence
from typing import Annotated

from numpy.typing import ArrayLike
from pydantic import Field

from cosim.common.schema import File, Positive
from cosim.scenario.site import Site
from cosim.simulation.observation import Observation
from cosim.simulation.strategy import SetPoints, Strategy

from .spaces import MOST_LOOKAHEAD, Encoding, Vector


class Policy(Strategy):
    """A strategy that runs a policy trained in `MicrogridEnv`, with the same observations and actions.

    Subclass it and write `act`.
    """

    lookahead: Annotated[int, Field(ge=0, le=MOST_LOOKAHEAD)] = 0
    """The number of steps of forecasts and prices in an observation, as in the environment that it was trained in."""
    scales: dict[str, Positive] | None = None
    """The `scales` of that environment. Default: scales from this run's series, with a warning."""
    file: File | None = None
    """A file with the trained policy, for `act` to read. A results folder keeps a copy."""

    def act(self, observation: Vector) -> ArrayLike:
        """The action for an observation."""
        raise NotImplementedError

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        if self.file and not self.file.is_file():
            site.refuse("file", f"there is no file {self.file}")
        if self.scales is None:
            site.warn("has no `scales`, so they come from this run; give those of the environment that it learnt in")

    def decide(self, seen: Observation) -> SetPoints:
        """Act at the start of each step, and keep those set-points through any events in it."""
        if "_encoding" not in vars(self):  # not in `prepare`, which a subclass may replace
            self._encoding, self._step = Encoding(seen.layout, self.lookahead, self.scales), -1
        if seen.step != self._step and seen.reason != "lead":
            action = self.act(self._encoding.observation(seen, seen.step))
            self._step, self._held = seen.step, self._encoding.set_points(action)
        return self._held
