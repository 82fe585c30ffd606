"""What the compiled rules share on the Python side."""

from collections.abc import Sequence

from cosim.engine.observation import Observation, Planned
from cosim.engine.plant import Plant
from cosim.scenario.schema import Share
from cosim.scenario.site import Site
from cosim.scenario.strategy import SetPoints, Strategy

from ._power import Options


class Rule(Strategy):
    """A strategy whose decision is one compiled function over the plant's tables."""

    reserve_soc: Share = 0
    """The state of charge at which batteries are kept for lags and shortages. The rule recharges them to it."""
    tank_reserve_soc: Share = 0
    """The same for thermal tanks."""

    def plan(self, plant: Plant, options: Options) -> None:
        raise NotImplementedError

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        keys = {key: getattr(self, key) for key in Options._fields if getattr(self, key, None) is not None}
        self._options = Options(**{key: Options.__annotations__[key](value) for key, value in keys.items()})

    def decide(self, seen: Observation) -> SetPoints:
        self.plan(seen.layout.plant, self._options)
        return Planned(seen)


class Following(Rule):
    electric_cooling_share: Share | None = None
    """Share of the cooling that electric chillers and heat pumps make; either kind stands in for what the
    other cannot do. Default: absorption chillers take what recovered heat allows, and electric ones the rest."""
