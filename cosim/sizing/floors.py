"""What a design must at least cost and lose, whatever runs it. These alone let a search pass over a design unrun."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..dispatch.window import inputs_at
from ..economics import costs
from ..engine import plant as pl
from ..engine.jit import compiled
from ..engine.layout import Layout
from ..engine.plant import NONE, Floats, field
from ..engine.roles import Demand, Exchange
from ..errors import ScenarioError
from ..scenario.device import Device
from ..scenario.model import Economics
from .lattice import Lattice

_SURE_KW = 1e-3  # a deficit that no rounding accounts for


def least_unit_cost(device: Device, economics: Economics) -> float:
    """A unit's annuity and fixed maintenance. Cycling can only shorten its life, and so raise this."""
    annuity = costs.annuity(device, economics, costs.life_years(device, economics))
    return annuity + costs.unit_om_per_year(device)


def least_fixed_costs(lattice: Lattice) -> Floats:
    """For every design, in the lattice's shape. Where a device's own keys do not go together, it counts as free."""
    total = np.zeros(lattice.shape)
    for name in lattice.scenario.devices:
        own = [n for n, a in enumerate(lattice.axes) if a.path[:2] == ("devices", name) or a.path[0] == "economics"]
        counted = next((n for n in own if lattice.axes[n].is_count), None)
        own = [n for n in own if n != counted]
        each = np.zeros([size if n in own else 1 for n, size in enumerate(lattice.shape)])
        for place, values in enumerate(itertools.product(*(lattice.axes[n].values for n in own))):
            try:
                made = lattice.scenario_with({lattice.axes[n].key: v for n, v in zip(own, values, strict=True)})
            except ScenarioError:
                continue
            count = made.devices[name].count if counted is None else 1
            each.flat[place] = count * least_unit_cost(made.devices[name], made.economics)
        if counted is not None:
            shape = [-1 if n == counted else 1 for n in range(len(lattice.shape))]
            each = each * np.reshape(lattice.axes[counted].values, shape)
        total += each
    return total


def most_earned(layout: Layout) -> Floats:
    """By part, the most that one unit can take off the operating cost of a run. It may be infinite."""
    plant, timeline = layout.plant, layout.design.timeline
    earned = np.zeros(len(plant.parts))
    lowest, sell = plant.inputs.copy(), plant.inputs[:, pl.SELL].clip(0) * timeline.steps
    for column, (index, slot) in enumerate(plant.feeds):
        lowest[index, slot] = plant.forecast[:, column].min()
        if slot == pl.SELL:
            sell[index] = plant.forecast[:, column].clip(0).sum()
    earned += field(plant.parts, "intake_kw") * sell * timeline.step_s / 3600
    if any(script.event.action == "scale" for script in layout.design.scripts):
        earned[earned > 0] = math.inf
    earned[(lowest[:, [pl.BUY, pl.OM, pl.PENALTY, pl.CO2_FACTOR]] < 0).any(axis=1)] = math.inf
    for index, (_, role) in enumerate(layout.roles):
        if isinstance(role, Exchange):
            bills = [role.tier_bill, *{b for t in role.terms for b in (t.tier_bill, t.period_bill, t.month_bill)}]
            falls = any((np.diff([0, *(cost for _, cost in bill)]) < 0).any() for bill in bills)
            earned[index] = math.inf if falls or any(t.fixed_per_h < 0 for t in role.terms) else earned[index]
    return earned


def has_fixed_demand(layout: Layout) -> bool:
    """Whether every sample has the demand and the renewables of the series, or less of the renewables."""
    varies = any(member.failure and isinstance(role, Demand) for member, role in layout.roles)
    varies |= bool(layout.plant.clock[0].has_rooms)  # whose demand depends on how they were served
    return not (varies or layout.design.scripts or layout.plant.actual is not layout.plant.forecast)


class Capacity:
    """One carrier of an ideal plant: on one bus, every unit always up and at its most, and one store with no loss.

    No real plant of the same units loses less, in any sample, if `has_fixed_demand`.
    """

    def __init__(self, layout: Layout, carrier: int) -> None:
        plant, timeline = layout.plant, layout.design.timeline
        inputs, parts = inputs_at(plant, plant.forecast, np.arange(timeline.steps)), np.asarray(plant.parts)
        on = parts["carrier"] == carrier
        sources, demands, stores, ties = (
            on & (parts["role"] == r) for r in (pl.SOURCE, pl.DEMAND, pl.STORE, pl.EXCHANGE)
        )
        kw = inputs[:, :, pl.LEVEL] * (sources - demands * (1 - parts["tolerance"])) + parts["max_kw"] * ties
        for index in np.flatnonzero(field(plant.ports, "bus")[:, carrier] != NONE).tolist():
            part = plant.parts[index]
            drawn_kw = plant.curves[part.curve_first : part.curve_stop, 1].max(initial=0)
            kw[:, index] += inputs[:, index, pl.GAIN + carrier].clip(0) * part.max_kw
            kw[:, index] += plant.ports[index, carrier].per_input * drawn_kw
        self._varying = np.flatnonzero(np.ptp(kw, axis=0) > 0)
        self._series_kw, self._step_h = np.ascontiguousarray(kw[:, self._varying]), timeline.step_s / 3600
        store = [parts["intake_kw"], parts["max_kw"], parts["max_kwh"] - parts["min_kwh"]] * stores
        self._per_unit = np.array([kw.min(axis=0), kw[0] * (np.ptp(kw, axis=0) == 0), *store])

    def least_loss(self, counts: Floats) -> Sequence[float]:
        """Unserved kWh and hours, for the given units of each part."""
        lowest_kw, *sums = (self._per_unit @ counts).tolist()
        if lowest_kw >= 0:
            return 0.0, 0.0
        return _least_loss(self._series_kw, counts[self._varying], self._step_h, *sums)


@compiled
def _least_loss(
    series_kw: Floats, counts: Floats, step_h: float, firm_kw: float, in_kw: float, out_kw: float, room_kwh: float
) -> tuple[float, float]:
    """A store that starts full, and gives or takes whenever it can, leaves the least energy unserved."""
    stored_kwh, lost_kwh, lost_h = room_kwh, 0.0, 0.0
    for step in range(len(series_kw)):
        net_kw = firm_kw
        for column in range(len(counts)):
            net_kw += series_kw[step, column] * counts[column]
        moved_kwh = max(min(max(net_kw, -out_kw), in_kw) * step_h, -stored_kwh)
        stored_kwh = min(stored_kwh + moved_kwh, room_kwh)
        lost_kwh += max(moved_kwh - (net_kw + _SURE_KW) * step_h, 0.0)
        lost_h += step_h * (net_kw + out_kw < -_SURE_KW)
    return lost_kwh, lost_h
