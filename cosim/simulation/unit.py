"""The Mesa agent for one physical unit."""

import itertools
import math
from collections.abc import Generator
from typing import TYPE_CHECKING

import simpy

from cosim.plant import draws
from cosim.plant.draws import parameters
from cosim.plant.network import Member

from .clock import ENDING, FAILING, At
from .mesa_import import mesa

if TYPE_CHECKING:
    from .model import Microgrid

Process = Generator[simpy.Event, None, None]


class UnitAgent(mesa.Agent):  # type: ignore[misc]
    """One physical unit, with its own failure and repair process.

    Its physical state is its own row in the plant's table of units, one for each of its roles, where the
    compiled physics can reach it.
    """

    model: "Microgrid"

    def __init__(self, model: "Microgrid", member: Member, number: int, rows: list[int]) -> None:
        super().__init__(model)
        self.member, self.number, self.rows = member, number, rows
        self.outages: set[object] = set()  # the causes that keep it down
        self.deratings: dict[object, float] = {}
        self._failed_starts = 0
        if member.failure:
            self._repair = parameters(member.failure.time_to_repair, member.failure.mttr.total_seconds())
            if member.failure.mean_up_s and not model.design.scenario.nominal:
                model.clock.process(
                    self._fail_at_random(parameters(member.failure.time_to_failure, member.failure.mean_up_s))
                )

    @property
    def up(self) -> bool:
        return not self.outages

    @property
    def output_kw(self) -> float:
        """The flow that it is rated by, at the latest instant."""
        return float(sum(self.model.plant.units[row].output_kw for row in self.rows))

    def go_down(self, cause: object, event: str, why: str) -> None:
        if self.up and event in ("fail", "start_failure"):
            self.model.failures[self.member.node] += 1
        self.outages.add(cause)
        self._changed(event, why)

    def come_back(self, cause: object, why: str) -> None:
        if cause in self.outages:
            self.outages.remove(cause)
            self._changed("repair", why)

    def repair(self) -> None:
        """End every outage that it is in."""
        if self.outages:
            self.outages.clear()
            self._changed("repair", "scripted")

    def derate(self, cause: object, factor: float | None) -> None:
        """Apply a derating, or with None lift it."""
        if factor is None:
            del self.deratings[cause]
        else:
            self.deratings[cause] = factor
        self._changed("restore" if factor is None else "derate", "scripted")

    def fail_to_start(self) -> None:
        key = self.model.layout.key(self.member.node, self.number, "repair after start")
        repair_s = draws.duration(key, self._failed_starts, *self._repair)
        self._failed_starts += 1
        cause = object()
        self.go_down(cause, "start_failure", "random")
        self.model.clock.process(self._repair_at(cause, self.model.now_s + max(repair_s, 1e-3)))

    def _changed(self, event: str, why: str) -> None:
        health = math.prod(self.deratings.values()) if self.up else 0.0
        self.model.health[self.rows] = health
        self.model.note(self.member.node, self.number, event, why, health)

    def _repair_at(self, cause: object, at_s: float) -> Process:
        yield At(self.model.clock, at_s, ENDING)
        self.come_back(cause, "random")

    def _fail_at_random(self, up_time: tuple[int, float, float]) -> Process:
        """Fail and be repaired in turn, from a state drawn by the long-run availability."""
        first, ups, downs = (self.model.layout.key(self.member.node, self.number, p) for p in ("first", "up", "down"))
        down = draws.uniform(first, 0) < self._repair[1] / (up_time[1] + self._repair[1])
        at_s = draws.residual_duration(first, *(self._repair if down else up_time))
        if down:
            self.go_down("wear", "down_at_start", "random")
            yield from self._repair_at("wear", at_s)
            at_s += draws.duration(ups, 0, *up_time)
        for n in itertools.count(1):
            if at_s >= self.model.design.timeline.end_s:
                return
            yield At(self.model.clock, at_s, FAILING)
            self.go_down("wear", "fail", "random")
            at_s += draws.duration(downs, n, *self._repair)
            yield from self._repair_at("wear", at_s)
            at_s += draws.duration(ups, n, *up_time)
