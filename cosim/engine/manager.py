"""The energy manager: the agent that asks the strategy and hands its set-points to the units."""

import copy
import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from ..errors import InputError
from ..scenario.plugins import raised
from ..scenario.schema import shown, suggest
from .observation import Observation, Planned, Reason
from .physics import control
from .plant import DEMAND, UNLIMITED, field

if TYPE_CHECKING:
    from .model import Microgrid


class EnergyManager(mesa.Agent):  # type: ignore[misc]
    """Decides at each step and event, and early for each device with a `lead`."""

    model: "Microgrid"

    def __init__(self, model: "Microgrid") -> None:
        super().__init__(model)
        plant, layout = model.plant, model.layout
        self.strategy = copy.deepcopy(model.design.strategy)
        self.next_s = math.inf  # when it wants to decide again, short of a step or an event
        self._seen = Observation(layout)
        self._timer_s = math.inf
        self._started = False
        self._leads_s = sorted({0.0, *field(plant.parts, "lead_s").tolist()})
        self._followed = [0] * len(self._leads_s)  # the step that the devices with each lead follow
        self._step_s, self._last_step = model.design.timeline.step_s, model.design.timeline.steps - 1
        self._totals_kw, self._by_unit = field(plant.parts, "plan_kw"), field(plant.parts, "plan_by_unit")
        self._units_kw = field(plant.units, "plan_kw")
        self._unnamed_kw = np.where(field(plant.parts, "role") <= DEMAND, UNLIMITED, 0.0)
        self._parts = layout.dispatched

    def restart(self) -> None:
        """Forget all plans and notes, and take the plant as its tables have it."""
        if not self.strategy._compiles:  # which keep none
            self.strategy = copy.deepcopy(self.model.design.strategy)
        self._started, self._timer_s = bool(self.model.plant.clock[0].started), math.inf

    def decide(self, reason: Reason | None) -> bool:
        """Decide whatever is due now. Returns False if a unit failed to start, so that more is due."""
        now_s = self.model.now_s
        if reason is None and now_s >= self._timer_s:
            reason = "timer"
        if not self._started:  # the plant starts settled at the first step's set-points, whatever the leads
            self._started = self._ask(0, reason or "step")
            reason = None
        decided, next_s = -1, math.inf
        for n, lead_s in enumerate(self._leads_s):
            step = min(int((now_s + lead_s) // self._step_s), self._last_step)
            if step != decided and (reason or step != self._followed[n]):
                if not self._ask(step, reason if reason and not lead_s else "lead"):
                    return False
                decided = step
            self._followed[n] = step
            if step < self._last_step:
                next_s = min(next_s, (step + 1) * self._step_s - lead_s)
        self.next_s = min(next_s, self._timer_s)
        return True

    def _ask(self, step: int, reason: Reason) -> bool:
        plant, seen = self.model.plant, self._seen
        control.observe(plant, step)
        seen.step, seen.reason = step, reason
        try:
            set_points = self.strategy.decide(seen)
        except Exception as error:
            raise self._refusal(raised(error)) from error
        if type(set_points) is not Planned:
            self._write(set_points)
        self._timer_s = control.issue(plant)
        if self._timer_s != control.START_FAILED:
            return True
        failed = field(plant.units, "start_failed")
        for row in np.flatnonzero(failed).tolist():
            self.model.owners[row].fail_to_start()
        failed[:] = False
        return False

    def _write(self, set_points: object) -> None:
        if not isinstance(set_points, Mapping):
            raise self._refusal(f"returned {shown(set_points)}, not set-points by device name")
        self._totals_kw[:], self._by_unit[:], self._units_kw[:] = self._unnamed_kw, False, 0.0
        for name, asked in set_points.items():
            index = self._parts.get(name)
            if index is None:
                raise self._refusal(f"set {shown(name)}, which takes no set-point. {suggest(name, self._parts)}")
            if isinstance(asked, float | Real) and abs(float(asked)) < math.inf:
                self._totals_kw[index] = asked
                continue
            part = self.model.plant.parts[index]
            each = list(asked) if isinstance(asked, list | tuple | np.ndarray) else [None]
            if len(each) != part.stop - part.first or not all(isinstance(v, Real) and math.isfinite(v) for v in each):
                raise self._refusal(f"set {name} to {shown(asked)}, not a finite number or one for each unit")
            self._by_unit[index], self._units_kw[part.first : part.stop] = True, each

    def report(self) -> dict[str, Any]:
        """What the strategy has to say after the run."""
        try:
            return dict(json.loads(json.dumps(self.strategy.report(), allow_nan=False, default=float)))
        except Exception as error:
            raise self._refusal(f"gave no report of finite numbers and text: it {raised(error)}") from error

    def _refusal(self, what: str) -> InputError:
        when = self.model.design.timeline.local(self.model.now_s)
        return InputError(f"at {when:%Y-%m-%d %H:%M:%S}, the strategy {self.strategy.type_name()} {what}")
