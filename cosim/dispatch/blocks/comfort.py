"""Buildings with thermal mass in the MILP: pre-heating and pre-cooling.

`Loads` models heating and cooling as the loads that would keep the set temperature. This block lets a plan supply more,
and then less while the stored heat lasts. Temperatures are multiplied by the sign `warming`, so that cooling reads as
heating.
"""

from typing import NamedTuple

import numpy as np

from cosim.dispatch.builder import COMFORT, Block, ModelBuilder, Plan
from cosim.dispatch.programme import INFINITY, TOLERANCE, Term, earlier, scaled, total
from cosim.physics.thermal_mass import FASTEST_K_PER_H, warming
from cosim.plant import tables as pl
from cosim.plant.tables import Floats, Ints

from .levels import Loads


class Mode(NamedTuple):
    """A building's heating or its cooling."""

    part: int
    sign: float
    given: Ints  # kW, to all the units
    shed: list[Term]
    most_kw: Floats
    ahead_to: Floats  # the temperature up to which it may pre-heat
    highest: Floats  # an upper bound on the temperature, whatever the plan


class Building(Block):
    """One building. Lazy constraints forbid heating it past its comfort band, or heating and cooling it at once."""

    def __init__(self, builder: ModelBuilder, indices: list[int], loads: Loads, for_bound: bool) -> None:
        self.builder, self.part = builder, builder.plant.parts[indices[0]]
        self._kept = np.exp(-self.part.decay_per_h * builder.hours)
        ua_kw_per_k = self.part.decay_per_h * self.part.mass_kwh_per_k * (self.part.stop - self.part.first)
        self._k_per_kw = -np.expm1(-self.part.decay_per_h * builder.hours) / ua_kw_per_k
        self._drift_c = (1 - self._kept) * builder.window.inputs[:, indices[0], pl.OUTDOOR]
        self.modes = [self._add_mode(index, loads) for index in indices]
        warmed: list[Term] = [(mode.given, mode.sign) for mode in self.modes]
        self.indoor, self._switched = self._temperature(warmed), False
        for mode in self.modes:
            set_to = mode.sign * builder.window.inputs[:, mode.part, pl.SET_TO]
            builder.programme.rows([(self.indoor, mode.sign)], high=mode.highest)
            # Giving less than the load is no loss while the rooms would stay warm enough had nothing been shed.
            unshed = self._temperature([*warmed, *scaled(mode.shed, mode.sign)])
            held = self._trajectory(mode.sign, builder.window.level_kw(mode.part), -INFINITY, set_to)
            builder.programme.rows([(unshed, mode.sign)], low=held)
            if not for_bound:
                lacking = builder.columns(INFINITY)
                builder.programme.rows([(self.indoor, mode.sign), (lacking, 1)], low=set_to)
                builder.goals[COMFORT, 0].append((lacking, builder.hours * (self.part.stop - self.part.first)))

    def _trajectory(self, sign: float, kw: Floats | float, low: Floats | float, high: Floats | float) -> Floats:
        """The temperature at each interval's end under a given power, clipped to `low` and `high` each time."""
        trajectory, now = [], sign * float(self.part.indoor_c)
        steps = np.broadcast_arrays(self._kept, sign * self._drift_c + self._k_per_kw * kw, low, high)
        for kept, rise, least, most in zip(*(each.tolist() for each in steps), strict=True):
            trajectory.append(now := min(max(now * kept + rise, least), most))
        return np.array(trajectory)

    def _reaching_kw(self, sign: float, ends: Floats, goal: Floats) -> Floats:
        """The power that reaches the temperature `goal` in each interval, from where the one before `ends`."""
        begins = np.append(sign * self.part.indoor_c, ends[:-1])
        return np.asarray((goal - self._kept * begins - sign * self._drift_c) / self._k_per_kw).clip(0)

    def _add_mode(self, index: int, loads: Loads) -> Mode:
        builder, part, inputs = self.builder, self.builder.plant.parts[index], self.builder.window.inputs
        sign, level_kw = warming(part), builder.window.level_kw(index)
        ahead_to = sign * inputs[:, index, pl.AHEAD_TO]
        others = [n for n in builder.window.parts(pl.DEMAND) if n != index and builder.plant.parts[n].room == part.room]
        cooled_to = sign * inputs[:, others[0], pl.AHEAD_TO] if others else INFINITY
        lowest = self._trajectory(sign, 0.0, -INFINITY, cooled_to)
        fastest_kw = level_kw + FASTEST_K_PER_H * part.mass_kwh_per_k * (part.stop - part.first)
        most_kw = np.minimum(self._reaching_kw(sign, lowest, ahead_to), fastest_kw)
        given, more, less = builder.columns(most_kw), builder.columns(most_kw), builder.columns(level_kw)
        shed, extra = scaled(loads.served[index][1], -1), list[Term]([(more, 1.0), (less, -1.0)])
        builder.programme.rows([(given, 1), *shed, *scaled(extra, -1)], level_kw, level_kw)
        builder.flows[part.bus] += scaled(extra, -1)
        builder.run(index, extra)
        builder.tie_break(more, 3.0)
        return Mode(index, sign, given, shed, most_kw, ahead_to, self._trajectory(sign, 0.0, ahead_to, INFINITY))

    def _temperature(self, warmed: list[Term]) -> Ints:
        """Columns for the temperature at each interval's end."""
        indoor = self.builder.columns(INFINITY, -INFINITY)
        free_c = self._drift_c + self._kept * self.part.indoor_c * self.builder.is_first
        before = scaled(earlier([(indoor, 1.0)]), -self._kept)
        self.builder.programme.rows([(indoor, 1.0), *before, *scaled(warmed, -self._k_per_kw)], free_c, free_c)
        return indoor

    def tighten(self, x: Floats) -> bool:
        giving = [x[mode.given] > TOLERANCE for mode in self.modes]
        past = [mode.sign * x[self.indoor] > mode.ahead_to + TOLERANCE for mode in self.modes]
        if self._switched or not (np.logical_and(giving, past).any() or (np.sum(giving, axis=0) > 1).any()):
            return False
        programme, switches = self.builder.programme, [self.builder.switch() for _ in self.modes]
        for mode, on in zip(self.modes, switches, strict=True):
            programme.rows([(mode.given, 1), (on, -mode.most_kw)], high=0)
            programme.rows([(self.indoor, mode.sign), (on, mode.highest - mode.ahead_to)], high=mode.highest)
        programme.rows([(on, 1) for on in switches], high=1)
        self._switched = True
        return True

    def shed_kw(self, mode: Mode, x: Floats) -> Floats:
        return total(mode.shed, x, len(self.builder.hours))

    def write(self, plan: Plan, x: Floats) -> None:
        """The set-point is the power supplied, and the planned level is what the thermostat would ask for."""
        for mode in self.modes:
            set_to = mode.sign * self.builder.window.inputs[:, mode.part, pl.SET_TO]
            wanted_kw = self._reaching_kw(mode.sign, mode.sign * x[self.indoor], set_to)
            plan.levels_kw[:, mode.part] = np.minimum(wanted_kw, mode.most_kw)
            plan.parts_kw[:, mode.part] = x[mode.given].clip(0)
