"""Jiang et al.: the cheapest reliable plant, with and without heat pumps."""

from typing import Any

import cosim
from cosim.studies.reproduce.study import Bench, Paper

from ._shared import above_percent, change, less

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
    if (best := summary["best"]) is None:
        raise cosim.InputError("no design meets the limits on these inputs; widen sizing.vary")
    return [*(best["design"][key] for key in _COUNTS.values()), *(best["cost"][key] for key in _COSTS.values())]


def study(bench: Bench) -> None:
    cases = {name: bench.case(name, {**changes, "sizing.ranked": 1}) for name, changes in _CASES.items()}
    exact = [bench.heed(name, cosim.size(case, method="exact", **bench.spread).summary) for name, case in cases.items()]
    ours = [_column(summary) for summary in exact]
    for claim, line, falls in (
        ("Heat pumps lower the total cost", "Total", True),
        ("Heat pumps save fuel", "Fuel", True),
        ("Heat pumps lower the curtailment penalty", "Curtailment", True),
        ("With heat pumps, fewer CHP units are needed", "CHP units", True),
        ("With heat pumps, fewer batteries are needed", "Batteries", True),
        ("With heat pumps, more wind turbines pay", "Wind turbines", False),
    ):
        (before, after), printed = ([column[_LINES.index(line)] for column in both] for both in (ours, _PRINTED))
        bench.finding(
            claim, change(*printed), change(before, after), less(after, before) if falls else less(before, after)
        )
    if bench.findings_only:
        return
    columns = {
        "Without, paper": _PRINTED[0],
        "Without, ours": ours[0],
        "With, paper": _PRINTED[1],
        "With, ours": ours[1],
    }
    note = "Table 6's maintenance fits 20 heat pumps; its 6 give 91,800."
    bench.table(
        "Best designs, in USD a year (tables 5 and 6)",
        ["", *columns],
        list(zip(_LINES, *columns.values(), strict=True)),
        note,
    )
    bench.figure("Best designs (figure 9)", "bars", list(_COUNTS), "Units", {k: v[:4] for k, v in columns.items()})
    bench.figure("Their annual costs", "bars", list(_COSTS), "USD a year", {k: v[4:] for k, v in columns.items()})
    _papers_designs(bench)
    rows = []
    for (name, case), certified in zip(cases.items(), exact, strict=True):
        bred = cosim.size(case, method="genetic", **bench.spread).summary
        costs = _column(certified)[-1], _column(bred)[-1]
        rows.append(
            [
                name.capitalize(),
                certified["designs"],
                costs[0],
                bred["evaluated"],
                costs[1],
                above_percent(costs[1], costs[0]),
            ]
        )
    bench.table(
        "The paper's genetic search against exact", ["", "Designs", "Exact", "Bred", "Genetic", "Above, %"], rows
    )


def _papers_designs(bench: Bench) -> None:
    columns, limits = [], ["electricity", "heat", "cooling"]
    for name, printed in zip(_CASES, _PRINTED, strict=True):
        case = bench.case(f"printed design {name}", dict(zip(_COUNTS.values(), printed[:4], strict=True)))
        run = cosim.run(case, nominal=True).summary
        lost = cosim.reliability(case, samples=case.sizing.samples if case.sizing else None, **bench.spread).summary
        costs = [run["cost"][key] * 8760 / run["hours"] for key in _COSTS.values()]
        columns.append([*printed[4:], None, None, None])
        columns.append([*costs, *(100 * lost["carriers"][carrier]["unserved_fraction"]["mean"] for carrier in limits)])
    lines = [*_COSTS, *(f"Unserved {carrier}, %" for carrier in limits)]
    bench.table(
        "The paper's own designs on our inputs",
        ["", "Without, paper", "Without, ours", "With, paper", "With, ours"],
        list(zip(lines, *columns, strict=True)),
        "The limits are 0.2 % of electricity, and 0.3 % of heat and of cooling.",
    )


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
