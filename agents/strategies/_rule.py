"""What the compiled rules share on the Python side."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from cosim.engine.history import History
from cosim.engine.layout import Layout
from cosim.engine.observation import Observation, Planned
from cosim.engine.physics.replay import Job
from cosim.engine.plant import Floats, Ints, Plant
from cosim.engine.roles import Store
from cosim.engine.steady import has_chp_and_electric_heat
from cosim.scenario.schema import Share
from cosim.scenario.site import Site
from cosim.scenario.strategy import SetPoints, Strategy

from ._power import Options


class Compiled(Strategy):
    """A built-in strategy that the compiled driver can run. A subclass from elsewhere may do anything, so it cannot."""

    rule: ClassVar[str]  # its name in `_replay`

    @property
    def _compiles(self) -> bool:
        return type(self).__module__.rpartition(".")[0] == __package__

    def _keys(self, layout: Layout) -> tuple[Options, Ints, Floats]:
        raise NotImplementedError

    def _replay(self, layout: Layout, start: Plant, history: History, job: Job) -> None:
        from . import _replay  # which imports the rules

        _replay.replay_rule(
            layout.plant, start, history, job, _replay.Keys(getattr(_replay, self.rule), *self._keys(layout))
        )


class Rule(Compiled):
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

    @property
    def _serves_by_merit(self) -> bool:
        return True

    def _plans_pools(self, layout: Layout) -> bool:
        lowest_soc = min((role.min_soc for _, role in layout.roles if isinstance(role, Store)), default=1)
        if self._options != Options(self.reserve_soc, self.tank_reserve_soc) or self.reserve_soc > lowest_soc:
            return False
        return self.rule == "HEAT_PUMP_FIRST" or (self.rule == "POWER_LED" and not has_chp_and_electric_heat(layout))

    def _keys(self, layout: Layout) -> tuple[Options, Ints, Floats]:
        return self._options, np.zeros(0, np.int64), np.zeros((0, 0))

    def decide(self, seen: Observation) -> SetPoints:
        self.plan(seen.layout.plant, self._options)
        return Planned(seen)


class Following(Rule):
    electric_cooling_share: Share | None = None
    """Share of the cooling that electric chillers and heat pumps make; either kind stands in for what the
    other cannot do. Default: absorption chillers take what recovered heat allows, and electric ones the rest."""
