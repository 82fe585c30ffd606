"""Chance-constrained dispatch."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from cosim.report.terminal import as_text
from cosim.studies.run.printout import run_report

from plants import column, load, simulate, turbine

CHILLERS = {
    "electric": {"type": "electric_chiller", "rated_kw": 200, "cop": 4},
    "absorber": {"type": "absorption_chiller", "rated_kw": 200, "cop": 0.8},
    "boiler": {"type": "boiler", "rated_kw": 400, "om_per_kwh": 0.05},
    "mgt": turbine(300, om_per_kwh=0.1),
}


def run(devices, hours, confidence, nominal=False, **keys):
    return simulate(
        devices, hours, nominal=nominal, strategy={"type": "chance_constrained", "confidence": confidence} | keys
    )


def test_a_second_unit_runs_for_the_combined_error():
    devices = {
        "site": load(100, forecast_sigma_kw=12),
        "pv": {"type": "pv", "rated_kw": 20, "profile": [0.5, 0], "forecast_sigma_kw": 5},
        "a": turbine(min_kw=10, om_per_kwh=0.1),
        "b": turbine(50, min_kw=10, om_per_kwh=0.2),
    }
    result = run(devices, 2, {"electricity": 0.9}, True, reserve_per_kwh={"electricity": 0.02})
    assert column(result, "b", "electricity_kw") == pytest.approx([10, 10])
    assert result.cost["reserve"] == pytest.approx(0.02 * norm.ppf(0.9) * (13 + 12))
    assert result.summary["control"]["cover"] == {"electricity": {"promised": 0.9}}


@pytest.mark.parametrize(
    ("share", "per_kw"), [(0, 0.04 / 0.8), (0.5, 0.02 / 0.8 + 0.01 / 4), (1, 0.02 / 4), (None, 0.02 / 4)]
)
def test_cooling_reserve_is_passed_on_to_heat_and_power(share, per_kw):
    keys = {"reserve_per_kwh": {"electricity": 0.02, "heat": 0.04}, "electric_cooling_share": share}
    result = run({"rooms": load(50, "cooling", forecast_sigma_kw=6), **CHILLERS}, 1, {"cooling": 0.8}, True, **keys)
    assert result.cost["reserve"] == pytest.approx(norm.ppf(0.8) * 6 * per_kw)


def test_reserve_that_cannot_be_held_sheds_nothing_and_is_warned_of():
    summary = run({"site": load(95, forecast_sigma_kw=12), "mgt": turbine()}, 1, {"electricity": 0.9}, True).summary
    assert (summary["carriers"]["electricity"]["unserved_kwh"], summary["control"]["short_of_reserve"]) == (0, 1)


def agrees(cover):
    promised, steps = cover["promised"], cover["steps"]
    return abs(cover["achieved"] - promised) < 3.5 * math.sqrt(promised * (1 - promised) * (1 / steps + 1 / 4000))


@pytest.mark.parametrize("quantiles", ["normal", "empirical"])
def test_the_cover_achieved_agrees_with_the_cover_promised(quantiles):
    devices = {
        "site": load(40, count=2, forecast_sigma_kw=6),
        "pv": {"type": "pv", "rated_kw": 50, "profile": 0.5, "forecast_sigma_kw": 6},
        "heat": load(100, "heat", forecast_sigma_kw=9),
        "sun": {"type": "solar_thermal", "rated_kw": 50, "profile": 0.5, "forecast_sigma_kw": 5},
        "rooms": load(50, "cooling", forecast_sigma_kw=6),
    }
    result = run(
        devices | CHILLERS, 4800, {"electricity": 0.9, "heat": 0.85, "cooling": 0.7}, horizon="10d", quantiles=quantiles
    )
    assert [agrees(cover) for cover in result.summary["control"]["cover"].values()] == [True] * 3


def test_empirical_quantiles_keep_the_promise_that_the_normal_formula_breaks():
    # A five-step error is at most one deviation 93.3 % of the time, so 1.64 deviations cover no more than that.
    devices = {"site": load(50, forecast_sigma_kw=10, forecast_error={"distribution": "five_step"}), "mgt": turbine()}
    normal, empirical = (
        run(devices, 9600, {"electricity": 0.95}, horizon="20d", quantiles=q).summary["control"]["cover"]["electricity"]
        for q in ("normal", "empirical")
    )
    assert normal["achieved"] == pytest.approx(norm.cdf(1.5), abs=0.01)
    assert empirical["achieved"] == 1


def test_the_reserve_bought_is_really_there():
    # The turbine has just the reserve to spare, so load is lost exactly when the error is not covered.
    devices = {"site": load(80, forecast_sigma_kw=10), "mgt": turbine(80 + 10 * norm.ppf(0.9) + 1e-9)}
    summary = run(devices, 600, {"electricity": 0.9}, horizon="6h").summary
    cover = summary["control"]["cover"]["electricity"]
    assert agrees(cover)
    assert summary["carriers"]["electricity"]["unserved_h"] == pytest.approx(600 * (1 - cover["achieved"]))


def test_the_swarm_comes_close_to_the_milp_and_its_plan_is_what_runs():
    devices = {
        "site": load([60, 150, 90, 40], forecast_sigma_kw=12),
        "rooms": load([20, 80, 120, 30], "cooling"),
        "battery": {"type": "battery", "capacity_kwh": 40, "initial_soc": 0.5, "charge_efficiency": 0.95},
        "grid": {"type": "grid", "buy_per_kwh": [0.05, 0.2, 0.2, 0.05]},
        **CHILLERS,
        "mgt": turbine(200, min_kw=20, om_per_kwh=0.12, start_cost=1, heat_to_power=1),
    }
    keys = {"solver": "pso", "swarm": {"particles": 30, "iterations": 120}, "reserve_per_kwh": {"electricity": 0.02}}
    summary = run(devices, 4, {"electricity": 0.9}, True, **keys).summary
    control = summary["control"]
    assert summary["cost"]["operating"] == pytest.approx(control["pso_cost"])
    assert control["milp_cost"] * (1 - 1e-4) <= control["pso_cost"] <= 1.05 * control["milp_cost"]
    assert summary["unpriced_unserved_kwh"] == 0


FUEL_LINE = {"type": "line", "from_bus": "main", "to_bus": "yard"}
SOLVERS = [{}, {"solver": "pso", "swarm": {"particles": 10, "iterations": 25}}]


@pytest.mark.parametrize("solver", SOLVERS, ids=["milp", "pso"])
@pytest.mark.parametrize(
    ("supply", "line", "held_kw"),
    [
        ({"supply_kw": 300}, {}, 0),
        ({"supply_kw": 320}, {}, 20 * 0.3),
        ({}, {"capacity_kw": 330}, 30 * 0.3),
        ({"supply_kw": 400}, {"loss": 0.2}, 20 * 0.3),
        ({"supply_kw": 400}, {}, 12 * norm.ppf(0.9)),
    ],
)
def test_reserve_is_what_the_fuel_to_spare_would_make(solver, supply, line, held_kw):
    """The load takes 300 kW of gas. Both turbines have room, but draw on the same gas."""
    mgt = turbine(200, fuel="gas", efficiency=0.3, bus="yard")
    devices = {"site": load(90, forecast_sigma_kw=12), "a": mgt, "b": mgt, "line": FUEL_LINE | line}
    strategy = {"type": "chance_constrained", "confidence": {"electricity": 0.9}, "reserve_per_kwh": {"electricity": 1}}
    keys = {"fuels": {"gas": {"price_per_kwh": 0.04, "bus": "main"} | supply}, "buses": {"main": "gas", "yard": "gas"}}
    summary = simulate(devices, nominal=True, strategy=strategy | solver, **keys).summary
    assert summary["cost"]["reserve"] == pytest.approx(held_kw, abs=1e-6 if not solver else 0.5)
    assert summary["control"]["short_of_reserve"] == (held_kw < 15)


def test_each_island_has_its_own_cover():
    devices = {
        "town": load(50, bus="a", forecast_sigma_kw=10),
        "farm": load(50, bus="b", forecast_sigma_kw=10),
        "pump": load(5, bus="c"),
        "large": turbine(bus="a"),
        "small": turbine(50, bus="b"),  # with no room, so it covers the half of the errors that are negative
        "own": turbine(bus="c"),
    }
    strategy = {"type": "chance_constrained", "confidence": {"electricity": 0.9}, "horizon": "4h"}
    result = simulate(devices, 60, buses=dict.fromkeys("abc", "electricity"), strategy=strategy)
    town, farm = (np.array(column(result, name, "demand_kw")) - 50 for name in ("town", "farm"))
    covered = {"a": np.mean(town <= 10 * norm.ppf(0.9)), "b": np.mean(farm <= 0)}
    cover = result.summary["control"]["cover"]["electricity"]
    assert {name: island["achieved"] for name, island in cover["islands"].items()} == pytest.approx(covered)
    assert (cover["achieved"], cover["steps"]) == pytest.approx((sum(covered.values()) / 2, 120))
    assert f"on b: achieved {covered['b']:.1%} in 60 steps" in as_text(run_report(result.summary))
