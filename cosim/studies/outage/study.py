"""Outage survival: how long the load is served after something is lost, from every start step."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from cosim.common.schema import parse_duration, suggest
from cosim.common.timeline import seconds
from cosim.errors import InputError
from cosim.parallel.workers import ScenarioBundle, WorkerPool
from cosim.plant import tables as pl
from cosim.plant.design import Design
from cosim.plant.loading import as_scenario
from cosim.plant.network import Node
from cosim.plant.tables import Floats, field
from cosim.scenario.model import Scenario
from cosim.scenario.roles import Conditioning, Demand
from cosim.simulation.fork import state_bytes
from cosim.simulation.model import Condition, Microgrid

from .result import Outage
from .summary import summarise_outage

Loss = tuple[tuple[Node, int], ...]  # devices, and how many units of each
_TASKS, _LEAST_STARTS = 32, 100  # each task runs the plant up to its first start again


def outage(
    scenario: Scenario | str | Path,
    device: str | Sequence[str] | None = None,
    *,
    duration: str | timedelta = "72h",
    units: int | None = None,
    pairs: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Outage:
    """Start an outage at every step of the nominal run, and find how long the load is still served from each.

    - `scenario`: a `Scenario`, the path of a scenario file, or a bundled scenario's name.
    - `device`: the name of a device, `"fuels.NAME"` for a fuel supply, or a list of those that are lost together.
      Default: rank the loss of one unit of each device, and of each fuel supply.
    - `duration`: how long the outage lasts, as a `timedelta` or as text such as `"72h"`. At most 366 days.
    - `units`: how many units of each named device are lost. Default: all.
    - `pairs`: whether to rank every two losses together as well. It applies only without `device`.
    - `workers`: the number of local processes. Default: one for each core.
    - `scheduler`: the address of a Dask scheduler, to run on its cluster. Leave `workers` out then.
    - `progress`: a function that is called now and then with the tasks done and the tasks in all.
    """
    scenario = as_scenario(scenario, nominal=True)
    try:
        duration_s = seconds(parse_duration(duration))
    except ValueError as error:
        raise InputError(f"duration {error}") from None
    if not 0 < duration_s <= 366 * 86400:
        raise InputError("duration must be above 0 and at most 366d")
    design = Design(scenario)
    losses = _losses(design, [device] if isinstance(device, str) else device, units, pairs)
    priorities = _priorities(design)
    if not priorities:
        raise InputError("the scenario has no load to lose")
    steps = design.timeline.steps
    size = max(_LEAST_STARTS, -(-steps * len(losses) // _TASKS))
    pieces = [range(first, min(first + size, steps)) for first in range(0, steps, size)]
    tasks, found = [(loss, duration_s, starts) for loss in losses.values() for starts in pieces], []
    with WorkerPool(ScenarioBundle(scenario), _OutageRunner, (), workers, scheduler) as pool:
        for hours in pool.in_order(tasks):
            found.append(hours)
            if progress:
                progress(len(found), len(tasks))
    survived_h = dict(zip(losses, np.concatenate(found).reshape(len(losses), steps, -1), strict=True))
    return summarise_outage(design, survived_h, priorities, _buildings(design), duration_s / 3600)


def _priorities(design: Design) -> list[int]:
    """The loads' priorities, in rising order."""
    members = [member for member in design.members.values() if member.count]
    return sorted({role.priority for member in members for role in member.roles if isinstance(role, Demand)})


def _buildings(design: Design) -> dict[str, tuple[float, float]]:
    """The buildings with thermal mass, and the temperatures between which each is habitable."""
    firsts = {node.name: member.roles[0] for node, member in design.members.items() if member.count}
    return {name: role.mass.habitable_c for name, role in firsts.items() if isinstance(role, Conditioning)}


def _losses(design: Design, names: Sequence[str] | None, units: int | None, pairs: bool) -> dict[str, Loss]:
    """The losses to study, by the name that each is shown under."""
    nodes = {
        node.label: node
        for node, member in design.members.items()
        if member.count and not all(isinstance(role, Demand) for role in member.roles)
    }
    if not names:
        if units is not None or not nodes:
            raise InputError("units needs a device" if nodes else "the scenario has no device to take out")
        losses: dict[str, Loss] = {name: ((node, 1),) for name, node in nodes.items()}
        for one, other in itertools.combinations_with_replacement(nodes, 2) if pairs else ():
            if one != other:
                losses[f"{one} + {other}"] = (nodes[one], 1), (nodes[other], 1)
            elif design.members[nodes[one]].count > 1:
                losses[f"{one} + {other}"] = ((nodes[one], 2),)
        return losses
    for name in names:
        if name not in nodes:
            raise InputError(f"{name} is not a device or fuel supply that can be taken out. {suggest(name, nodes)}")
        if units is not None and not 1 <= units <= design.members[nodes[name]].count:
            raise InputError(f"units must be from 1 to the {design.members[nodes[name]].count} that {name} has")
    if pairs:
        raise InputError("pairs ranks every two devices, so leave out the device")
    return {" + ".join(names): tuple((nodes[name], units or design.members[nodes[name]].count) for name in names)}


def _rescalings(design: Design) -> dict[float, Condition]:
    """The factors on demands and prices from the run's start, and from each instant at which they change."""
    model = Microgrid(design, for_study=True)
    model.catch_up()
    found = {0.0: model.condition}
    while (now_s := model.clock.peek()) < design.timeline.end_s:
        model.now_s, before = now_s, model.condition
        model.catch_up()
        after = model.condition
        if (after.scale != before.scale).any() or (after.sell_scale != before.sell_scale).any():
            found[now_s] = after
    model.couplings.close()
    return found


class _OutageRunner:
    """A worker's task: run the plant normally, and at each step copy it into a twin that suffers the loss.

    Of the scenario's events, only `scale` events apply in the twin.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.design, self.without_events = Design(scenario), Design(scenario.model_copy(update={"events": ()}))
        self._rescalings = _rescalings(self.design)
        self._changes_s = [*self._rescalings, math.inf]

    def _step(self, twin: Microgrid) -> None:
        """Advance the twin by one step, applying the `scale` events that fall in it."""
        end_s = twin.now_s + self.design.timeline.step_s
        while twin.now_s < end_s:
            if twin.now_s in self._rescalings:
                twin.rescale(self._rescalings[twin.now_s])
            twin.run_to(min(end_s, self._changes_s[bisect.bisect_right(self._changes_s, twin.now_s)]))

    def run(self, loss: Loss, duration_s: float, starts: range) -> Floats:
        """Hours to the first unserved load, by start step and priority; infinite if there is none in time.

        After the priorities come the buildings, with the hours until they are no longer habitable.
        """
        normal, twin = Microgrid(self.design, for_study=True), Microgrid(self.without_events, for_study=True)
        parts, timeline = twin.plant.parts, self.design.timeline
        demands = (field(parts, "role") == pl.DEMAND) & (field(parts, "stop") > field(parts, "first"))
        levels = [np.flatnonzero(demands & (field(parts, "priority") == p)).tolist() for p in _priorities(self.design)]
        first_short_s, on = field(parts, "first_short_s"), field(twin.plant.units, "on")
        pairs = list(zip(state_bytes(twin.plant), state_bytes(normal.plant), strict=True))
        buildings = [twin.layout.parts_of[Node("devices", name)][0] for name in _buildings(self.design)]
        first_uninhabitable_s = field(parts, "first_uninhabitable_s")
        levels += [[len(parts) + index] for index in buildings]
        survived_s = np.empty((len(starts), len(levels)))
        normal.start_up()  # first, or the plant would start settled without what is lost at step 0
        for _ in range(starts.start):
            normal.step()
        for start in range(len(starts)):
            normal.catch_up()
            for copied, source in pairs:
                copied[:] = source
            twin.take_over(normal.now_s, normal)
            for node, count in loss:  # working units are lost first, and of those the running ones
                ranked = sorted(
                    twin.units[node], key=lambda agent: (not twin.health[agent.rows[0]], not on[agent.rows[0]])
                )
                twin.health[[row for agent in ranked[:count] for row in agent.rows]] = 0
            first_short_s[:] = first_uninhabitable_s[:] = math.inf
            begun_s, times_s = normal.now_s, [math.inf] * len(levels)
            while twin.now_s - begun_s < duration_s and math.inf in times_s:
                if not twin.running:
                    twin.wrap_round()
                    begun_s -= timeline.end_s
                self._step(twin)
                shorts_s = first_short_s.tolist() + first_uninhabitable_s.tolist()
                times_s = [
                    min(shorts_s[n] for n in level) - begun_s if t == math.inf else t
                    for t, level in zip(times_s, levels, strict=True)
                ]
            survived_s[start] = times_s
            normal.step()
        return np.where(survived_s < duration_s - 1e-6, survived_s / 3600, math.inf)
