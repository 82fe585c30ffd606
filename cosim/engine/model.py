"""The microgrid as a Mesa model on a SimPy clock."""

from collections import Counter
from typing import NamedTuple

import mesa
import simpy

from .design import Design
from .director import Director
from .layout import Layout
from .manager import EnergyManager
from .network import Node
from .observation import Reason
from .physics import control
from .physics.advance import advance
from .plant import field
from .unit import UnitAgent


class Happening(NamedTuple):
    """A row of the event log."""

    time_s: float
    node: Node
    unit: int | None
    event: str
    cause: str
    factor: float


class Microgrid(mesa.Model):  # type: ignore[misc]
    """Every unit and the energy manager as agents. `step()` acts, then runs the clock to the step's end."""

    def __init__(self, design: Design, for_study: bool = False) -> None:
        super().__init__(rng=design.scenario.seed)
        self.design = design
        self.layout = Layout(design, for_study)
        self.plant = self.layout.plant
        self.graph = design.network.graph
        self.clock = simpy.Environment()
        self.now_s = 0.0
        self.health = field(self.plant.units, "health")
        self.happenings: list[Happening] = []
        self.failures: Counter[Node] = Counter()
        self.units: dict[Node, list[UnitAgent]] = {}
        for node, member in design.members.items():
            firsts = [int(self.plant.parts[index].first) for index in self.layout.parts_of[node]]
            self.units[node] = [UnitAgent(self, member, n, [f + n for f in firsts]) for n in range(member.count)]
        self.owners = {row: agent for agents in self.units.values() for agent in agents for row in agent.rows}
        self.manager = EnergyManager(self)
        self.director = Director(self)
        self._changed = True
        self._step_s, self._end_s = design.timeline.step_s, design.timeline.end_s
        # Mesa 3.3 keeps a counter for every model ever made, and with it the model.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def note(self, node: Node, unit: int | None, event: str, cause: str, factor: float) -> None:
        """Log a change to the plant, which the strategy must answer."""
        self.happenings.append(Happening(self.now_s, node, unit, event, cause, factor))
        self._changed = True

    def catch_up(self) -> None:
        """Let everything happen that is due now."""
        while self.clock.peek() <= self.now_s:
            self.clock.step()

    def take_over(self, now_s: float) -> None:
        """Go on, with the strategy afresh, from a state that has been copied into the plant's tables."""
        self.now_s, self.running, self._changed = now_s, True, True
        self.manager.restart()

    def wrap_round(self) -> None:
        """At the end of the run, go on from the start of its series."""
        clock, units = self.plant.clock[0], self.plant.units
        clock.now_s, clock.step, clock.month = 0.0, 0, 0
        field(units, "switched_s")[:] -= self._end_s
        field(units, "settles_s")[:] -= self._end_s
        field(units, "ramp_step")[:] = -1
        self.take_over(0.0)

    def step(self) -> None:
        if self.now_s >= self._end_s:
            raise RuntimeError("the run has ended")
        clock, end_s = self.clock, self.now_s + self._step_s
        reason: Reason | None = "step"
        while self.now_s < end_s:
            self.catch_up()
            if self._changed:
                control.refresh(self.plant)
                self._changed, reason = False, "event" if self.now_s else "step"
            if self.manager.decide(reason):
                self.now_s = min(end_s, clock.peek(), self.manager.next_s)
                advance(self.plant, self.now_s)
            reason = None
        self.running = self.now_s < self._end_s
