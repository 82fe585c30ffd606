"""The least-cost plan for a window."""

import time
from dataclasses import dataclass

import numpy as np

from ..engine import plant as pl
from ..engine.plant import CARRIERS, FUEL, Floats, field
from ..engine.roles import Store
from .commitment import Fleet, fleets
from .dumping import Dumping
from .lags import cover_lags
from .levels import Loads, Renewable
from .programme import TOLERANCE, Outcome, Solver
from .reserves import Requirement, Reserves
from .sheet import CO2_CAP, Block, Plan, Rank, Sheet
from .storage import Storage
from .trade import Line, Tie
from .window import Window

_NUDGE = 2e-5  # of a typical price


@dataclass(frozen=True)
class Terms:
    """What a plan must do beside serving the loads, and how hard it is looked for."""

    gap: float = 1e-4
    time_limit_s: float = 60.0
    most_pieces: int = 1000
    end_at_initial_soc: bool = False
    battery_reserve_soc: float = 0.0
    tank_reserve_soc: float = 0.0
    co2_kg: float | None = None
    cover_lags: bool = False
    reserve: Requirement | None = None
    for_bound: bool = False  # leave out what only costs: priorities, nudges, and minimum times in part of an interval


class Optimiser:
    def __init__(self, window: Window, terms: Terms) -> None:
        self.window, self.terms = window, terms
        self.sheet = sheet = Sheet(window)
        self._deadline = time.monotonic() + terms.time_limit_s
        converters: list[Fleet] = []
        for index in window.parts(pl.CONVERTER):
            converters += fleets(sheet, index, terms.most_pieces, terms.for_bound)
        stores = [self._storage(index) for index in window.parts(pl.STORE) if window.plant.parts[index].capacity_kwh]
        self.blocks: list[Block] = [Loads(sheet, not terms.for_bound), *converters, *stores]
        self.blocks += [Renewable(sheet, index) for index in window.parts(pl.SOURCE)]
        ample_kw = self._ample_kw(stores)
        self.blocks += [Tie(sheet, index, ample_kw) for index in window.parts(pl.EXCHANGE)]
        self.blocks += [Line(sheet, index, ample_kw) for index in window.parts(pl.LINK)]
        self.blocks += [Dumping(sheet, carrier, self.blocks, ample_kw) for carrier in range(FUEL + 1, len(CARRIERS))]
        for flows, wanted_kw in zip(sheet.flows, sheet.wanted_kw, strict=True):
            sheet.programme.rows(flows, wanted_kw, wanted_kw)
        if terms.reserve:
            self.blocks.append(Reserves(sheet, converters, terms.reserve))
        if terms.cover_lags:
            cover_lags(sheet, self.blocks)
        if terms.co2_kg is not None:
            excess = sheet.programme.columns(pl.UNLIMITED, count=1)
            sheet.programme.rows([*sheet.co2, (excess, -1)], high=terms.co2_kg - sheet.fixed_co2_kg, count=1)
            sheet.goals[CO2_CAP, 0].append((excess, 1.0))
        unused = sheet.programme.columns(0.0, count=1)  # HiGHS solves no programme that is empty
        sheet.programme.rows([(unused, 1)], count=1)

    def _storage(self, index: int) -> Storage:
        role, terms = self.window.layout.roles[index][1], self.terms
        assert isinstance(role, Store)
        reserve_soc = terms.battery_reserve_soc if role.carrier == "electricity" else terms.tank_reserve_soc
        return Storage(self.sheet, index, role.initial_soc * terms.end_at_initial_soc, reserve_soc)

    def _ample_kw(self, stores: list[Storage]) -> float:
        """More than any flow can be, yet finite. Trade between two ties that have no limits is held to it."""
        window, parts = self.window, self.window.plant.parts
        kw = sum(2 * window.level_kw(n).max() for role in (pl.SOURCE, pl.DEMAND) for n in window.parts(role))
        kw += sum(bank.charge_kw.max() + bank.discharge_kw.max() for store in stores for bank in store.banks)
        kw += sum(window.units(n).max() * parts[n].intake_kw for n in window.parts(pl.EXCHANGE))
        for index in window.parts(pl.CONVERTER):
            part = parts[index]
            drawn_kw = window.plant.curves[part.curve_first : part.curve_stop, 1].max(initial=0)
            made_kw = part.max_kw * window.inputs[:, index, pl.GAIN :].max() + 2 * drawn_kw
            kw += window.units(index).max() * made_kw
        losses = np.sort(field(parts, "out_efficiency")[window.parts(pl.LINK)])[: len(window.plant.buses)]
        return float(1 + kw / max(np.prod(losses), 1e-3))

    def plan(self) -> Plan | None:
        """None if no solution was found in time."""
        outcome, missed = self.solve(relaxed=False)
        while outcome.x is not None and any([block.tighten(outcome.x) for block in self.blocks]):  # noqa: C419
            outcome, missed = self.solve(relaxed=False)
        if outcome.x is None:
            return None
        plan = self.read(outcome.x)
        plan.timed_out, plan.missed = outcome.timed_out, missed
        return plan

    def read(self, x: Floats) -> Plan:
        plan, programme = Plan.empty(self.window), self.sheet.programme
        costs = programme.vector(self.sheet.costs) * x
        plan.costs = self.sheet.fixed_costs + np.bincount(programme.interval_of() + 1, costs, len(plan.costs) + 1)[1:]
        for block in self.blocks:
            block.write(plan, x)
        return plan

    def solve(self, relaxed: bool) -> tuple[Outcome, set[int]]:
        """Meet the goals in their order as far as they can be met, and then spend least."""
        sheet, programme = self.sheet, self.sheet.programme
        solver = programme.solver(self.terms.gap, self._deadline, relaxed)
        costs = programme.vector(sheet.costs)
        per_hour = np.abs(costs) / np.append(sheet.hours, np.inf)[programme.interval_of()]
        price = float(np.percentile(per_hour[per_hour > 0], 25)) if per_hour.any() else 1.0
        scale = price * float(sheet.hours.mean())
        nudges = programme.vector(sheet.nudges) * price * _NUDGE * (not self.terms.for_bound)
        objective = (costs + nudges) / scale, float(sheet.fixed_costs.sum()) / scale
        goals = {rank: programme.vector(sheet.goals[rank]) for rank in sorted(sheet.goals)}
        shedding = programme.vector(sheet.priced_shedding)
        for weights in goals.values():
            solver.forbid(np.flatnonzero(weights))
        outcome, missed = solver.minimise(*objective), set[int]()
        outranked = outcome.x is not None and shedding @ outcome.x > TOLERANCE and any(r[0] > CO2_CAP for r in goals)
        if not outcome.timed_out and (outcome.x is None or outranked):
            outcome, missed = _in_turn(solver, goals, objective, shedding)
        return outcome._replace(bound=outcome.bound * scale), missed


def _in_turn(
    solver: Solver, goals: dict[Rank, Floats], objective: tuple[Floats, float], shedding: Floats
) -> tuple[Outcome, set[int]]:
    """A solve for each goal. Those after the CO2 cap may not cause any load to be shed, even at its price."""
    for weights in goals.values():
        solver.forbid(np.flatnonzero(weights), False)
    stages: list[tuple[int | None, Floats]] = [(rank[0], weights) for rank, weights in goals.items()]
    later = next((n for n, rank in enumerate(goals) if rank[0] > CO2_CAP), None)
    if later is not None and shedding.any():
        stages.insert(later, (None, shedding))
    best, missed = Outcome(None, -np.inf, False), set[int]()
    for goal, weights in stages:
        weights = weights / weights.max()
        x = best.x
        if x is None or goal is None or weights @ x > 0:
            costs, offset = objective if goal is None else (weights, 0.0)
            outcome = solver.minimise(costs, offset, x)
            best = outcome if outcome.x is not None else best._replace(timed_out=outcome.timed_out)
            if outcome.x is None or outcome.timed_out:
                return best._replace(bound=-np.inf), missed
            x = outcome.x
        if (least := float(weights @ x)) > TOLERANCE:
            solver.limit(weights, least * (1 + 1e-12) + 1e-9)
            missed |= set() if goal is None else {goal}
        else:
            solver.forbid(np.flatnonzero(weights))
    outcome = solver.minimise(*objective, start=best.x)
    return outcome if outcome.x is not None else best._replace(bound=-np.inf, timed_out=outcome.timed_out), missed
