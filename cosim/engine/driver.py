"""The two drivers of a study. Each gives a row of totals for a sample, and the same row."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..errors import BalanceError
from ..scenario.timeline import on_tick
from . import history as hs
from . import plant as pl
from .design import Design
from .history import History
from .layout import Layout
from .model import Microgrid
from .physics import control, replay, tally
from .physics.converters import is_committed
from .physics.shortcuts import PART_STATE, UNIT_STATE, Trail
from .plant import CARRIERS, ELECTRICITY, NONE, Floats, Plant, field, table
from .unit import law

_MOST_TRAIL_VALUES = 20_000_000
_ACTIONS = {"fail": hs.FAIL, "maintain": hs.MAINTAIN, "repair": hs.REPAIR, "derate": hs.DERATE}


class Batch(NamedTuple):
    rows: Floats  # sample, total
    risk_kwh: Floats  # month and hour, carrier; summed over the samples
    blame_kwh: Floats  # by part, and last with nothing down


def _blank(plant: Plant, samples: int) -> Floats:
    demands = np.count_nonzero(field(plant.parts, "role") == pl.DEMAND)
    return np.zeros((samples, tally.HEAD + tally.INDICES * (len(CARRIERS) + demands)))


def _checked(batch: Batch, first: int) -> Batch:
    if not (closed := batch.rows[:, tally.BALANCE_ERROR] <= 1).all():
        sample = first + int(np.argmin(closed))
        raise BalanceError(f"the books of sample {sample} do not close. This is a fault in cosim; please report it")
    return batch


class AgentDriver:
    def __init__(self, design: Design) -> None:
        self.design = design

    def run(self, first: int, samples: int) -> Batch:
        batches = []
        for sample in range(first, first + samples):
            design = copy.copy(self.design)
            design.scenario = design.scenario.model_copy(update={"sample": sample})
            model = Microgrid(design, for_study=True)
            while model.running:
                model.step()
            rows = _blank(model.plant, 1)
            tally.tally(model.plant, rows[0])
            rows[0, tally.COST] += model.manager.report().get("reserve_cost", 0.0)
            batches.append(Batch(rows, model.plant.risk, model.plant.blame))
        every, risks, blames = zip(*batches, strict=True)
        return _checked(Batch(np.concatenate(every), np.sum(risks, axis=0), np.sum(blames, axis=0)), first)


class CompiledDriver:
    def __init__(self, design: Design, state_sampling: bool = False, shortcuts: bool = True) -> None:
        self.design, self.layout = design, Layout(design, for_study=True)
        self.plant = plant = self.layout.plant
        field(plant.units, "stack")[:] = NONE  # no total here depends on a battery's cycles
        self._start = plant._replace(**{name: getattr(plant, name).copy() for name in ("clock", "parts", "units")})
        self._history = _history(self.layout)
        self._trail = Trail(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, np.int64))
        self._levels = np.zeros((0, 0))
        self.way = replay.STATE_SAMPLING if state_sampling else replay.STEPWISE
        if shortcuts and not state_sampling and plant.actual is plant.forecast and not design.scripts:
            if self._has_no_memory():
                self._lay_merit_order()
            elif not (field(plant.parts, "lead_s").any() or field(plant.parts, "start_failure").any()):
                self._leave_trail()

    def run(self, first: int, samples: int) -> Batch:
        plant, rows = self.plant, _blank(self.plant, samples)
        plant.risk[:] = plant.blame[:] = 0
        at_once = samples if plant.actual is plant.forecast else 1
        for n in range(0, samples, at_once):
            self.layout.draw_errors(first + n)
            self._replay(self._history, self.way, first + n, rows[n : n + at_once])
        return _checked(Batch(rows, plant.risk.copy(), plant.blame.copy()), first)

    def _replay(self, history: History, way: int, first: int, rows: Floats) -> None:
        job = replay.Job(way, first, rows, self._trail, self._levels)
        self.design.strategy._replay(self.layout, self._start, history, job)

    def _leave_trail(self) -> None:
        plant, steps = self.plant, self.design.timeline.steps
        roles, width = field(plant.parts, "role"), UNIT_STATE * len(plant.units) + PART_STATE * len(plant.parts)
        if steps * width > _MOST_TRAIL_VALUES:
            return
        sums = np.zeros((steps + 1, 2 + np.count_nonzero(roles == pl.DEMAND)))
        self._trail = Trail(np.zeros((steps + 1, width)), sums, np.zeros(steps, np.int64))
        lives = np.asarray(self._history.lives).copy().view(np.recarray)
        lives.up_mean_s[:] = 0
        rows = _blank(plant, 1)
        self._replay(self._history._replace(lives=lives), replay.LEAVING_TRAIL, 0, rows)
        _checked(Batch(rows, plant.risk, plant.blame), 0)
        losing = np.append(np.flatnonzero(np.diff(sums[:, -1])), steps)
        self._trail.clear_to[:] = losing[np.searchsorted(losing, np.arange(steps))]
        self.way = replay.REJOINING

    def _has_no_memory(self) -> bool:
        """Loads that never fail, and generators with nothing but a rating and a price, on one bus."""
        plant, parts = self.plant, self.plant.parts
        if not self.design.strategy._serves_by_merit or (plant.feeds[:, 1] != pl.LEVEL).any():
            return False
        if np.diff(plant.bus_ranges)[ELECTRICITY:].tolist() != [1, 0, 0]:
            return False
        for index, (member, _) in enumerate(self.layout.roles):
            part = parts[index]
            if part.role == pl.CONVERTER:
                limited = part.term or part.lead_s or part.start_failure or part.curve_stop - part.curve_first > 2
                if limited or min(part.ramp_up_kw, part.ramp_down_kw) < pl.UNLIMITED or is_committed(part):
                    return False
                if plant.inputs[index, pl.GAIN + ELECTRICITY] != 1:
                    return False
            elif member.failure:
                return False
            elif part.role == pl.DEMAND:
                if plant.inputs[index, pl.OM] or plant.inputs[index, pl.CO2_FACTOR]:
                    return False
            elif not (part.role == pl.EXCHANGE and member.node.kind == "fuels" and part.max_kw >= pl.UNLIMITED):
                return False
        return True

    def _lay_merit_order(self) -> None:
        plant, timeline = self.plant, self.design.timeline
        control.observe(plant, 0)
        makers = plant.order[slice(*plant.groups[ELECTRICITY * pl.GROUPS + pl.MAKERS :][:2])]
        self._history.stack[: len(makers), 2] = [control.merit_of(plant, index, pl.MAKERS) for index in makers]
        demands_kw = []
        for index in np.flatnonzero(field(plant.parts, "role") == pl.DEMAND):
            member, role = self.layout.roles[index]
            demands_kw.append(np.zeros(timeline.steps) + member.count * timeline.means(role.level_kw))  # type: ignore[union-attr]
        so_far_kwh = [np.append(0, np.cumsum(kw)) * timeline.step_s / 3600 for kw in demands_kw]
        self._levels = np.array([np.append(sum(demands_kw, np.zeros(timeline.steps)), 0), *so_far_kwh])
        self.way = replay.BY_MERIT


def _history(layout: Layout) -> History:
    design, plant = layout.design, layout.plant
    lives = table(hs.Life, sum(member.count for member in design.members.values()))
    rows, row = {}, 0
    for node, member in design.members.items():
        rows[node], parts = range(row, row + member.count), layout.parts_of[node]
        for number in range(member.count):
            life, row = lives[row], row + 1
            life.first_part, life.stop_part, life.number = parts[0], parts[-1] + 1, number
            if (failure := member.failure) and not design.scenario.nominal:
                life.first_key, life.up_key, life.down_key, life.start_key, life.mend_key = (
                    layout.base_key(node, number, use) for use in ("first", "up", "down", "start", "repair after start")
                )
                life.up_law, life.up_mean_s, life.up_shape = law(failure.time_to_failure, failure.mean_up_s or 0.0)
                life.down_law, life.down_mean_s, life.down_shape = law(
                    failure.time_to_repair, failure.mttr.total_seconds()
                )
    cues, marks = [], 0
    for place, script in enumerate(design.scripts):
        event = script.event
        scaled = {"sell": [hs.SCALE_SELL], "both": [hs.SCALE_BUY, hs.SCALE_SELL]}.get(event.price or "", [hs.SCALE_BUY])
        for turn, node in ((turn, node) for turn in range(script.turns) for node in script.targets):
            taken = rows[node][turn : turn + 1] if event.stagger else rows[node]
            if event.action == "scale":
                taken = range(layout.parts_of[node][0], layout.parts_of[node][-1] + 1)
            for start_s in (at_s for at_s in script.starts_s(turn) if at_s + script.duration_s > 0):
                for action in scaled if event.action == "scale" else [_ACTIONS[event.action]]:
                    rest = taken.start, taken.start + len(taken), event.units or len(taken), event.factor or 0.0, marks
                    cues.append(((max(start_s, 0.0), 1 + place), (action, True, *rest)))
                    if script.duration_s < math.inf:
                        cues.append(((on_tick(start_s + script.duration_s), 0), (action, False, *rest)))
                    marks += len(taken)
    played = table(hs.Cue, len(cues))
    np.asarray(played)[:] = [(when[0], *cue) for when, cue in sorted(cues, key=lambda item: item[0])]
    leads_s = np.union1d([0.0], field(plant.parts, "lead_s"))
    products = table(hs.Product, len(lives)), table(hs.Product, len(plant.parts), 2)
    stack = np.zeros((len(plant.parts) + 1, 3))
    return History(
        lives, played, np.zeros(marks, np.int64), *products, leads_s, np.zeros(len(leads_s), np.int64), stack
    )
