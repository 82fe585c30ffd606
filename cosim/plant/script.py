"""Scripted events, checked against the plant and placed on the clock."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from cosim.common.schema import suggest
from cosim.common.timeline import seconds
from cosim.scenario.events import Event
from cosim.scenario.model import Scenario
from cosim.scenario.roles import Conditioning, Demand, Exchange, Link, Role, Store
from cosim.scenario.site import Site

from .network import Member, Node


@dataclass(frozen=True)
class Script:
    """An event's occurrences. Times are seconds from the run's start, and may lie before it."""

    event: Event
    targets: list[Node]
    first_s: float
    every_s: float
    repeats: int
    duration_s: float
    turns: int  # the number of units that are taken one after another, or 1

    @property
    def occurrences(self) -> int:
        return self.repeats * self.turns

    def starts_s(self, turn: int) -> Iterator[float]:
        first_s = self.first_s + (turn * seconds(self.event.stagger) if self.event.stagger else 0)
        return (first_s + n * self.every_s for n in range(self.repeats))


def check_script(event: Event, scenario: Scenario, members: Mapping[Node, Member], site: Site) -> Script | None:
    """The event's script, or None if it has a fault or falls outside the run."""
    before = len(site.faults)
    targets = [*(Node("devices", name) for name in event.device), *(Node("fuels", name) for name in event.fuel)]
    for node in targets:
        key, known = ("device", scenario.devices) if node.kind == "devices" else ("fuel", scenario.fuels)
        if node.name not in known:
            hint = f"Write `fuel: {node.name}`." if node.name in scenario.fuels else suggest(node.name, known)
            site.refuse(key, f"{node.name} is not listed under `{node.kind}`. {hint}", about=node)
        elif node in members:
            _check_target(event, members[node], site)
    times_s = {"until": site.timeline.end_s}
    for key, instant in (("at", event.at), ("until", event.until)):
        try:
            if instant is not None:
                times_s[key] = site.timeline.offset_s(instant)
        except ValueError as error:
            site.refuse(key, str(error))
    if len(site.faults) > before or any(node not in members for node in targets):
        return None
    first_s, room_s = times_s["at"], min(times_s["until"], site.timeline.end_s) - times_s["at"]
    every_s = seconds(event.every) if event.every else 0.0
    repeats = max(math.ceil(room_s / every_s), 0) if every_s else int(room_s > 0)
    duration_s = seconds(event.duration) if event.duration else math.inf
    turns = (event.units or max(members[node].count for node in targets)) if event.stagger else 1
    script = Script(event, targets, first_s, every_s, repeats, duration_s, turns)
    if not repeats or next(script.starts_s(turns - 1)) + (repeats - 1) * every_s + duration_s <= 0:
        site.warn("lies outside the simulated period, so it never happens")
        return None
    return script


def _check_target(event: Event, member: Member, site: Site) -> None:
    name = member.node.name
    if isinstance(member.roles[0], Conditioning):
        site.refuse("device", f"{name} has thermal mass, and takes no events; change its outdoor_c or what supplies it")
    if event.units and event.units > member.count:
        site.refuse("units", f"is {event.units}, but {name} has only {member.count}")
    if event.action == "scale" and not any(isinstance(role, Demand | Exchange) for role in member.roles):
        site.refuse("action", f"scale acts on a demand or a price, and {name} has neither; use derate")
    if event.price and not any(isinstance(role, Exchange) for role in member.roles):
        site.refuse("price", f"has no meaning for {name}; remove it")
    if event.action == "derate" and event.factor and any(_has_no_limit(role) for role in member.roles):
        site.refuse("action", f"cannot derate {name}, which has no limit on its power; give it one")


def _has_no_limit(role: Role) -> bool:
    if isinstance(role, Store):
        return role.charge_kw is None and role.discharge_kw is None
    return role.import_kw is None if isinstance(role, Exchange) else isinstance(role, Link) and role.capacity_kw is None
