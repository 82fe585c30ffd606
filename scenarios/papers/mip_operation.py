"""Hasheminasab and Besmi: isolated and connected, with and without CHP."""

import cosim
from cosim.studies.reproduce.study import Cell, Paper, StudyRecord

from ._shared import above_percent, draw_balance, hours_of, less, listed, rising

_CHP = ("microturbine", "fuel_cell_1", "fuel_cell_2")
_GENERATORS = (*_CHP, "diesel")
_ISOLATED, _NO_CHP = {"market.count": 0}, {f"{name}.heat_to_power": 0 for name in _CHP}
_CASES: dict[str, tuple[dict[str, int], tuple[float, float, float]]] = {  # with table 4's total, gas and the rest
    "connected with CHP": ({}, (260.5319, 193.15, 67.381)),
    "connected": (_NO_CHP, (290.621, 225.189, 65.432)),
    "isolated with CHP": (_ISOLATED, (369.53, 152.69, 216.84)),
    "isolated": (_ISOLATED | _NO_CHP, (440.953, 225.189, 215.764)),
}
_MODES = {
    "Heat-led": "follow_thermal",
    "Power-led": "follow_electric",
    "The cheaper of the two": "follow_cheaper",
    "Both in full": "follow_both",
}


def study(record: StudyRecord) -> None:
    runs = {name: cosim.run(record.case(name, changes), nominal=True) for name, (changes, _) in _CASES.items()}
    for name, result in runs.items():
        record.add_warnings(name, result.summary)
    totals, gas = ([result.cost[key] for result in runs.values()] for key in ("operating", "fuel"))
    printed_totals, printed_gas, _ = zip(*(printed for _, printed in _CASES.values()), strict=True)
    claim = "Cost rises from connected with CHP, through connected and isolated with CHP, to isolated"
    record.finding(claim, listed(printed_totals), listed(totals), rising(totals))
    claim = "CHP lowers the gas bill, connected and isolated"
    record.finding(claim, listed(printed_gas), listed(gas), less(gas[0], gas[1]) and less(gas[2], gas[3]))
    made = {name: [result.devices.electricity_kwh[unit] for unit in _GENERATORS] for name, result in runs.items()}
    moved_kwh = sum(abs(a - b) for a, b in zip(made["isolated"], made["isolated with CHP"], strict=True)) / 2
    claim, ours = "CHP does not change the isolated schedule", f"{moved_kwh:.0f} kWh move between generators"
    record.finding(claim, "the same in figure 1", ours, moved_kwh < 0.01 * sum(made["isolated"]))
    before, after = made["connected"][0], made["connected with CHP"][0]
    claim = "Connected, CHP makes the microturbine run more"
    record.finding(claim, "figures 2 and 3", f"{before:.0f} to {after:.0f} kWh", less(before, after))
    ruled = {m: record.case(r, {"strategy": {"type": r, "in_shortage": "as_written"}}) for m, r in _MODES.items()}
    modes = {mode: cosim.run(case, nominal=True).cost["operating"] for mode, case in ruled.items()}
    claim, costliest = (
        "Making both loads in full is the most expensive of the four CHP modes",
        max(modes, key=modes.__getitem__),
    )
    ours = f"{modes['Both in full']:.1f}; the most expensive is {costliest.lower()}, at {modes[costliest]:.1f}"
    record.finding(claim, "stated, with no figures", ours, not less(modes["Both in full"], modes[costliest]))
    if record.findings_only:
        return
    rows: list[list[Cell]] = [
        [
            name[:1].upper() + name[1:],
            *(x for pair in zip(printed, (total, fuel, total - fuel), strict=True) for x in pair),
        ]
        for (name, (_, printed)), total, fuel in zip(_CASES.items(), totals, gas, strict=True)
    ]
    columns = [f"{line}, {whose}" for line in ("Total", "Gas", "Power") for whose in ("paper", "ours")]
    note = "The heat load is derived from the gas bill without CHP, so matching that bill is no evidence."
    record.table("A day's cost in USD (table 4)", ["", *columns], rows, note)
    _cap(record, runs)
    modes["Mixed-integer programme"] = totals[0]
    bound = cosim.compare(record.cases["connected with CHP"], ["milp"]).summary["bound"]["operating_cost"]["mean"]
    rows = [[mode, cost, above_percent(cost, bound)] for mode, cost in modes.items()]
    note = "The paper's method is also our best. The bound is proved, and lets the battery end empty."
    record.table(
        "The paper's four CHP modes and its programme, connected", ["", "USD", "Above the bound, %"], rows, note
    )
    for name, figure in (("isolated", 1), ("connected", 2), ("connected with CHP", 3)):
        draw_balance(record, f"Electricity, {name} (figure {figure})", runs[name], "electricity")
    burnt = {name: result.series["fuels.gas.used_kw"].tolist() for name, result in runs.items()}
    record.figure("The boiler's gas (figures 4 and 5)", "lines", hours_of(runs["isolated"]), "kW", burnt)


def _cap(record: StudyRecord, runs: dict[str, cosim.Result]) -> None:
    """Add a table of each case with and without an emission cap."""
    rows: list[list[Cell]] = []
    for name, free in runs.items():
        cleanest = cosim.run(record.cases[name].override({"strategy.co2_cap_kg": 0}), nominal=True)
        cap_kg = (free.summary["co2_kg"] + cleanest.summary["co2_kg"]) / 2
        capped = cosim.run(
            record.case(f"{name} capped", {**_CASES[name][0], "strategy.co2_cap_kg": cap_kg}), nominal=True
        )
        figures = [
            (r.summary["co2_kg"], r.cost["operating"], r.devices.electricity_kwh["diesel"]) for r in (free, capped)
        ]
        record.add_warnings(f"{name} capped", capped.summary)
        rows.append([name[:1].upper() + name[1:], *(x for pair in zip(*figures, strict=True) for x in pair)])
    columns = ["", "CO2, kg", "capped", "USD", "capped", "Diesel, kWh", "capped"]
    note = "The paper prints neither its cap nor its results. Ours is halfway to the least that each case can emit."
    record.table("With and without an emission cap", columns, rows, note)


PAPER = Paper(
    "Hasheminasab and Besmi",
    "Operations Analysis of Isolated and Connected Micro-Grid with CHP Using MIP",
    study,
    assumed={
        **{f"{name.replace('_', ' ')} bid": [f"{name}.om_per_kwh"] for name in _GENERATORS},
        "heat recovery": [f"{name}.heat_to_power" for name in _CHP],
        "heat load": ["heat.demand_kw"],
        "sun": ["pv.profile"],
        "wind speed": ["wind.wind_m_s"],
        "battery power": ["battery.charge_kw", "battery.discharge_kw"],
        "tie limit": ["market.import_kw", "market.export_kw"],
    },
    quick={"time.duration": "4h", "time.start": "2025-01-15 06:00"},
)
