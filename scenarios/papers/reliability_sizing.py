"""Hosseinnia et al.: two-stage stochastic sizing, with and without a heat store."""

from typing import Any

import cosim
from cosim.studies.reproduce.study import Cell, Paper, StudyRecord

from ._shared import change, less, required, side_by_side

_CASES: dict[str, dict[str, object]] = {
    "without a heat store": {"sizing.vary.tank.capacity_kwh": None, "tank.count": 0},
    "with a heat store": {},
}
_SIZES = ("CHP 1, kW", "CHP 2, kW", "Boiler 1, kW", "Boiler 2, kW", "Heat store, kWh")
_INDICES = {
    "LOLE, electricity, h": "electricity.lole_h",
    "LOLE, heat, h": "heat.lole_h",
    "EENS, electricity, kWh": "electricity.eens_kwh",
    "EENS, heat, kWh": "heat.eens_kwh",
}
_PRINTED = (  # table 7: sizes, net present cost and indices
    (1150, 1160, 1320, 1340, 0, 7_129_400, 0.80, 0.82, 635, 1352),
    (1170, 1180, 1320, 0, 9300, 6_807_500, 0.91, 0.93, 626, 2787),
)


def _sizes(design: dict[str, float]) -> list[float]:
    """A design's ratings, in the order of `_SIZES`. Of two like units, the larger comes first."""
    boilers = design["boiler_1.rated_kw"], design["boiler_2.rated_kw"] * design["boiler_2.count"]
    pairs = (design["chp_1.rated_kw"], design["chp_2.rated_kw"]), boilers
    return [*(kw for pair in pairs for kw in sorted(pair, reverse=True)), design.get("tank.capacity_kwh", 0)]


def _column(summary: dict[str, Any]) -> list[float]:
    """The programme's sizes, net present cost and indices, in the order of `_PRINTED`."""
    planned = summary["milp"]
    design = required(planned["design"])
    simulated = summary["best"]  # whose running costs show what a yearly payment is worth over the project
    worth_years = simulated["net_present_cost"]["operating"] / simulated["cost"]["operating"]
    indices = (planned["limits"][key] for key in _INDICES.values())
    return [*_sizes(design), worth_years * planned["annual_cost"], *indices]


def _proof(gaps: list[float | None]) -> str:
    """How close to optimal the designs are proved to be. A programme that found no lower bound has no gap."""
    known = [gap for gap in gaps if gap is not None]
    if len(known) < len(gaps):
        return "but nothing is proved, since a programme has no bound"
    return f"each proved to within {100 * max(known):.1f} %"


def study(record: StudyRecord) -> None:
    cases = {name: record.case(name, changes) for name, changes in _CASES.items()}
    if record.findings_only:  # which rest on the programme alone
        cases = {name: case.override({"sizing.samples": 2}) for name, case in cases.items()}
    sized = [
        record.add_warnings(name, cosim.size(case, method="milp", **record.parallel).summary)
        for name, case in cases.items()
    ]
    without, stored = ours = [_column(summary) for summary in sized]
    claim = "A heat store lowers the net present cost"
    found = f"{change(without[5], stored[5])}, {_proof([summary['milp']['gap'] for summary in sized])}"
    record.finding(claim, change(_PRINTED[0][5], _PRINTED[1][5]), found, less(stored[5], without[5]) and stored[4] > 0)
    claim = "A heat store replaces the second boiler"
    found = f"{change(without[3], stored[3])} kW, with {stored[4]:,.0f} kWh of store"
    record.finding(claim, "1,340 to 0 kW, with 266 m3", found, without[3] > 0 and stored[3] == 0 and stored[4] > 0)
    if record.findings_only:
        return
    columns, lines = side_by_side(_PRINTED, ours), [*_SIZES, "Net present cost, USD", *_INDICES]
    record.table_by_column("Best designs in the 20 scenarios (table 7)", lines, columns)
    record.figure(
        "Best designs (table 7)", "bars", _SIZES[:4], "kW", {name: each[:4] for name, each in columns.items()}
    )
    _simulated(record, sized, ours)


def _simulated(record: StudyRecord, sized: list[dict[str, Any]], ours: list[list[float]]) -> None:
    """Add tables of the same designs in sequential Monte Carlo simulation."""
    rows: list[list[Cell]] = []
    for n, (line, key) in enumerate(_INDICES.items()):
        rows.append([line, sized[0]["limits"][key]])
        for summary, column in zip(sized, ours, strict=True):
            found = summary["best"]["check"]["limits"][key]
            rows[-1] += [column[6 + n], f"{found['mean']:,.1f} ± {found['ci95']:,.1f}"]
    totals = [(column[5], each["best"]["net_present_cost"]["total"]) for each, column in zip(sized, ours, strict=True)]
    rows.append(["Net present cost, USD", None, *(f"{cost:,.0f}" for pair in totals for cost in pair)])
    columns = ["", "Limit", "Without, reduced", "Without, sequential", "With, reduced", "With, sequential"]
    note = "The same designs. The sequential years have every day, outages that last, and a rule that does not trade."
    record.table("The paper's reduced scenarios against sequential simulation", columns, rows, note)
    feasible = [summary["best"] if summary["best"]["holds"] else summary["cheapest_that_holds"] for summary in sized]
    lines = [[*_sizes(each["design"]), each["net_present_cost"]["total"]] if each else [None] * 6 for each in feasible]
    note = "The nearest found that meets the limits in simulation, which need not be the cheapest."
    designs = dict(zip(("Without", "With"), lines, strict=True))
    record.table_by_column("Designs that hold", [*_SIZES, "Net present cost, USD"], designs, note)
    lole = {
        f"{case.split()[0].capitalize()}, {how}": [figures[key] for key in ("electricity.lole_h", "heat.lole_h")]
        for case, summary in zip(_CASES, sized, strict=True)
        for how, figures in (
            ("reduced", summary["milp"]["limits"]),
            ("sequential", {key: found["mean"] for key, found in summary["best"]["check"]["limits"].items()}),
        )
    }
    record.figure("What reduction hides", "bars", ["Electricity", "Heat"], "LOLE, h a year", lole)


PAPER = Paper(
    "Hosseinnia et al.",
    "Reliability Indices Utilization in Combined Heat and Power (CHP) Optimal Operation",
    study,
    assumed={
        "gas price": ["fuels.gas.price_per_kwh"],
        "electric load": ["flats.demand_kw", "flats.forecast_sigma_kw"],
        "heat load": ["rooms.ua_kw_per_k", "water.demand_kw"],
        "value of lost load": [f"{name}.voll_per_kwh" for name in ("flats", "rooms", "water")],
        "CHP costs": [f"chp_{n}.{key}" for n in (1, 2) for key in ("capex_per_kw", "om_per_kwh")],
        "efficiencies": [f"{name}_{n}.efficiency" for name in ("chp", "boiler") for n in (1, 2)],
        "heat recovery": [f"chp_{n}.heat_to_power" for n in (1, 2)],
        "boiler costs": [f"boiler_{n}.{key}" for n in (1, 2) for key in ("capex", "capex_per_kw")],
        "store cost and loss": ["tank.capex_per_kwh", "tank.loss_per_h"],
        "tie limit": ["grid.import_kw", "grid.export_kw"],
        "limits": [f"sizing.limits.{key}" for key in _INDICES.values()],
    },
    quick={"time.duration": "1d", "sizing.samples": 4, "sizing.milp": {"scenarios": 30, "kept": 1, "gap": 0.1}},
    coarse={"sizing.milp.kept": 8},
)
