"""Avoidable loss: the part of a run's lost load that other set-points would have served."""

import numpy as np

from cosim.physics.shortage.flow_problem import Leeway
from cosim.physics.shortage.review import AUDIT, review
from cosim.plant import tables as pl
from cosim.plant.layout import Layout
from cosim.plant.tables import CARRIERS, Floats, field

_ANY_SET_POINTS = Leeway()


class Audit:
    """Compares each decision with the best one from the same state, for as long as it is in force."""

    def __init__(self, layout: Layout) -> None:
        self._plant, self._workspace = layout.plant, layout.workspace
        self._demands = field(layout.plant.parts, "role") == pl.DEMAND
        self._avoidable_kwh = np.zeros(len(CARRIERS))
        self._open: tuple[float, Floats, Floats, Floats] | None = None

    def check(self) -> None:
        """Compare the present plan with the best one, before it is issued."""
        if self._open:
            self._avoidable_kwh, self._open = self.avoidable_kwh(), None
        if review(self._plant, self._workspace, AUDIT, _ANY_SET_POINTS):
            planned_kw, least_kw = self._workspace.lost_kw
            excess_kwh = (planned_kw - least_kw) * self._workspace.progress[0].hours
            self._open = self._plant.clock[0].now_s, self._lost_kwh(), least_kw.copy(), excess_kwh

    def avoidable_kwh(self) -> Floats:
        """The avoidable loss so far, by carrier."""
        if not self._open:
            return self._avoidable_kwh
        since_s, before_kwh, least_kw, excess_kwh = self._open
        beyond_kwh = self._lost_kwh() - before_kwh - least_kw * (self._plant.clock[0].now_s - since_s) / 3600
        total_kwh: Floats = self._avoidable_kwh + np.minimum(beyond_kwh, excess_kwh).clip(0)
        return total_kwh

    def _lost_kwh(self) -> Floats:
        """The load lost to lack of capacity so far, by carrier."""
        totals = self._plant.totals[: len(self._demands)][self._demands]
        carriers = field(self._plant.parts, "carrier")[self._demands]
        return np.bincount(carriers, totals[:, pl.MISSED] - totals[:, pl.TRANSITIONAL], len(CARRIERS)).astype(float)
