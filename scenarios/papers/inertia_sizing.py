"""Li et al.: sizing with and without the turbine's inertia."""

from typing import Any

import cosim
from cosim.studies.reproduce.study import Cell, Paper, StudyRecord

from ._shared import above_percent, add_change, draw_balance, required, side_by_side

_CASES: dict[str, dict[str, object]] = {
    "without inertia": {"mgt.time_constant": "0s", "mgt.lead": "0s", "strategy.reserve_soc": 0},
    "with inertia": {},
}
_KEYS = {
    "Turbine, kW": "mgt.rated_kw",
    "Heat pump, kW": "heat_pump.rated_input_kw",
    "Battery, kWh": "battery.capacity_kwh",
}
_DEVICES = {"turbine": "mgt", "PV": "pv", "heat pump": "heat_pump", "battery": "battery"}
_PRINTED_SIZES = (954, 225, 831), (1015, 294, 679)  # table 4
_PRINTED_COSTS = (  # table 3, with maintenance summed
    (116_000, 47_620, 4150, 22_800, 113_810, 706_210, 0),
    (123_430, 47_620, 5420, 18_620, 116_230, 679_440, 37_580),
)
_SEEDS = (0, 1)


def _exact(record: StudyRecord, case: cosim.Scenario) -> dict[str, Any]:
    """The best design by exact search of five values a key, repeated around the best with half the step each time."""
    whole = case.model_dump()["sizing"]["vary"]
    centres = {key: (each["min"] + each["max"]) / 2 for key, each in whole.items()}
    for parts in (2,) if record.quick else (4, 8, 16, 32, 64):
        vary = {}
        for key, each in whole.items():
            step = (each["max"] - each["min"]) / parts
            around = (round(centres[key] + n * step) for n in range(-2, 3))
            vary[key] = [float(value) for value in around if each["min"] <= value <= each["max"]]
        sizing = cosim.size(case.override({"sizing.vary": vary}), method="exact", **record.parallel)
        best = required(sizing.summary["best"])
        centres = best["design"]
    return best


def study(record: StudyRecord) -> None:
    cases = {name: record.case(name, changes) for name, changes in _CASES.items()}
    exact = [_exact(record, case) for case in cases.values()]
    runs = [cosim.run(case.override(best["design"])) for case, best in zip(cases.values(), exact, strict=True)]
    sizes, costs = [[best["design"][key] for key in _KEYS.values()] for best in exact], [_costs(run) for run in runs]
    for n, (what, grows) in enumerate((("turbine", True), ("heat pump", True), ("battery", False))):
        claim = f"With inertia the {what} is {'larger' if grows else 'smaller'}"
        add_change(record, claim, [each[n] for each in _PRINTED_SIZES], [each[n] for each in sizes], falls=not grows)
    fuel, printed = ([sum(column[-2:]) for column in both] for both in (costs, _PRINTED_COSTS))
    add_change(record, "With inertia more fuel is burnt", printed, fuel, falls=False)
    if record.findings_only:
        return
    note = "The paper gives its battery in kW, but uses the figure as energy."
    record.table_by_column("Best designs (table 4)", _KEYS, side_by_side(_PRINTED_SIZES, sizes), note)
    investments = [f"Investment, {what}" for what in _DEVICES]
    lines = [*investments, "Maintenance", "Fuel, steady", "Fuel, transitional", "Total"]
    with_totals = {name: [*column, sum(column)] for name, column in side_by_side(_PRINTED_COSTS, costs).items()}
    note = "The loads are derived from this table, so a fuel bill that matches it is no evidence."
    record.table_by_column("Their costs in USD a year (table 3)", lines, with_totals, note)
    _genetic_against_exact(record, cases, exact)
    for carrier, figures in (("electricity", (6, 7)), ("heat", (8, 9))):
        for name, run, figure in zip(cases, runs, figures, strict=True):
            draw_balance(record, f"{carrier.capitalize()}, {name} (figure {figure})", run, carrier)


def _costs(run: cosim.Result) -> list[float]:
    """A run's annual costs, in the order of `_PRINTED_COSTS`."""
    turbine = run.summary["devices"]["mgt"]
    transitional = run.cost["fuel"] * turbine["transitional_fuel_kwh"] / turbine["fuel_kwh"]
    investments = [run.summary["devices"][name]["investment"] for name in _DEVICES.values()]
    return [
        cost * 8760 / run.summary["hours"]
        for cost in (*investments, run.cost["variable_om"], run.cost["fuel"] - transitional, transitional)
    ]


def _genetic_against_exact(record: StudyRecord, cases: dict[str, cosim.Scenario], exact: list[dict[str, Any]]) -> None:
    """Add a table of the paper's genetic search, with two seeds, against the exact one."""
    rows: list[list[Cell]] = []
    for (name, case), least in zip(cases.items(), exact, strict=True):
        found = {"exact": least}
        for seed in _SEEDS[:1] if record.quick else _SEEDS:
            sizing = cosim.size(case.override({"sizing.genetic.seed": seed}), method="genetic", **record.parallel)
            found[f"genetic {seed + 1}"] = required(sizing.summary["best"])
        for how, best in found.items():
            above = above_percent(best["annual_cost"], least["annual_cost"])
            rows.append([f"{name.split()[0].capitalize()}, {how}", *(best["design"][k] for k in _KEYS.values()), above])
    note = (
        "Exact is on a lattice refined around its best to a 64th of each range, so a continuous search can fall just "
        "below it. Sizes that differ between the searches of one case are noise."
    )
    record.table("The paper's genetic search against exact", ["", *_KEYS, "Cost above, %"], rows, note)


PAPER = Paper(
    "Li et al.",
    "Capacity Configuration of Integrated Energy System Considering Equipment Inertia",
    study,
    assumed={
        "electric load": ["power.demand_kw"],
        "heat load": ["heat.demand_kw"],
        "sun": ["pv.rated_kw"],
        "time constant": ["mgt.time_constant"],
        "initial charge": ["battery.initial_soc"],
        "charge kept": ["strategy.reserve_soc"],
    },
    quick={
        "time.duration": "2h",
        "time.start": "2025-01-15 06:00",
        "sizing.genetic": {"population": 4, "generations": 2},
    },
)
