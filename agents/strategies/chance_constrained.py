"""Chance-constrained least-cost dispatch with spinning reserve, after Wei et al."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cosim.common.schema import Carrier, Kind, Schema, Share
from cosim.dispatch.blocks.reserves import Requirement, needed_kw
from cosim.dispatch.builder import Plan
from cosim.dispatch.forecasts import AsGiven
from cosim.dispatch.optimiser import PlanSettings
from cosim.dispatch.window import Window
from cosim.plant import tables as pl
from cosim.plant.tables import CARRIERS, field
from cosim.scenario.series import Series
from cosim.scenario.site import Site
from cosim.simulation.observation import Observation

from .milp import Milp, Planning, errors_kw


class Swarm(Schema):
    """The size of a particle swarm."""

    particles: Annotated[int, Field(ge=2, le=10_000)] = 40
    """The number of particles, each of which is a candidate plan."""
    iterations: Annotated[int, Field(ge=1, le=100_000)] = 300
    """The number of iterations of the swarm for each window."""


def _cover(covered: list[bool]) -> dict[str, float]:
    """The share of steps in which the reserve covered the forecast error."""
    return {"achieved": sum(covered) / len(covered), "steps": len(covered)}


class ChanceConstrained(Milp):
    """Least-cost dispatch as in `milp`, with spinning reserve against forecast errors.

    Running units keep enough headroom to cover the error of loads and renewables with a given probability.
    """

    plans_on_measurements = False

    confidence: Annotated[
        dict[Carrier, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=1), Kind("share by carrier")
    ]
    """By carrier, the probability with which the reserve must cover the combined error of loads and renewables."""
    reserve_per_kwh: Annotated[dict[Carrier, Series], Kind("series by carrier")] = Field(default_factory=dict)
    """By carrier, the price of a kW of reserve for an hour. It also applies to reserve that backs another carrier's,
    such as the electricity for a chiller's reserve."""
    quantiles: Literal["normal", "empirical"] = "normal"
    """How the reserve is sized. `normal` assumes normal errors. `empirical` takes the quantile of sampled errors, which
    allows for five-step errors and for their being cut off at 0 and at a rating."""
    electric_cooling_share: Share | None = None
    """The share of the cooling reserve that electric chillers and heat pumps provide. Default: the cheapest mix."""
    solver: Literal["milp", "pso"] = "milp"
    """`milp` solves each window as a MILP. `pso` uses the particle swarm of Wei et al., on the simulation's curves."""
    swarm: Swarm | None = None
    """The size of the swarm, for `solver: pso`. Default: 40 particles and 300 iterations."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        if self.swarm and self.solver != "pso":
            yield "swarm", "applies only with solver: pso; remove it"

    @property
    def _plans_within_steps(self) -> bool:
        return self.solver != "pso"

    def prepare(self, site: Site, dispatchable: Sequence[str]) -> None:
        super().prepare(site, dispatchable)
        self._prices = np.zeros((site.timeline.steps, len(CARRIERS)))
        for carrier, price in self.reserve_per_kwh.items():
            prices = site.at("reserve_per_kwh").series(carrier, price, "/kWh", 0)
            self._prices[:, CARRIERS.index(carrier)] = site.timeline.means(prices)
        if not isinstance(self.forecast, AsGiven):
            site.warn("sizes its reserve by the devices' forecast_sigma_kw, which is not the error of this forecast")
        self._covered: dict[str, dict[str, list[bool]]] = defaultdict(dict)  # by carrier and island, for each step
        self._uncertain: set[str] = set()
        self._nominal = self._has_starts = False
        self._swarm_costs = np.zeros(2)

    def terms(self, window: Window) -> PlanSettings:
        confidences = {CARRIERS.index(carrier): share for carrier, share in self.confidence.items()}
        needs_kw = needed_kw(window, confidences, self.quantiles == "empirical")
        self._uncertain |= {getattr(r, "carrier", "") for _, r in window.layout.roles if getattr(r, "sigma_kw", 0)}
        prices = self._prices[(window.edges_s[:-1] // window.layout.design.timeline.step_s).astype(int)]
        return replace(super().terms(window), reserve=Requirement(needs_kw, prices, self.electric_cooling_share))

    def optimise(self, window: Window, terms: PlanSettings) -> Plan | None:
        exact = super().optimise(window, terms)
        if self.solver == "milp":
            return exact
        from ._swarm import SwarmProblem  # pymoo takes a while to import

        swarm = self.swarm or Swarm()
        plan = SwarmProblem(window, terms).search(swarm.particles, swarm.iterations)
        if exact:
            self._swarm_costs += plan.costs.sum(), exact.costs.sum()
        return plan

    def note(self, seen: Observation, expected: Planning, followed: Planning) -> None:
        """Also record whether each island's reserve covers the actual forecast error."""
        first_in_step = self._rates[0] != seen.step
        super().note(seen, expected, followed)
        self._nominal = seen.layout.design.scenario.nominal
        self._has_starts = bool(seen.layout.plant.clock[0].has_starts)
        if not first_in_step:
            return
        plant, plan, t = seen.layout.plant, expected.plan, expected.interval(seen)
        islands, over_kw = field(plant.buses, "island"), np.full(len(plant.buses), np.inf)
        if plan:
            error_kw = errors_kw(plant, plan.levels_kw[t], rooms=True)
            over_kw = np.bincount(islands[field(plant.parts, "bus")], error_kw, len(over_kw)) - plan.reserves_kw[t]
        roles, names = seen.layout.roles, [bus.name for bus in seen.layout.design.network.buses]
        uncertain = [
            plant.parts[n].bus for n, (unit, role) in enumerate(roles) if unit.count and getattr(role, "sigma_kw", 0)
        ]
        for carrier in self.confidence:
            first, stop = plant.bus_ranges[CARRIERS.index(carrier) :][:2]
            # An island with no error to cover would only flatter the others.
            for island in np.unique(islands[[bus for bus in uncertain if first <= bus < stop] or slice(first, stop)]):
                name = " + ".join(names[bus] for bus in np.flatnonzero(islands == island))
                self._covered[carrier].setdefault(name, []).append(bool(over_kw[island] <= pl.UNSERVED_KW))

    def report(self) -> dict[str, Any]:
        report = super().report()
        report["cover"] = {carrier: {"promised": share} for carrier, share in self.confidence.items()}
        for carrier, islands in self._covered.items() if not self._nominal else ():
            report["cover"][carrier] |= _cover([step for steps in islands.values() for step in steps])
            report["cover"][carrier]["islands"] = {name: _cover(steps) for name, steps in islands.items()}
        if certain := [carrier for carrier in self.confidence if carrier not in self._uncertain]:
            report["warnings"].append(f"strategy: nothing on {', '.join(certain)} has a forecast_sigma_kw to cover")
        if self.solver == "pso":
            report["pso_cost"], report["milp_cost"] = self._swarm_costs.tolist()
            if self._has_starts:
                report["warnings"].append("strategy: pso plans as if start-ups and shut-downs took no time or fuel")
        return report
