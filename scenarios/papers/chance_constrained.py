"""Wei et al.: what uncertainty costs, and what following a load costs."""

import cosim
from cosim.studies.reproduce.study import Cell, Paper, StudyRecord

from ._shared import above_percent, draw_balance, hours_of, less, listed, rising

# The day's cost in USD, from table 4.
_LEVELS = {"deterministic": 374, "power uncertain": 391, "power and heat uncertain": 404, "all uncertain": 420}
_CARRIERS = ("electricity", "heat", "cooling")
_SHARES = (0, 0.5, 1)
_FOLLOWING = {"follow_electric": (704, 468, 439), "follow_thermal": (754, 565, 523)}  # table 5


def _runs(record: StudyRecord, changes: dict[str, dict[str, object]]) -> dict[str, cosim.Result]:
    """Run cases that differ only in their strategy."""
    strategies = {name: record.case(name, each).strategy for name, each in changes.items()}
    results = cosim.compare(record.scenario, strategies, nominal=True, bound=False, **record.parallel).results
    for name, result in results.items():
        record.add_warnings(name, result.summary)
        if (lost_kwh := result.summary["unpriced_unserved_kwh"]) > 1e-3:
            record.warnings.append(f"{name}: sheds {lost_kwh:.3g} kWh, which its cost leaves out")
    return results


def _cases(record: StudyRecord) -> dict[str, dict[str, object]]:
    """The changes that make each case, with the fastest cases first."""
    cases: dict[str, dict[str, object]] = {
        f"{rule} {share}": {"strategy": {"type": rule, "electric_cooling_share": share, "in_shortage": "as_written"}}
        for rule in _FOLLOWING
        for share in _SHARES
    }
    own = record.scenario.strategy.model_dump(mode="json", exclude_none=True)["confidence"]
    for n, name in enumerate(_LEVELS):  # at a confidence of a half, no reserve is held
        cases[name] = {
            "strategy.confidence": {carrier: own[carrier] for carrier in _CARRIERS[:n]} or {"electricity": 0.5}
        }
    swarm = {
        "strategy.solver": "pso",
        "strategy.swarm": {"particles": 6, "iterations": 3} if record.quick else None,
        "strategy.gap": 1,  # of the MILP that is solved beside the swarm, which is not used here
    }
    return cases | {f"{name} by PSO": cases[name] | swarm for name in _LEVELS if not record.findings_only}


def study(record: StudyRecord) -> None:
    results = _runs(record, _cases(record))
    planned = [results[name] for name in _LEVELS]
    costs = [result.cost["operating"] for result in planned]
    following = {rule: [results[f"{rule} {share}"].cost["operating"] for share in _SHARES] for rule in _FOLLOWING}
    claim = "Cost rises as power, heat and cooling become uncertain"
    record.finding(claim, listed(list(_LEVELS.values())), listed(costs), rising(costs))
    for rule, printed in _FOLLOWING.items():
        what, ours = f"Following the {rule.removeprefix('follow_')} load", following[rule]
        theirs, least = f"{min(printed)} at best against 374", f"{min(ours):.1f} at best against {costs[0]:.1f}"
        record.finding(f"{what} costs more than optimal dispatch", theirs, least, less(costs[0], min(ours)))
        record.finding(
            f"{what} costs less as more cooling is electric", listed(printed), listed(ours), rising(ours[::-1])
        )
    if record.findings_only:
        return
    swarmed = [results[f"{name} by PSO"] for name in _LEVELS]
    rows: list[list[Cell]] = []
    for (name, paper_cost), cost, milp, pso in zip(_LEVELS.items(), costs, planned, swarmed, strict=True):
        pso_cost = pso.cost["operating"]
        rows.append(
            [name.capitalize(), paper_cost, cost, milp.cost["reserve"], pso_cost, above_percent(pso_cost, cost)]
        )
    columns = ["", "Paper", "Ours, MILP", "Of which reserve", "Ours, PSO", "PSO above, %"]
    short = [name for name, pso in zip(_LEVELS, swarmed, strict=True) if pso.summary["control"]["short_of_reserve"]]
    note = f"With {' and with '.join(short)}, PSO holds too little reserve, which makes it cheaper." * bool(short)
    record.table("A day's cost in USD (table 4), and the paper's PSO against MILP", columns, rows, note)
    sides = {
        f"{rule.removeprefix('follow_').capitalize()}, {whose}": each[rule]
        for rule in _FOLLOWING
        for whose, each in (("paper", _FOLLOWING), ("ours", following))
    }
    shares = list(zip((f"{share:g}" for share in _SHARES), *sides.values(), strict=True))
    record.table("Following a load (table 5)", ["Electric cooling share", *sides], shares)
    for carrier in _CARRIERS:
        draw_balance(record, f"{carrier.capitalize()}, with all uncertain (figures 2 to 4)", planned[-1], carrier)
    turbine = {name: results[name].series["devices.turbine.electricity_kw"].tolist() for name in _LEVELS}
    record.figure("The turbine under each uncertainty (figure 5)", "lines", hours_of(planned[0]), "kW", turbine)


PAPER = Paper(
    "Wei et al.",
    "Chance-Constrained Operation Strategy for CCHP Microgrid",
    study,
    assumed={
        "electric load": ["power.demand_kw"],
        "heat load": ["heat.demand_kw"],
        "cooling load": ["cooling.demand_kw"],
        "wind": ["wind.rated_kw"],
        "sun": ["pv.rated_kw", "collector.rated_kw"],
        "turbine efficiency": ["turbine.efficiency"],
        "heat recovery": ["turbine.heat_to_fuel"],
        "boiler, chiller and grid ratings": ["boiler.rated_kw", "chiller.rated_kw", "grid.import_kw"],
        "cooling confidence": ["strategy.confidence.cooling"],
        "electric share of cooling reserve": ["strategy.electric_cooling_share"],
    },
    quick={"time.duration": "3h", "time.start": "2025-07-01 10:00"},
    coarse={"strategy.gap": 0.02},
)
