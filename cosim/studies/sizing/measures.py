"""The figures that a search may limit or trade against cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.common.schema import suggest
from cosim.physics import tally
from cosim.plant.design import Design
from cosim.plant.tables import CARRIERS, Floats
from cosim.scenario.roles import Demand
from cosim.scenario.sizing import Search
from cosim.studies.frequency.screening import check_inertia

from .lattice import refuse

CO2, RENEWABLE = OF_THE_RUN = ("co2_kg", "renewable_share")
_SCREENED = ("nadir_hz", "zenith_hz", "deviation_hz", "rocof_hz_s", "shed_kw", "outside_h", "shed_h", "collapse_h")
NADIR, ZENITH, *_ = OF_FREQUENCY = tuple(f"frequency.{figure}" for figure in _SCREENED)
_TOTALS = {
    "lole_h": tally.HOURS,
    "eens_kwh": tally.ENERGY,
    "lolf": tally.INTERRUPTIONS,
    "unserved_fraction": tally.ENERGY,
    "duration_h": tally.HOURS,
}
SLACK = 1e-9  # of a limit or a cost: what is put down to rounding


@dataclass(frozen=True)
class Measure:
    """One such figure, with its limit if it has one."""

    key: str
    limit: float | None
    index: str  # a reliability index, or one of OF_THE_RUN or OF_FREQUENCY
    carrier: int = 0
    block: int = 0  # a carrier's or a demand's place in a row of totals

    @property
    def sampled(self) -> bool:
        return self.index in _TOTALS

    @property
    def column(self) -> int:
        """The column of a row of totals that it grows with."""
        return tally.HEAD + tally.INDICES * self.block + _TOTALS[self.index]

    def parts(self, rows: Floats) -> tuple[Floats, Floats | None]:
        """Its value in each sample; or the two totals whose means it is the ratio of."""
        totals, block = rows[:, self.column], rows[:, tally.HEAD + tally.INDICES * self.block :]
        if self.index == "unserved_fraction":
            return totals / np.where(block[:, tally.DEMANDED] > 0, block[:, tally.DEMANDED], 1), None
        return totals, block[:, tally.INTERRUPTIONS] if self.index == "duration_h" else None

    def mean(self, rows: Floats, samples: float) -> float:
        """Its mean over the `samples` that were run, of which the last may be unfinished."""
        tops, bottoms = self.parts(rows)
        if bottoms is not None:
            return float(tops.sum() / (bottoms.sum() or 1))
        return float(tops.sum() / (len(rows) if self.index == "unserved_fraction" else samples))

    def excess(self, value: float) -> float:
        """How far `value` misses the limit, as a share of the limit; for a limit of 0, in its own unit."""
        if self.limit is None or math.isnan(value):
            return 0.0
        over = (self.limit - value if self.index in (RENEWABLE, NADIR) else value - self.limit) / (self.limit or 1)
        return over if over > SLACK else 0.0


def rounded(values: Floats) -> Floats:
    """Round to ten digits, so that figures which differ by rounding errors alone are equal."""
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(mantissas.round(10), exponents))


def excess(measures: Sequence[Measure], values: Sequence[float]) -> float:
    return sum(measure.excess(value) for measure, value in zip(measures, values, strict=True))


def _demands(design: Design) -> list[tuple[str, int]]:
    roles = ((node.name, role) for node, member in design.members.items() for role in member.roles)
    return [(name, CARRIERS.index(role.carrier)) for name, role in roles if isinstance(role, Demand)]


def measures_of(search: Search, design: Design, *others: Design) -> list[Measure]:
    """The limits, and then the objectives other than cost. They must mean the same in the `others`."""
    demands = _demands(design)
    blocks = {}
    for n, (name, carrier) in enumerate(demands):
        alone = sum(name == other for other, _ in demands) == 1
        for prefix in [f"{name}.{CARRIERS[carrier]}", *[name] * alone]:
            blocks[prefix] = carrier, len(CARRIERS) + n
    blocks |= {CARRIERS[carrier]: (carrier, carrier) for _, carrier in demands}
    known = {f"{prefix}.{index}": (index, *block) for prefix, block in reversed(blocks.items()) for index in _TOTALS}
    known |= {key: (key, 0, 0) for key in (*OF_THE_RUN, *OF_FREQUENCY)}
    keys = {key: ("objectives",) for key in search.objectives if key != "cost"}
    wheres = {key: ("limits", key) for key in search.limits} | {k: v for k, v in keys.items() if k not in search.limits}
    for key, where in wheres.items():
        if key.partition(".")[0] in set(CARRIERS[1:]) - set(blocks):
            refuse(design.scenario, where, f"the plant has no demand for {key.partition('.')[0]}")
        if key not in known:
            refuse(design.scenario, where, f"{key} is not a figure that sizing knows. {suggest(key, known)}")
        if known[key][0] in (RENEWABLE, "unserved_fraction") and search.limits.get(key, 0) > 1:
            refuse(design.scenario, where, "must be a share from 0 to 1, not a percentage")
    if wheres.keys() & OF_FREQUENCY:
        _check_frequency(search, design)
    measures = [Measure(key, search.limits.get(key), *known[key]) for key in wheres]
    for measure in measures:
        up_to = max(measure.block + 1 - len(CARRIERS), 0)  # a load is known by its place among the demands
        if any(_demands(other)[:up_to][-1:] != demands[:up_to][-1:] for other in others):
            refuse(design.scenario, wheres[measure.key], "is on a load, so vary may not add or change a demand")
    return measures


def _check_frequency(search: Search, design: Design) -> None:
    check_inertia(design)
    scenario, nominal_hz = design.scenario, design.scenario.nominal_hz
    if NADIR in search.objectives:
        refuse(scenario, ("objectives",), f"are made small, which {NADIR} should not be; use frequency.deviation_hz")
    if search.limits.get(NADIR, 0) > nominal_hz:
        refuse(scenario, ("limits", NADIR), f"must be at most nominal_hz of {nominal_hz:g}")
    if search.limits.get(ZENITH, nominal_hz) < nominal_hz:
        refuse(scenario, ("limits", ZENITH), f"must be at least nominal_hz of {nominal_hz:g}")
