"""The microgrid as a Mesa model on a SimPy clock."""

import bisect
from collections import Counter
from typing import NamedTuple

import simpy

from .abm import mesa
from .coupling import Couplings, Move
from .design import Design
from .director import Director
from .layout import Layout
from .manager import EnergyManager
from .network import Node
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
    """Every unit and the energy manager as agents. `step()` acts, then runs the clock to the step's end.

    Another master takes the same turns itself: `settle`, the manager's decisions, and `run_on`.
    """

    def __init__(self, design: Design, for_study: bool = False, layout: Layout | None = None) -> None:
        super().__init__(rng=design.scenario.seed)
        self.design = design
        self.layout = layout or Layout(design, for_study)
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
        self.couplings = Couplings(self.layout)
        self.move: Move = advance  # which a close-up wraps
        self._coupled = bool(self.couplings.each)
        self._changed, self._moved, self._is_twin, self._first_s = True, False, False, 0.0
        self._step_s, self._end_s = design.timeline.step_s, design.timeline.end_s
        # Mesa 3.3 keeps a counter for every model ever made, and with it the model.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def note(self, node: Node, unit: int | None, event: str, cause: str, factor: float) -> None:
        """Log a change to the plant, which the strategy must answer."""
        self.happenings.append(Happening(self.now_s, node, unit, event, cause, factor))
        self._changed = True

    def upset(self) -> None:
        """Have the strategy decide again, as after an event."""
        self._changed = True

    def catch_up(self) -> None:
        """Let everything happen that is due now."""
        while self.clock.peek() <= self.now_s:
            self.clock.step()

    def start_at(self, step: int) -> None:
        """Begin at a later step: with the plant's initial state, and the outages that its history has by then."""
        clock = self.plant.clock[0]
        self.now_s = self._first_s = clock.now_s = step * self._step_s
        clock.step, clock.month = step, bisect.bisect_right(self.plant.months.tolist(), self.now_s) - 1
        field(self.plant.units, "ramp_step")[:] = step

    def take_over(self, now_s: float, source: "Microgrid | None" = None) -> None:
        """Go on, with the strategy afresh, from a state that has been copied into the plant's tables from `source`."""
        self.couplings.copy_from(source.couplings if source else None)
        self._go_on(now_s)

    def _go_on(self, now_s: float) -> None:
        self.now_s, self.running, self._changed, self._is_twin = now_s, True, True, True
        self.manager.restart()

    def wrap_round(self) -> None:
        """At the end of the run, go on from the start of its series."""
        clock, units = self.plant.clock[0], self.plant.units
        clock.now_s, clock.step, clock.month = 0.0, 0, 0
        for name in ("switched_s", "settles_s", "cold_s", "called_s"):
            field(units, name)[:] -= self._end_s
        clock.recall_s -= self._end_s
        field(units, "ramp_step")[:] = -1
        self.couplings.shift(self._end_s)
        self._go_on(0.0)

    def settle(self) -> bool:
        """Let what is due now happen, and say whether the manager has a decision to make."""
        self.catch_up()
        if self._changed:
            control.refresh(self.plant)
            self.manager.call_for("event" if self.now_s > self._first_s else "step")
        elif self._moved:
            self.manager.call_for(None if self.now_s % self._step_s else "step")
        self._changed = self._moved = False
        return bool(self.manager.due)

    def run_on(self, until_s: float) -> None:
        """Run the physics toward `until_s`, but no further than the step's end or the next instant that matters."""
        now_s = self.now_s
        end_s = min(until_s, now_s - now_s % self._step_s + self._step_s, self.clock.peek(), self.manager.next_s)
        if self._coupled:
            self.couplings.advance(now_s, end_s, self.move)
        else:
            self.move(self.plant, end_s)
        self.now_s, self._moved = end_s, True
        if end_s >= self._end_s:
            self.running = False
            if not self._is_twin:  # which may yet wrap round
                self.couplings.close()

    def step(self) -> None:
        if self.now_s >= self._end_s:
            raise RuntimeError("the run has ended")
        manager, end_s = self.manager, self.now_s + self._step_s
        while self.now_s < end_s:
            while self.settle():
                manager.look()
                manager.decide()
            self.run_on(end_s)
