"""Planners in a shortage: when they shed, whom, and what they keep back. Expected values are worked by hand."""

import random

import pytest

import cosim
from cosim.dispatch.bound import perfect_foresight

from plants import column, load, scenario, turbine

GRID = {"type": "grid", "buy_per_kwh": 0.1}
RESERVING = {"type": "chance_constrained", "confidence": {"electricity": 0.9}}
SWARM = RESERVING | {"solver": "pso", "swarm": {"particles": 6, "iterations": 5}}
PLANNERS = pytest.mark.parametrize("strategy", [{"type": "milp"}, RESERVING, SWARM], ids=["milp", "reserve", "pso"])


def battery(capacity_kwh, **keys):
    return {"type": "battery", "capacity_kwh": capacity_kwh, "initial_soc": 1, **keys}


def outage(at_h, hours, device="grid", action="fail"):
    return [{"at": f"{at_h}h", "device": device, "action": action, "duration": f"{hours}h"}]


def run(devices, hours, strategy=None, **keys):
    return cosim.run(scenario(devices, hours, strategy={"type": "milp"} | (strategy or {}), **keys))


def near(values):
    return pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_a_blackout_that_the_battery_can_carry_interrupts_nothing(seed):
    draw = random.Random(seed)
    scale, lasts_h, efficiency = draw.choice([0.1, 1, 300]), draw.randint(2, 5), draw.choice([1, 0.93])
    demands = [scale * draw.uniform(60, 140) for _ in range(16)]
    needed_kwh = (sum(demands[2 : 2 + lasts_h]) - 40 * scale * lasts_h * (seed % 2)) / efficiency
    devices = {
        "site": load(demands, voll_per_kwh=draw.choice([0, 2, 1000])),
        "battery": battery(needed_kwh * draw.choice([1, 1.1]), discharge_efficiency=efficiency),
        "mgt": turbine(40 * scale, count=seed % 2, min_kw=10 * scale, om_per_kwh=0.3, start_cost=scale),
        "grid": GRID,
    }
    strategy = {"reserve_soc": 1, "gap": draw.choice([1e-4, 0.05]), "replan": draw.choice(["2h", "24h"])}
    summary = run(devices, 16, strategy, events=outage(2, lasts_h)).summary
    assert [summary["carriers"]["electricity"][key] for key in ("interruptions", "unserved_h")] == [0, 0]
    assert not summary["warnings"]


def test_a_lack_within_the_solvers_tolerance_interrupts_nothing():
    found = run({"site": load(100), "battery": battery(400 - 5e-8)}, 4).carriers.loc["electricity"]
    assert found[["interruptions", "unserved_h"]].tolist() == [0, 0]


@pytest.mark.parametrize("voll", [0, 5])
def test_a_unit_with_a_minimum_load_runs_in_the_first_hours_that_the_battery_allows(voll):
    chiller = {"type": "electric_chiller", "rated_kw": 40, "min_kw": 40, "cop": 4}
    devices = {"rooms": load(40, "cooling", voll_per_kwh=voll), "chiller": chiller, "battery": battery(30)}
    assert column(run(devices, 12, {"gap": 0.01}), "rooms", "unserved_kw") == near([0] * 3 + [40] * 9)


@pytest.mark.parametrize("voll", [0, 5])
def test_the_last_charge_is_used_at_once_and_not_spread_over_its_step(voll):
    devices = {"site": load(100, voll_per_kwh=voll), "battery": battery(250), "grid": GRID}
    for hours, lost in ((2.5, [0, 0]), (4, [150, 1.5])):
        found = run(devices, 8, {"reserve_soc": 1}, events=outage(1, hours)).carriers.loc["electricity"]
        assert found[["unserved_kwh", "unserved_h"]].tolist() == near(lost)


def test_the_last_charge_is_spread_where_a_higher_priority_needs_it_to_the_end():
    devices = {"ward": load(60, priority=1), "site": load(40), "battery": battery(80)}
    assert run(devices, 1).devices.unserved_kwh[["ward", "site"]].tolist() == near([0, 20])


CLINIC = load(10, priority=1, voll_per_kwh=4)
POOL = {"pool": load(30, "heat", voll_per_kwh=3), "hp": {"type": "heat_pump", "rated_input_kw": 10, "cop_heating": 3}}
BOILER = {"type": "boiler", "rated_kw": 50, "fuel": "gas", "efficiency": 0.9}
LINE = {"type": "line", "from_bus": "a", "to_bus": "b", "loss": 0.5}


@pytest.mark.parametrize(
    ("devices", "keys"),
    [
        (POOL | {"mgt": turbine(10, om_per_kwh=0.2)}, {}),
        (POOL | {"mgt": turbine(10, start_cost=60)}, {}),  # which the clinic's own 40 would not pay for
        (
            {"pool": POOL["pool"], "boiler": BOILER, "mgt": turbine(10, fuel="gas", efficiency=0.25)},
            {"fuels": {"gas": {"price_per_kwh": 0.03, "supply_kw": 40}}},
        ),
        (
            {"clinic": CLINIC | {"bus": "b"}, "pool": load(20, bus="a", voll_per_kwh=3), "mgt": turbine(20, bus="a")}
            | {"line": LINE},
            {"buses": {"a": "electricity", "b": "electricity"}},
        ),
    ],
    ids=["heat pump", "start", "fuel", "line"],
)
def test_priority_outranks_price_whatever_lies_between(devices, keys):
    result = run({"clinic": CLINIC} | devices, 1, **keys)
    assert result.devices.unserved_kwh["clinic"] == 0
    assert result.devices.unserved_kwh["pool"] == near(devices["pool"]["demand_kw"])


def test_priority_outranks_a_price_at_another_hour():
    devices = {"clinic": CLINIC | {"demand_kw": [0, 10]}, "shop": load([10, 0], voll_per_kwh=[50, 1])}
    assert run(devices | {"battery": battery(10)}, 2).devices.unserved_kwh[["clinic", "shop"]].tolist() == near([0, 10])


def test_loads_of_every_priority_are_still_shed_when_power_costs_more_than_any_is_worth():
    result = run({"clinic": CLINIC, **POOL, "grid": GRID | {"buy_per_kwh": [20, 1]}}, 2)
    assert column(result, "grid", "electricity_kw") == near([0, 20])


STANDBY = turbine(standby=True, om_per_kwh=0.01)


@PLANNERS
@pytest.mark.parametrize("voll", [0, 5])
@pytest.mark.parametrize("keys", [{}, {"min_kw": 20, "start_cost": 1}])
def test_a_standby_unit_runs_after_the_grid_and_the_battery_however_cheap(strategy, voll, keys):
    utility = GRID | {"demand_charge_per_kw": 1, "export_kw": 50, "sell_per_kwh": 0.05}
    devices = {"site": load(50, voll_per_kwh=voll), "set": STANDBY | keys, "battery": battery(100), "grid": utility}
    result = run(devices, 6, strategy | {"reserve_soc": 1}, events=outage(0, 4))
    assert result.carriers.unserved_kwh["electricity"] == near(0)
    assert column(result, "set", "electricity_kw") == near([0, 0, 50, 50, 0, 0])


def test_a_standby_unit_does_not_run_for_a_price_that_sheds_the_load_nor_for_a_co2_cap():
    devices = {"site": load(50, voll_per_kwh=2), "set": STANDBY, "grid": GRID | {"buy_per_kwh": [0.1, 3]}}
    assert run(devices, 2).cost["operating"] == near(5 + 100)
    devices = {"site": load(50), "set": STANDBY, "grid": GRID | {"co2_kg_per_kwh": 1}}
    assert run(devices, 2, {"co2_cap_kg": 0}).devices.starts["set"] == 0


@PLANNERS
@pytest.mark.parametrize("forecast_kw", [40, 60])
def test_a_standby_unit_gives_just_what_the_grid_cannot_whatever_was_forecast(strategy, forecast_kw):
    devices = {"site": load(forecast_kw, forecast_sigma_kw=12), "set": STANDBY, "grid": GRID | {"import_kw": 50}}
    result = run(devices, 8, strategy)
    beyond_kw = [max(kw - 50, 0) for kw in column(result, "site", "demand_kw")]
    assert 0 < beyond_kw.count(0) < 8
    assert column(result, "set", "electricity_kw") == near(beyond_kw)


def test_the_bound_lets_a_standby_unit_run_only_where_a_strategy_might():
    devices = {"site": load(50), "set": STANDBY | {"min_up": "3h"}, "grid": GRID}
    plant = scenario(devices, 8, strategy="milp", events=outage(2, 1))
    assert (
        perfect_foresight(plant)["operating_cost"] <= 5 * 50 * 0.1 + 3 * 50 * 0.01 <= cosim.run(plant).cost["operating"]
    )
    assert perfect_foresight(plant.override({"set.min_up": "0s"}))["operating_cost"] == near(7 * 50 * 0.1 + 50 * 0.01)


@PLANNERS
def test_no_charge_is_kept_or_spent_for_a_load_that_is_not_backed_up(strategy):
    devices = {"ward": load(10), "offices": load(10, backed_up=False, priority=1), "battery": battery(40), "grid": GRID}
    result = run(devices, 6, strategy, events=outage(0, 4))
    assert result.devices.unserved_kwh[["ward", "offices"]].tolist() == near([0, 40])


@pytest.mark.parametrize(("device", "action"), [("grid", "fail"), ("line", "fail"), ("line", "maintain")])
@pytest.mark.parametrize("voll", [0, 2])
def test_plan_and_bound_count_a_load_that_is_cut_off_as_lost(device, action, voll):
    devices = {
        "offices": load(10, bus="b", backed_up=False, voll_per_kwh=voll, tolerance=0.1 * (voll == 0)),
        "mgt": turbine(bus="b", om_per_kwh=0.3),
        "line": LINE | {"loss": 0},
        "grid": GRID | {"bus": "a"},
    }
    buses = {"a": "electricity", "b": "electricity"}
    plant = scenario(devices, 5, buses=buses, strategy="milp", events=outage(1, 2, device, action))
    summary, bound = cosim.run(plant).summary, perfect_foresight(plant)
    cost = 3 * (10 if voll else 9) * 0.1 + 20 * voll
    assert [summary["cost"]["operating"], summary["control"]["planned_cost"], bound["operating_cost"]] == near(
        [cost] * 3
    )
    assert [summary["unpriced_unserved_kwh"], bound["unpriced_unserved_kwh"]] == near([20 * (voll == 0)] * 2)
