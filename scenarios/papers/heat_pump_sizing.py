"""Jiang et al.: the cheapest reliable plant, with and without heat pumps."""

from typing import Any

import cosim
from cosim.studies.reproduce.study import Paper, StudyRecord

from ._shared import above_percent, add_change, required, side_by_side

_COUNTS = {
    "Wind turbines": "wind.count",
    "CHP units": "mgt.count",
    "Heat pumps": "heat_pumps.count",
    "Batteries": "battery.count",
}
_COSTS = {
    "Investment": "investment",
    "Fuel": "fuel",
    "Maintenance": "fixed_om",
    "Curtailment": "curtailment",
    "Total": "total",
}
_CASES = {"without heat pumps": {"sizing.vary.heat_pumps.count.max": 0}, "with heat pumps": {}}
_PRINTED = (  # tables 5 and 6
    (12, 7, 0, 20, 197_922, 229_559, 94_800, 168_213, 690_494),
    (15, 5, 6, 14, 195_175, 186_485, 103_000, 89_181, 573_841),
)
_LINES = [*_COUNTS, *_COSTS]


def _column(summary: dict[str, Any]) -> list[float]:
    """The best design's counts and costs, in the order of `_LINES`."""
    best = required(summary["best"])
    return [*(best["design"][key] for key in _COUNTS.values()), *(best["cost"][key] for key in _COSTS.values())]


def study(record: StudyRecord) -> None:
    cases = {name: record.case(name, {**changes, "sizing.ranked": 1}) for name, changes in _CASES.items()}
    exact = [
        record.add_warnings(name, cosim.size(case, method="exact", **record.parallel).summary)
        for name, case in cases.items()
    ]
    ours = [_column(summary) for summary in exact]
    for claim, line, falls in (
        ("Heat pumps lower the total cost", "Total", True),
        ("Heat pumps save fuel", "Fuel", True),
        ("Heat pumps lower the curtailment penalty", "Curtailment", True),
        ("With heat pumps, fewer CHP units are needed", "CHP units", True),
        ("With heat pumps, fewer batteries are needed", "Batteries", True),
        ("With heat pumps, more wind turbines pay", "Wind turbines", False),
    ):
        n = _LINES.index(line)
        add_change(record, claim, [column[n] for column in _PRINTED], [column[n] for column in ours], falls)
    if record.findings_only:
        return
    columns = side_by_side(_PRINTED, ours)
    note = "Table 6's maintenance fits 20 heat pumps; its 6 give 91,800."
    record.table_by_column("Best designs, in USD a year (tables 5 and 6)", _LINES, columns, note)
    record.figure("Best designs (figure 9)", "bars", list(_COUNTS), "Units", {k: v[:4] for k, v in columns.items()})
    record.figure("Their annual costs", "bars", list(_COSTS), "USD a year", {k: v[4:] for k, v in columns.items()})
    _papers_designs(record)
    rows = []
    for (name, case), certified in zip(cases.items(), exact, strict=True):
        genetic = cosim.size(case, method="genetic", **record.parallel).summary
        least, cost = _column(certified)[-1], _column(genetic)[-1]
        above = above_percent(cost, least)
        rows.append([name.capitalize(), certified["designs"], least, genetic["evaluated"], cost, above])
    headers = ["", "Designs", "Exact", "Bred", "Genetic", "Above, %"]
    record.table("The paper's genetic search against exact", headers, rows)


def _papers_designs(record: StudyRecord) -> None:
    """Add a table of the paper's own designs, simulated on our inputs."""
    theirs, ours, limits = [], [], ["electricity", "heat", "cooling"]
    for name, printed in zip(_CASES, _PRINTED, strict=True):
        case = record.case(f"printed design {name}", dict(zip(_COUNTS.values(), printed[:4], strict=True)))
        run = cosim.run(case, nominal=True).summary
        lost = cosim.reliability(case, samples=case.sizing.samples if case.sizing else None, **record.parallel).summary
        costs = [run["cost"][key] * 8760 / run["hours"] for key in _COSTS.values()]
        theirs.append([*printed[4:], None, None, None])
        ours.append([*costs, *(100 * lost["carriers"][carrier]["unserved_fraction"]["mean"] for carrier in limits)])
    lines = [*_COSTS, *(f"Unserved {carrier}, %" for carrier in limits)]
    note = "The limits are 0.2 % of electricity, and 0.3 % of heat and of cooling."
    record.table_by_column("The paper's own designs on our inputs", lines, side_by_side(theirs, ours), note)


PAPER = Paper(
    "Jiang et al.",
    "Capacity Assignment Optimization of CHP Micro-grid with Heat Pumps",
    study,
    assumed={
        "discount rate": ["economics.discount_rate"],
        "electric load": ["town.demand_kw"],
        "heat load": ["heating.ua_kw_per_k"],
        "cooling load": ["cooling.ua_kw_per_k"],
        "hub height": ["wind.hub_height_m"],
        "turbine efficiency": ["mgt.efficiency"],
        "battery cycle life": ["battery.cycle_life"],
    },
    quick={
        "time.duration": "4d",
        "sizing.samples": 4,
        "sizing.genetic": {"population": 6, "generations": 3},
        **{f"sizing.vary.{name}.count.step": 10 for name in ("wind", "heat_pumps", "battery")},
    },
    coarse={f"sizing.vary.{name}.count.step": 2 for name in ("wind", "heat_pumps", "battery")},
)
