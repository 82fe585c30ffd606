"""Playing the scripted events on the clock."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from cosim.plant.network import Node
from cosim.plant.script import Script

from .clock import ENDING, SCRIPTED, At
from .unit import Process, UnitAgent

if TYPE_CHECKING:
    from .model import Microgrid

Undo = Callable[[], None]


class EventPlayer:
    """Begins and ends each scripted event, as SimPy processes."""

    def __init__(self, model: "Microgrid") -> None:
        self.model = model
        self._scales: dict[tuple[Node, str], dict[object, float]] = defaultdict(dict)
        for place, script in enumerate(model.design.scripts):
            for turn in range(script.turns):
                model.clock.process(self._play(script, turn, SCRIPTED + place))

    def _play(self, script: Script, turn: int, order: int) -> Process:
        for start_s in script.starts_s(turn):
            end_s = start_s + script.duration_s
            if end_s > 0:
                yield At(self.model.clock, start_s, order)
                undos = [undo for node in script.targets for undo in self._begin(script, node, turn)]
                if end_s < self.model.design.timeline.end_s:
                    self.model.clock.process(self._end(undos, end_s))

    def _end(self, undos: list[Undo], end_s: float) -> Process:
        yield At(self.model.clock, end_s, ENDING)
        for undo in undos:
            undo()

    def _begin(self, script: Script, node: Node, turn: int) -> list[Undo]:
        event, cause = script.event, object()
        undos: list[Undo] = []
        if event.action == "scale":
            for name in {"sell": ["sell_scale"], "both": ["scale", "sell_scale"]}.get(event.price or "", ["scale"]):
                self._scale(node, name, cause, event.factor)
                undos.append(partial(self._scale, node, name, cause, None))
            return undos
        for agent in self._chosen(script, node, turn):
            if event.action == "repair":
                agent.repair()
            elif event.action == "derate":
                agent.derate(cause, event.factor)
                undos.append(partial(agent.derate, cause, None))
            else:
                agent.go_down(cause, event.action, "scripted")
                undos.append(partial(agent.come_back, cause, "scripted"))
        return undos

    def _chosen(self, script: Script, node: Node, turn: int) -> list[UnitAgent]:
        """The units that an event takes: first those to which it makes a difference."""
        agents = self.model.units[node]
        if script.event.stagger:
            return agents[turn : turn + 1]
        return sorted(agents, key=lambda agent: agent.up == (script.event.action == "repair"))[: script.event.units]

    def _scale(self, node: Node, name: str, cause: object, factor: float | None) -> None:
        factors = self._scales[node, name]
        if factor is None:
            del factors[cause]
        else:
            factors[cause] = factor
        scale = math.prod(factors.values())
        for index in self.model.layout.parts_of[node]:
            setattr(self.model.plant.parts[index], name, scale)
        self.model.note(node, None, "restore" if factor is None else "scale", "scripted", scale)
