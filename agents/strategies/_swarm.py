"""Dispatch by particle swarm optimisation, after Wei et al., section 3.3.

A particle gives, for each step, the total set-points of the generators, the electric chillers and heat pumps, and the
stores. It is made feasible step by step and run on a copy of the plant, so it meets the simulation's own curves.
"""

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from cosim.dispatch.blocks.reserves import offers
from cosim.dispatch.builder import CO2_CAP, RESERVE, Plan
from cosim.dispatch.optimiser import PlanSettings
from cosim.dispatch.window import Window
from cosim.physics import control
from cosim.physics.advance import advance
from cosim.physics.books import Books
from cosim.plant import tables as pl
from cosim.plant.tables import ELECTRICITY, NONE, Floats, field
from cosim.scenario.roles import Store
from cosim.simulation.fork import Fork

from .kernels.moves import ELECTRIC, GENERATOR, kind_of
from .kernels.repair import hold_reserve, repair

_OFF = 0.25  # of its rating: how far below 0 a particle may go to keep a converter off
_PENALTY = 100  # times the mean cost of a kWh, for each kWh of load, reserve or final charge that is missing


class SwarmProblem(Problem):  # type: ignore[misc]
    """One planning window as a pymoo problem: the least operating cost, with penalties for unmet constraints."""

    def __init__(self, window: Window, terms: PlanSettings) -> None:
        assert terms.reserve is not None
        self.window, self.terms, self.required = window, terms, terms.reserve
        self.fork = Fork(window.plant, window.inputs, window.edges_s[0])
        parts, genes, self._floors_kwh = window.plant.parts, [], np.zeros((2, len(window.plant.parts)))
        for index in window.parts(pl.CONVERTER):
            most_kw = parts[index].max_kw * window.units(index).max() * (not parts[index].standby)
            for _, direction in offers(window.plant, index) * (kind_of(window.plant, index) in (GENERATOR, ELECTRIC)):
                genes.append((index, direction, -_OFF * most_kw, most_kw))
        for index in window.parts(pl.STORE):
            part, role, units = parts[index], window.layout.roles[index][1], window.units(index).max()
            assert isinstance(role, Store)
            fastest_kw = part.capacity_kwh / window.hours.max()
            genes.append((index, 1, -units * min(part.intake_kw, fastest_kw), units * min(part.max_kw, fastest_kw)))
            reserve_soc = terms.battery_reserve_soc if part.carrier == ELECTRICITY else terms.tank_reserve_soc
            end_soc = terms.targets.end_socs.get(index, role.initial_soc * terms.end_at_initial_soc)
            socs = np.array([reserve_soc, end_soc]).clip(0, role.max_soc)
            self._floors_kwh[:, index] = units * part.capacity_kwh * socs * (socs > role.min_soc)
        table = np.array([gene for gene in genes if gene[3] > gene[2]] or [(NONE, 1, 0, 1)])
        self._genes = table[:, :2].astype(np.int64)
        steps = len(window.hours)
        super().__init__(
            n_var=steps * len(table), n_obj=1, xl=np.tile(table[:, 2], steps), xu=np.tile(table[:, 3], steps)
        )
        self._penalty = 0.0
        middle = self._cost(0.5 * (self.xl + self.xu), None)
        wanted_kwh = sum(float(window.level_kw(index) @ window.hours) for index in window.parts(pl.DEMAND))
        self._penalty = _PENALTY * max(abs(middle) / max(wanted_kwh, 1e-9), 1e-3)

    def search(self, particles: int, iterations: int) -> Plan:
        scenario = self.window.layout.design.scenario
        seed = np.random.SeedSequence([scenario.seed, int(self.window.edges_s[0])]).generate_state(1)[0]
        # The classic swarm, with Clerc and Kennedy's constriction coefficients.
        swarm = PSO(pop_size=particles, adaptive=False, w=0.7298, c1=1.49618, c2=1.49618)
        best = minimize(self, swarm, ("n_gen", iterations), seed=int(seed), copy_algorithm=False).X
        plan = Plan.empty(self.window)
        self._cost(best, plan)
        return plan

    def _evaluate(self, particles: Floats, out: dict[str, Floats], *args: object, **kwargs: object) -> None:
        out["F"] = np.array([self._cost(particle, None) for particle in particles])

    def _waive_coming_peaks(self, plant: pl.Plant) -> None:
        """Leave out of a particle's demand charge the peaks that the month's plan expects anyway."""
        for index, rest in self.terms.targets.connections.items():
            part = plant.parts[index]
            for (month, meter), kw in rest.peaks_kw.items():
                if month == plant.clock[0].month and meter == NONE:
                    part.month_peak_kw = max(part.month_peak_kw, kw)
                elif month == plant.clock[0].month:
                    part.period_peaks_kw[meter] = max(part.period_peaks_kw[meter], kw)

    def _cost(self, particle: Floats, plan: Plan | None) -> float:
        """The particle's cost with its penalties. With a `plan`, also record its set-points there."""
        window, required, plant = self.window, self.required, self.fork.reset()
        books, owners, stored_kwh = Books(plant), field(plant.units, "part"), field(plant.units, "stored_kwh")
        share = -1.0 if required.electric_cooling_share is None else float(required.electric_cooling_share)
        if plan is None:
            self._waive_coming_peaks(plant)
        reserve_cost = lacking_kwh = uncharged_kwh = standby_kwh = 0.0
        standby = field(plant.parts, "standby")[owners]
        held_kw = np.empty(len(plant.buses))
        for t, totals_kw in enumerate(np.ascontiguousarray(particle).reshape(len(window.hours), -1)):
            control.observe(plant, self.fork.first_step + t)
            repair(plant, self._genes, totals_kw)
            per_h = hold_reserve(plant, required.needs_kw[t], required.prices[t], share, held_kw)
            reserve_cost += per_h * window.hours[t]
            lacking_kwh += (required.needs_kw[t] - held_kw).sum() * window.hours[t]
            standby_kwh += field(plant.units, "plan_kw")[standby].sum() * window.hours[t]
            over_kw = plant.spare[:, 0].copy() if plan else held_kw
            control.issue(plant)
            advance(plant, window.edges_s[t + 1])
            if self._floors_kwh[0].any() or t == len(window.hours) - 1:
                floors_kwh = self._floors_kwh[: 2 if t == len(window.hours) - 1 else 1].max(axis=0)
                uncharged_kwh += (floors_kwh - np.bincount(owners, stored_kwh, len(floors_kwh))).clip(0).sum()
            if plan:
                plan.units_kw[t], plan.reserves_kw[t] = field(plant.units, "plan_kw"), held_kw
                traded = field(plant.parts, "role") == pl.EXCHANGE
                plan.parts_kw[t, traded] = field(plant.parts, "plan_kw")[traded]
                plan.dumped_kw[t], plan.reserve_costs[t] = over_kw, per_h * window.hours[t]
                plan.costs[t] = sum(books.operating_costs(reserve_cost).values()) - plan.costs.sum()
        excess_kg = 0.0 if self.terms.co2_kg is None else max(plant.totals[:, pl.CO2].sum() - self.terms.co2_kg, 0)
        shed_kwh = books.total(books.parts(pl.DEMAND), pl.MISSED)
        if plan:
            plan.missed = {goal for goal, by in ((RESERVE, lacking_kwh), (CO2_CAP, excess_kg)) if by > 1e-6}
        missing = 10 * shed_kwh + 7 * standby_kwh + 5 * excess_kg + lacking_kwh + uncharged_kwh
        return float(sum(books.operating_costs(reserve_cost).values()) + self._penalty * missing)
