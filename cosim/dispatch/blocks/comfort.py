"""Buildings with thermal mass in the programme.

`Loads` has each side, heating or cooling, as the load that would hold its set temperature. This block lets a plan
give more, and then less for as long as that lasts. Temperatures are times `warming`, so both sides read as heating.
"""

from typing import NamedTuple

import numpy as np

from cosim.dispatch.builder import COMFORT, Block, ModelBuilder, Plan
from cosim.dispatch.programme import INFINITY, TOLERANCE, Term, earlier, scaled, total
from cosim.physics.thermal_mass import FASTEST_K_PER_H, warming
from cosim.plant import tables as pl
from cosim.plant.tables import Floats, Ints

from .levels import Loads


class Side(NamedTuple):
    part: int
    sign: float
    given: Ints  # kW, to all the units
    shed: list[Term]
    most_kw: Floats
    ahead_to: Floats  # which giving may not take the rooms past
    highest: Floats  # that the rooms could be at, whatever the plan


class Rooms(Block):
    """One building. It may be heated past its band, or while it is cooled, until a solution is seen to do so."""

    def __init__(self, builder: ModelBuilder, indices: list[int], loads: Loads, for_bound: bool) -> None:
        self.builder, self.part = builder, builder.plant.parts[indices[0]]
        self._kept = np.exp(-self.part.decay_per_h * builder.hours)
        ua_kw_per_k = self.part.decay_per_h * self.part.mass_kwh_per_k * (self.part.stop - self.part.first)
        self._k_per_kw = -np.expm1(-self.part.decay_per_h * builder.hours) / ua_kw_per_k
        self._drift_c = (1 - self._kept) * builder.window.inputs[:, indices[0], pl.OUTDOOR]
        self.sides = [self._add_side(index, loads) for index in indices]
        warmed: list[Term] = [(side.given, side.sign) for side in self.sides]
        self.indoor, self._switched = self._temperature(warmed), False
        for side in self.sides:
            set_to = side.sign * builder.window.inputs[:, side.part, pl.SET_TO]
            builder.programme.rows([(self.indoor, side.sign)], high=side.highest)
            # Giving less than the load is no loss while the rooms would stay warm enough had nothing been shed.
            unshed = self._temperature([*warmed, *scaled(side.shed, side.sign)])
            held = self._course(side.sign, builder.window.level_kw(side.part), -INFINITY, set_to)
            builder.programme.rows([(unshed, side.sign)], low=held)
            if not for_bound:
                lacking = builder.columns(INFINITY)
                builder.programme.rows([(self.indoor, side.sign), (lacking, 1)], low=set_to)
                builder.goals[COMFORT, 0].append((lacking, builder.hours * (self.part.stop - self.part.first)))

    def _course(self, sign: float, kw: Floats | float, low: Floats | float, high: Floats | float) -> Floats:
        """The temperature at each interval's end under a given power, put back between limits each time."""
        course, now = [], sign * float(self.part.indoor_c)
        steps = np.broadcast_arrays(self._kept, sign * self._drift_c + self._k_per_kw * kw, low, high)
        for kept, rise, least, most in zip(*(each.tolist() for each in steps), strict=True):
            course.append(now := min(max(now * kept + rise, least), most))
        return np.array(course)

    def _reaching_kw(self, sign: float, ends: Floats, goal: Floats) -> Floats:
        """What takes the rooms to a goal in each interval, from where the one before `ends`."""
        begins = np.append(sign * self.part.indoor_c, ends[:-1])
        return np.asarray((goal - self._kept * begins - sign * self._drift_c) / self._k_per_kw).clip(0)

    def _add_side(self, index: int, loads: Loads) -> Side:
        builder, part, inputs = self.builder, self.builder.plant.parts[index], self.builder.window.inputs
        sign, level_kw = warming(part), builder.window.level_kw(index)
        ahead_to = sign * inputs[:, index, pl.AHEAD_TO]
        others = [n for n in builder.window.parts(pl.DEMAND) if n != index and builder.plant.parts[n].room == part.room]
        lowest = self._course(sign, 0.0, -INFINITY, sign * inputs[:, others[0], pl.AHEAD_TO] if others else INFINITY)
        fastest_kw = level_kw + FASTEST_K_PER_H * part.mass_kwh_per_k * (part.stop - part.first)
        most_kw = np.minimum(self._reaching_kw(sign, lowest, ahead_to), fastest_kw)
        given, more, less = builder.columns(most_kw), builder.columns(most_kw), builder.columns(level_kw)
        shed, extra = scaled(loads.served[index][1], -1), list[Term]([(more, 1.0), (less, -1.0)])
        builder.programme.rows([(given, 1), *shed, *scaled(extra, -1)], level_kw, level_kw)
        builder.flows[part.bus] += scaled(extra, -1)
        builder.run(index, extra)
        builder.nudge(more, 3.0)
        return Side(index, sign, given, shed, most_kw, ahead_to, self._course(sign, 0.0, ahead_to, INFINITY))

    def _temperature(self, warmed: list[Term]) -> Ints:
        """Columns for the temperature at each interval's end."""
        indoor = self.builder.columns(INFINITY, -INFINITY)
        free_c = self._drift_c + self._kept * self.part.indoor_c * self.builder.is_first
        before = scaled(earlier([(indoor, 1.0)]), -self._kept)
        self.builder.programme.rows([(indoor, 1.0), *before, *scaled(warmed, -self._k_per_kw)], free_c, free_c)
        return indoor

    def tighten(self, x: Floats) -> bool:
        giving = [x[side.given] > TOLERANCE for side in self.sides]
        past = [side.sign * x[self.indoor] > side.ahead_to + TOLERANCE for side in self.sides]
        if self._switched or not (np.logical_and(giving, past).any() or (np.sum(giving, axis=0) > 1).any()):
            return False
        programme, switches = self.builder.programme, [self.builder.switch() for _ in self.sides]
        for side, on in zip(self.sides, switches, strict=True):
            programme.rows([(side.given, 1), (on, -side.most_kw)], high=0)
            programme.rows([(self.indoor, side.sign), (on, side.highest - side.ahead_to)], high=side.highest)
        programme.rows([(on, 1) for on in switches], high=1)
        self._switched = True
        return True

    def shed_kw(self, side: Side, x: Floats) -> Floats:
        return total(side.shed, x, len(self.builder.hours))

    def write(self, plan: Plan, x: Floats) -> None:
        """The level that it was planned for is what the thermostat would ask."""
        for side in self.sides:
            set_to = side.sign * self.builder.window.inputs[:, side.part, pl.SET_TO]
            wanted_kw = self._reaching_kw(side.sign, side.sign * x[self.indoor], set_to)
            plan.levels_kw[:, side.part] = np.minimum(wanted_kw, side.most_kw)
            plan.parts_kw[:, side.part] = x[side.given].clip(0)
