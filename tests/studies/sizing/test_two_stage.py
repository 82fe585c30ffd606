"""The stochastic programme and its reduction."""

import itertools

import numpy as np
import pytest

import cosim
from cosim.dispatch.programme import Outcome, Solver
from cosim.errors import CosimError
from cosim.studies.sizing.findings import rounding_warnings
from cosim.studies.sizing.stochastic import switches
from cosim.studies.sizing.stochastic.reduction import select_forward

from plants import load, scenario, turbine

pytestmark = pytest.mark.xdist_group("compiled driver")
FREE_MONEY = {"discount_rate": 0, "years": 1}


def test_forward_selection_picks_as_brute_force_does():
    points = np.random.default_rng(0).random((12, 3))

    def distance(picks):
        return sum(min(np.linalg.norm(point - points[n]) for n in picks) for point in points)

    expected = []
    for _ in range(4):
        expected.append(min(set(range(12)) - set(expected), key=lambda n: distance([*expected, n])))
    picks, shares = select_forward(points, 4)
    assert picks.tolist() == expected
    assert [np.linalg.norm(points[n] - points[picks[np.argmax(row)]]) for n, row in enumerate(shares)] == pytest.approx(
        [min(np.linalg.norm(point - points[n]) for n in picks) for point in points]
    )


def sized(devices, vary, limits, hours=72, **keys):
    sizing = {"vary": vary, "limits": limits, "samples": 300, "milp": keys.pop("milp", {})}
    return cosim.size(
        scenario(devices, hours, economics=FREE_MONEY, sizing=sizing, **keys), method="milp", workers=1
    ).summary


def test_base_and_peak_plant_meet_at_the_screening_curves_crossing():
    """Base pays where it runs over (300 - 100) / 0.05 = 4,000 h a year: for the lowest 60 kW, and no more."""
    devices = {
        "site": load({"daily": [30] * 8 + [60] * 10 + [100] * 6}),
        "base": turbine(capex_per_kw=300, om_per_kwh=0.05),
        "peak": turbine(capex_per_kw=100, om_per_kwh=0.1),
    }
    summary = sized(
        devices, {f"{n}.rated_kw": {"min": 0, "max": 200} for n in ("base", "peak")}, {"electricity.eens_kwh": 0}
    )
    cost = 60 * 300 + 40 * 100 + 365 * (0.05 * (30 * 8 + 60 * 16) + 0.1 * 40 * 6)
    assert summary["best"]["design"] == {"base.rated_kw": 60, "peak.rated_kw": 40}
    assert (summary["milp"]["annual_cost"], summary["best"]["annual_cost"]) == pytest.approx((cost, cost))


def test_count_and_rating_together_are_exact():
    devices = {"site": load(250), "mgt": turbine(capex=1000, capex_per_kw=10)}
    vary = {"mgt.count": {"min": 0, "max": 7, "step": 2}, "mgt.rated_kw": {"min": 20, "max": 110, "step": 25}}
    designs = itertools.product((0, 2, 4, 6, 7), (20, 45, 70, 95, 110))
    cost, count, kw = min((n * (1000 + 10 * kw), n, kw) for n, kw in designs if n * kw >= 250)
    summary = sized(devices, vary, {"electricity.lole_h": 0})
    assert summary["best"]["design"] == {"mgt.count": count, "mgt.rated_kw": kw}
    assert summary["milp"]["annual_cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    "tariff",
    [
        {"buy_per_kwh": {"daily": [0.1] * 12 + [0.3] * 12}, "demand_charge_per_kw": 2},
        {"tiers": [{"up_to_kwh": 900, "per_kwh": 0.1}, {"per_kwh": 0.25}]},
        {"buy_per_kwh": 0.1, "export_kw": 30, "sell_per_kwh": {"daily": [0] * 20 + [0.4] * 4}},
    ],
)
def test_a_linear_plant_costs_what_the_milp_strategy_runs_it_for(tariff):
    devices = {
        "site": load({"daily": [20] * 12 + [60] * 12}),
        "warmth": load({"daily": [90] * 6 + [10] * 18}, "heat"),
        "chp": turbine(40, fuel="gas", efficiency=0.3, heat_to_power=1.5, capex=9000),
        "boiler": {"type": "boiler", "rated_kw": 100, "fuel": "gas", "efficiency": 0.9},
        "pump": {"type": "heat_pump", "rated_input_kw": 10, "cop_heating": 3, "capex": 300},
        "grid": {"type": "grid", "import_kw": 100, **tariff},
    }
    vary = {"chp.count": {"min": 0, "max": 2}, "pump.count": {"min": 0, "max": 1}}
    keys = {"fuels": {"gas": {"price_per_kwh": 0.06}}, "strategy": {"type": "milp", "horizon": "48h", "gap": 0}}
    summary = sized(devices, vary, {"heat.eens_kwh": 0}, 48, milp={"gap": 0}, **keys)
    plant = scenario(devices, 48, economics=FREE_MONEY, sizing={"vary": vary, "ranked": 1}, **keys)
    exact = cosim.size(plant, method="exact", workers=1).summary["best"]
    assert summary["best"]["design"] == exact["design"]
    assert summary["milp"]["annual_cost"] == pytest.approx(exact["annual_cost"], rel=1e-5)


def test_a_store_is_sized_to_carry_the_night():
    devices = {
        "site": load({"daily": [0] * 12 + [9] * 12}),
        "pv": {"type": "pv", "rated_kw": 50, "profile": {"daily": [1] * 12 + [0] * 12}},
        "battery": {
            "type": "battery",
            "capacity_kwh": 1,
            "min_soc": 0.2,
            "discharge_efficiency": 0.9,
            "capex_per_kwh": 1,
        },
    }
    summary = sized(devices, {"battery.capacity_kwh": {"min": 0, "max": 400}}, {"electricity.unserved_fraction": 0.25})
    assert summary["best"]["design"]["battery.capacity_kwh"] == pytest.approx(0.75 * 108 / 0.9 / 0.8)
    assert summary["best"]["limits"] == pytest.approx(summary["milp"]["limits"])


def test_reduction_drops_rare_failures_and_the_simulation_says_so():
    """Four units lose load in 2 % of the hours, but not in the one scenario that is most like all the others."""
    devices = {"site": load(250), "mgt": turbine(capex=1, failure={"forced_outage_rate": 0.06, "mttr": "1h"})}
    summary = sized(devices, {"mgt.count": {"min": 0, "max": 8}}, {"electricity.lole_h": 0.2}, 24, milp={"kept": 1})
    assert summary["milp"]["limits"] == {"electricity.lole_h": 0}
    assert summary["best"]["design"]["mgt.count"] < 5
    assert summary["best"]["missed"] == ["electricity.lole_h"]
    assert summary["cheapest_that_holds"]["design"] == {"mgt.count": 5}


def test_the_programme_says_what_dynamics_it_leaves_out():
    house = {"type": "building", "ua_kw_per_k": 2, "capacity_kwh_per_k": 40, "heat_to_c": 20, "outdoor_c": 0}
    boiler = {"type": "boiler", "rated_kw": 50, "capex": 100, "start_time": "5min"}
    found = sized({"house": house, "boiler": boiler}, {"boiler.count": {"min": 0, "max": 2}}, {"heat.eens_kwh": 1}, 24)
    assert found["best"]["design"] == {"boiler.count": 1}
    assert [what in " ".join(found["warnings"]) for what in ("see start-ups", "thermal mass")] == [True, True]


def test_the_programme_says_that_it_runs_a_standby_unit_and_backs_up_every_load():
    devices = {"site": load(10, backed_up=False), "mgt": turbine(standby=True)}
    said = " ".join(sized(devices, {"mgt.count": {"min": 1, "max": 2}}, {}, 2)["warnings"])
    assert [what in said for what in ("is on standby", "is not backed up")] == [True, True]


def test_switches_that_are_settled_from_the_relaxation_bracket_the_optimum(monkeypatch):
    devices = {
        "site": load({"daily": [20] * 12 + [60] * 11 + [130]}),
        "mgt": turbine(capex_per_kw=300, om_per_kwh=0.12),
        "grid": {"type": "grid", "import_kw": 40, "export_kw": 30, "buy_per_kwh": 0.1},
    }
    devices["grid"]["sell_per_kwh"] = {"daily": [0.11] * 20 + [0.4] * 4}
    search = devices, {"mgt.rated_kw": {"min": 0, "max": 200}}, {"electricity.lole_h": 1}, 24
    whole = sized(*search, milp={"gap": 0})["milp"]
    monkeypatch.setattr(switches, "_FEW", 0)
    summary = sized(*search, milp={"gap": 0})
    found = summary["milp"]
    assert (whole["rounded"], found["rounded"]) == (False, True)
    assert found["annual_cost"] * (1 - found["gap"]) < whole["annual_cost"]
    assert (found["design"], found["annual_cost"]) == (whole["design"], pytest.approx(whole["annual_cost"]))
    assert any("proved to within" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("demand_kw", "capex_per_kw", "import_kw", "sell_per_kwh"),
    [([20, 70], 100, 100, 0.15), ([80, 50], 500, 40, 0.2)],
    ids=["from the smallest plant", "from the largest"],
)
def test_an_optimum_that_is_not_next_to_the_relaxations_is_found(
    demand_kw, capex_per_kw, import_kw, sell_per_kwh, monkeypatch
):
    grid = {"type": "grid", "import_kw": import_kw, "export_kw": 200, "buy_per_kwh": 0.05, "sell_per_kwh": sell_per_kwh}
    devices = {
        "site": load({"daily": demand_kw * 12}, voll_per_kwh=3),
        "mgt": turbine(capex_per_kw=capex_per_kw, om_per_kwh=0.12),
        "grid": grid,
    }
    search = devices, {"mgt.rated_kw": {"min": 0, "max": 300}}, {}, 24
    whole = sized(*search, milp={"gap": 0})["milp"]
    monkeypatch.setattr(switches, "_FEW", 0)
    found = sized(*search, milp={"gap": 0})["milp"]
    assert (whole["rounded"], found["rounded"]) == (False, True)
    assert (found["design"], found["annual_cost"]) == (whole["design"], pytest.approx(whole["annual_cost"]))


def test_the_gap_of_a_plant_that_earns_money_is_a_share_of_its_earnings(monkeypatch):
    """The objective is negative, so the bound lies below the cost by `gap` times the cost's magnitude."""
    grid = {"type": "grid", "import_kw": 100, "export_kw": 200, "buy_per_kwh": 0.05, "sell_per_kwh": 0.2}
    devices = {"site": load(20, voll_per_kwh=3), "mgt": turbine(capex_per_kw=100, om_per_kwh=0.12), "grid": grid}
    outcomes, minimise = [], switches.Switches.minimise
    monkeypatch.setattr(switches, "_FEW", 0)
    monkeypatch.setattr(switches.Switches, "minimise", lambda *a: outcomes.append(minimise(*a)) or outcomes[-1])
    summary = sized(devices, {"mgt.rated_kw": {"min": 0, "max": 120}}, {}, 24, milp={"gap": 0})
    cost, bound = 120 * 100 + 8760 * (120 * 0.12 - 100 * 0.2), 365 * outcomes[0][0].bound
    assert summary["milp"]["annual_cost"] == pytest.approx(cost)
    assert bound < 1.01 * cost < 0
    assert summary["milp"]["gap"] == pytest.approx((cost - bound) / -cost)
    assert any("proved to within" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("bound", [-np.inf, -5.0, 5.0])
def test_a_programme_that_runs_out_of_time_is_not_called_infeasible(bound, monkeypatch):
    monkeypatch.setattr(Solver, "_run", lambda self: Outcome(None, bound, True))
    with pytest.raises(CosimError, match="found no design in its time"):
        sized({"site": load(10), "mgt": turbine()}, {"mgt.count": {"min": 0, "max": 1}}, {}, 24)


PEAK = {"daily": [50] * 23 + [100]}


@pytest.mark.parametrize("voll", [{}, {"voll_per_kwh": 0.3}], ids=["unpriced", "priced"])
@pytest.mark.parametrize("carrier", ["electricity", "heat"])
def test_shed_load_does_not_dodge_a_demand_charge(carrier, voll):
    """A kW off the peak saves 12 x 15 a year. Evening sun does that for 170, and shedding would for 110 or less."""
    pump = {"type": "heat_pump", "rated_input_kw": 100, "cop_heating": 1, "count": int(carrier == "heat")}
    devices = {
        "site": load(PEAK, carrier, **voll),
        "pump": pump,
        "pv": {"type": "pv", "rated_kw": 1, "profile": {"daily": [0] * 23 + [1]}, "capex_per_kw": 170},
        "grid": {"type": "grid", "buy_per_kwh": 0.1, "demand_charge_per_kw": 15},
    }
    summary = sized(devices, {"pv.rated_kw": {"min": 0, "max": 80}}, {}, 24, milp={"gap": 0})
    cost = 50 * 170 + 8760 * 50 * 0.1 + 12 * 15 * 50
    assert summary["best"]["design"] == {"pv.rated_kw": pytest.approx(50)}
    assert (summary["milp"]["annual_cost"], summary["best"]["annual_cost"]) == pytest.approx((cost, cost))


def test_load_beyond_a_grids_limit_is_no_part_of_its_peak():
    grid = {"type": "grid", "import_kw": 1, "buy_per_kwh": 0.1, "demand_charge_per_kw": 15}
    vary = {"grid.import_kw": {"min": 0, "max": 120}}
    summary = sized({"site": load(PEAK, voll_per_kwh=0.3), "grid": grid}, vary, {}, 24, milp={"gap": 0})
    cost = 8760 * 50 * 0.1 + 12 * 15 * 50 + 365 * 50 * 0.3
    assert summary["best"]["design"] == {"grid.import_kw": pytest.approx(50)}
    assert (summary["milp"]["annual_cost"], summary["best"]["annual_cost"]) == pytest.approx((cost, cost))


def test_a_programme_that_the_simulation_does_not_bear_out_is_no_proof():
    devices = {"site": load(10, voll_per_kwh=5), "mgt": turbine(min_kw=50, om_per_kwh=0.1)}
    summary = sized(devices, {"mgt.count": {"min": 0, "max": 1}}, {}, 24)
    assert "8,760 a year in the programme and 43,800 in simulation, so the gap" in " ".join(summary["warnings"])


def test_a_rounded_programme_with_no_bound_says_that_nothing_is_proved():
    assert "nothing is proved" in rounding_warnings(None, 0.01)[0]
    assert ("within 5.0%" in rounding_warnings(0.05, 0.01)[0], rounding_warnings(0.01, 0.01)) == (True, [])
