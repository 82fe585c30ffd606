"""The two drivers that run a study's Monte Carlo samples. Both give the same row of totals for a sample."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cosim.errors import BalanceError
from cosim.physics import control, tally
from cosim.plant import tables as pl
from cosim.plant.design import Design
from cosim.plant.layout import Layout
from cosim.plant.script import Script
from cosim.plant.tables import CARRIERS, ELECTRICITY, NONE, Floats, field

from .compiled import replay
from .compiled.counts import Counts
from .compiled.failure_tables import event_tables, failure_tables
from .compiled.history import History
from .compiled.shortcuts import PART_STATE, SLOW_STATE, UNIT_STATE, Trajectory
from .compiled.steady import has_no_memory
from .engines import runs_as_pools
from .model import Microgrid
from .strategy import strategy_of

_MOST_TRAJECTORY_VALUES, _POOLED_STRIDE = 20_000_000, 8  # a mark costs as much as several pooled steps
_NO_LIMIT, _NOTHING_TO_COME, _CHECK_STEPS = np.zeros(0), np.zeros(replay.CHECKPOINTS + 1), 24


class Batch(NamedTuple):
    """The results of consecutive samples."""

    rows: Floats  # sample, total
    risk_kwh: Floats  # month and hour, carrier; summed over the samples
    blame_kwh: Floats  # by part, and last with nothing down


def _checked(rows: Floats, first: int) -> Floats:
    if not (closed := rows[:, tally.BALANCE_ERROR] <= 1).all():
        sample = first + int(np.argmin(closed))
        raise BalanceError(f"the books of sample {sample} do not close. This is a fault in cosim; please report it")
    return rows


class AgentDriver:
    """Runs samples on the Mesa model, which takes any device and strategy."""

    def __init__(self, design: Design) -> None:
        self.design, self.remaining_cost_bound = design, _NOTHING_TO_COME  # see `replay.Job`

    def run(self, first: int, samples: int) -> Batch:
        batches = []
        for sample in range(first, first + samples):
            batches.append(Batch(self.run_within(sample, 1, _NO_LIMIT)[0], self.plant.risk, self.plant.blame))
        every, risks, blames = zip(*batches, strict=True)
        return Batch(np.concatenate(every), np.sum(risks, axis=0), np.sum(blames, axis=0))

    def run_within(self, first: int, samples: int, allowed: Floats) -> tuple[Floats, float]:
        """Stop soon after the sum of a total has passed `allowed`. Returns the rows and the samples run."""
        rows: list[Floats] = []
        left, steps = allowed.copy(), self.design.timeline.steps
        for sample in range(first, first + samples):
            design = copy.copy(self.design)
            design.scenario = design.scenario.model_copy(update={"sample": sample})
            model, step = Microgrid(design, for_study=True), 0
            self.plant = model.plant
            while model.running:
                model.step()
                step += 1
                if len(left) and step % _CHECK_STEPS == 0 and step < steps:
                    least = self._row()
                    least[tally.COST] += replay.cost_to_come(self.plant, self.remaining_cost_bound)
                    if (least > left).any():
                        return _checked(np.array([*rows, least]), first), len(rows) + step / steps
            rows.append(self._row())
            rows[-1][tally.COST] += model.manager.report().get("reserve_cost", 0.0)
            if ((left := left - rows[-1][: len(left)]) < 0).any():
                break
        return _checked(np.array(rows), first), len(rows)

    def run_with(self, sample: int, outages: Sequence[Script]) -> Floats:
        """A sample's row with further scripted outages, of devices that also fail at random."""
        design = copy.copy(self.design)
        design.scripts = [*design.scripts, *outages]
        row: Floats = AgentDriver(design).run(sample, 1).rows[0]
        return row

    def _row(self) -> Floats:
        row: Floats = tally.empty_rows(self.plant, 1)[0]
        tally.tally(self.plant, row)
        return row


class CompiledDriver:
    """Runs samples in one compiled loop, which takes only the devices and strategies that compile."""

    def __init__(
        self, design: Design, state_sampling: bool = False, shortcuts: bool = True, whole_books: bool = False
    ) -> None:
        """With `whole_books`, `plant` keeps the CO2, energies and battery cycles of the last sample run."""
        self.design, self.layout = design, Layout(design, for_study=True)
        self.plant = plant = self.layout.plant
        strategy, scripted = strategy_of(design), bool(design.scripts)
        self.pooled = shortcuts and not state_sampling and runs_as_pools(self.layout)
        self._may_jump = (
            shortcuts and not (state_sampling or whole_books or scripted) and plant.actual is plant.forecast
        )
        self._by_merit = self._may_jump and strategy._serves_by_merit and has_no_memory(self.layout)
        self._may_jump &= not (field(plant.parts, "lead_s").any() or field(plant.parts, "start_failure").any())
        if not whole_books:
            field(plant.units, "stack")[:] = NONE
        copied = ("clock", "parts", "units", "reversals")
        self._start = plant._replace(**{name: getattr(plant, name).copy() for name in copied})
        self._history = self._every_unit = failure_tables(self.layout)
        self._counts = Counts(self.layout, self._start, self._history)
        self._stepping = replay.STATE_SAMPLING if state_sampling else replay.STEPWISE
        self._trajectory = Trajectory(1, np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, np.int64))
        self._levels, self._reached = np.zeros((0, 0)), np.zeros(1)
        self._width = tally.empty_rows(plant, 0).shape[1]
        self.recount({})

    def recount(self, counts: Mapping[str, int]) -> None:
        """Run with fewer units of some devices. The design must have no scripts, and they no forecast errors."""
        self._history = self._counts.apply(counts)
        self.way, self.remaining_cost_bound = self._stepping, _NOTHING_TO_COME

    def run(self, first: int, samples: int) -> Batch:
        self.take_shortcuts()
        self.plant.risk[:] = self.plant.blame[:] = 0
        return Batch(self.run_within(first, samples, _NO_LIMIT)[0], self.plant.risk.copy(), self.plant.blame.copy())

    def run_within(self, first: int, samples: int, allowed: Floats) -> tuple[Floats, float]:
        """As `AgentDriver.run_within`."""
        rows, working = np.zeros((samples, self._width)), np.array([allowed, allowed])
        at_once = samples if self.plant.actual is self.plant.forecast else 1
        for n in range(0, samples, at_once):
            self.layout.draw_errors(first + n)
            reached = n + self._replay(self.layout, self._history, self.way, first + n, rows[n : n + at_once], working)
            if reached < n + at_once:
                break
        return _checked(rows[: math.ceil(reached)], first), reached

    def run_with(self, sample: int, outages: Sequence[Script]) -> Floats:
        """As `AgentDriver.run_with`. The shortcuts stay valid, since they allow for those devices' being down."""
        self.take_shortcuts()
        self.layout.draw_errors(sample)
        events, marks = event_tables(self.layout, [*self.design.scripts, *outages])
        history, rows = self._every_unit._replace(events=events, marks=marks), np.zeros((1, self._width))
        self._replay(self.layout, history, self.way, sample, rows, np.zeros((2, 0)))
        row: Floats = _checked(rows, sample)[0]
        return row

    def take_shortcuts(self) -> None:
        """Prepare to jump over time, which pays for more than a few samples."""
        if self.way == replay.STEPWISE and self._by_merit:
            self._prepare_merit_order()
        elif self.way == replay.STEPWISE and self._may_jump:
            self._record_trajectory()

    def _replay(self, layout: Layout, history: History, way: int, first: int, rows: Floats, allowed: Floats) -> float:
        job = replay.Job(
            way,
            first,
            rows,
            self._trajectory,
            self._levels,
            self.pooled,
            allowed,
            self.remaining_cost_bound,
            self._reached,
        )
        strategy_of(self.design)._replay(layout, self._start, history, job)
        return float(self._reached[0])

    def _record_trajectory(self) -> None:
        plant, steps = self.plant, self.design.timeline.steps
        parts = np.asarray(self._start.parts)
        held = (parts["stop"] - parts["first"])[np.isin(parts["role"], (pl.CONVERTER, pl.STORE))].sum()
        width = UNIT_STATE * held + PART_STATE * np.count_nonzero(parts["role"] == pl.EXCHANGE)
        width += np.count_nonzero(parts["room"] != NONE) + len(plant.was_short)
        width += SLOW_STATE * (parts["stop"] - parts["first"])[parts["timed_start_stop"] | parts["separate_heat"]].sum()
        stride = _POOLED_STRIDE if self.pooled else 1
        if (marks := steps // stride + 1) * (width + self._width) > _MOST_TRAJECTORY_VALUES:
            return
        sums, lost_kwh = tally.empty_rows(plant, marks), np.zeros((steps, len(CARRIERS)))
        self._trajectory = Trajectory(stride, np.zeros((marks, width)), sums, lost_kwh, np.zeros(steps + 1, np.int64))
        states, rows = np.asarray(self._history.states)[:0].view(np.recarray), tally.empty_rows(plant, 1)
        layout = copy.copy(self.layout)
        layout.plant = plant._replace(cells=np.arange(steps), risk=lost_kwh)  # so that each step has a cell of its own
        self._replay(layout, self._history._replace(states=states), replay.RECORDING, 0, rows, np.zeros((2, 0)))
        _checked(rows, 0)
        sums[:, tally.DERIVED] = 0
        losing = np.append(np.flatnonzero(lost_kwh.any(axis=1)), steps)
        self._trajectory.clear_to[:] = losing[np.searchsorted(losing, np.arange(steps + 1))]
        self.way = replay.REJOINING

    def _prepare_merit_order(self) -> None:
        plant, timeline = self.plant, self.design.timeline
        control.observe(plant, 0)
        makers = plant.order[slice(*plant.groups[ELECTRICITY * pl.GROUPS + pl.MAKERS :][:2])]
        self._history.stack[: len(makers), 2] = [control.merit_of(plant, index, pl.MAKERS) for index in makers]
        demands_kw = []
        for index in np.flatnonzero(field(plant.parts, "role") == pl.DEMAND):
            part, role = self._start.parts[index], self.layout.roles[index][1]
            demands_kw.append(np.zeros(timeline.steps) + (part.stop - part.first) * timeline.means(role.level_kw))  # type: ignore[union-attr]
        so_far_kwh = [np.append(0, np.cumsum(kw)) * timeline.step_s / 3600 for kw in demands_kw]
        self._levels = np.array([np.append(sum(demands_kw, np.zeros(timeline.steps)), 0), *so_far_kwh])
        self.way = replay.BY_MERIT
