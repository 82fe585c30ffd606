"""In a shortage every rule serves the most that the plant can, and a run says what was avoidable."""

import os

import pytest

import cosim

from plants import RULES, column, load, scenario, schedule, simulate, turbine
from short_plants import ShortPlant

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 24)))
GAS = {"gas": {"price_per_kwh": 0.04, "supply_kw": 200}}
BURNS = {"fuel": "gas", "efficiency": 0.3}
PUMP = {"type": "heat_pump", "rated_input_kw": 60, "cop_heating": 3}
IDLE_CHP = {"site": load(10), "homes": load(60, "heat"), "mgt": turbine(heat_to_power=1.2)}
SCARCE_GAS = {
    "offices": load(50),
    "ward": load(150, "heat", priority=2),
    "boiler": {"type": "boiler", "rated_kw": 200, "fuel": "gas", "efficiency": 0.9},
    "gen": turbine(60, **BURNS),
}


def battery(kwh, **keys):
    return {"type": "battery", "capacity_kwh": kwh, "initial_soc": 1, **keys}


def as_written(rule="follow_electric"):
    return {"type": rule, "in_shortage": "as_written"}


def order(ours, theirs, within):
    """-1 if ours loses less, priority by priority, and 1 if it loses more."""
    return next((1 if a > b else -1 for a, b in zip(ours, theirs, strict=True) if abs(a - b) > within), 0)


def avoidable(result):
    return result.carriers.unserved_avoidable_kwh.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_without_minimum_loads_a_rule_loses_just_what_a_milp_does(seed):
    plant = ShortPlant(seed)
    result = cosim.run(plant.scenario(RULES[seed % 6]))
    assert plant.lost(result.summary) == pytest.approx(plant.least_lost(), abs=1e-3)
    assert avoidable(result) == pytest.approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_minimum_loads_it_is_no_worse_than_as_written_or_than_a_milp(seed):
    """It can beat the MILP, since a unit that lacks its input cycles below its minimum. Odd seeds have bent curves."""
    plant, rule = ShortPlant(seed, minimum_loads=True, curves=seed % 2), RULES[seed // 2 % 6]
    ours, written = (plant.lost(cosim.run(plant.scenario(each)).summary) for each in (rule, as_written(rule)))
    assert order(ours, written, 1e-6) <= 0
    assert seed % 2 or order(ours, plant.least_lost(), 1e-3) <= 0


@pytest.mark.parametrize("rule", RULES)
def test_scarce_gas_goes_to_the_higher_priority(rule):
    lost = simulate(SCARCE_GAS, strategy=rule, fuels=GAS).devices.unserved_kwh
    assert (lost.ward, lost.offices) == pytest.approx((0, 50 - (200 - 150 / 0.9) * 0.3))


@pytest.mark.parametrize("rule", RULES)
def test_a_heat_pump_does_not_pass_one_loads_priority_on_to_another(rule):
    loads = {"clinic": load(50, priority=1), "ward": load(30, "heat", priority=2), "pool": load(150, "heat")}
    lost = simulate(loads | {"hp": PUMP, "gen": turbine(60)}, strategy=rule).devices.unserved_kwh
    assert (lost.ward, lost.clinic, lost.pool) == pytest.approx((0, 0, 150))


@pytest.mark.parametrize(("heat_voll", "lost_kwh"), [(2, [0, 10]), (1, [30, 0])])
def test_within_a_priority_the_power_goes_where_it_is_worth_most(heat_voll, lost_kwh):
    """10 kW are worth 40 to the site, and make 30 kW of heat."""
    loads = {"pool": load(30, "heat", voll_per_kwh=heat_voll), "site": load(10, voll_per_kwh=4)}
    lost = simulate(loads | {"hp": PUMP, "gen": turbine(10)}).devices.unserved_kwh
    assert [lost.pool, lost.site] == pytest.approx(lost_kwh)


def test_loads_of_one_priority_and_value_are_shed_in_proportion_and_their_tolerance_hides_nothing():
    loads = {"a": load(30, tolerance=0.5), "b": load(10), "costly": load(20, voll_per_kwh=2)}
    lost = simulate(loads | {"gen": turbine(40)}).devices.unserved_kwh
    assert (lost.a, lost.b, lost.costly) == pytest.approx((15, 5, 0))


@pytest.mark.parametrize("rule", RULES)
def test_warmth_is_won_back_after_every_load(rule):
    """Holding 20 C takes 5 of the 10 spare kW."""
    house = {"ua_kw_per_k": 1, "capacity_kwh_per_k": 40, "heat_to_c": 20, "initial_c": 15, "outdoor_c": 5}
    devices = {"site": load(100), "house": {"type": "building", **house}, "gen": turbine(110), "hp": PUMP}
    result = simulate(devices, 2, strategy=rule)
    assert result.carriers.unserved_kwh.sum() == pytest.approx(0, abs=1e-9)
    assert column(result, "hp", "delivered_kw") == pytest.approx([10, 10])


def test_a_tank_is_refilled_after_every_load():
    tank = {"type": "thermal_tank", "capacity_kwh": 300, "initial_soc": 0}
    devices = {"site": load(100), "homes": load(15, "heat"), "tank": tank, "gen": turbine(110), "hp": PUMP}
    result = simulate(devices, strategy={"type": "heat_pump_first", "tank_reserve_soc": 1})
    assert result.carriers.unserved_kwh.sum() == pytest.approx(0, abs=1e-9)
    assert result.devices.charged_kwh.tank == pytest.approx(15)


def test_a_battery_is_held_back_for_the_higher_priority():
    lost = simulate({"clinic": load(40, priority=1), "town": load(60), "battery": battery(50)}).devices
    assert (lost.unserved_kwh.clinic, lost.interruptions.clinic, lost.unserved_kwh.town) == pytest.approx((0, 0, 50))


def test_load_is_shed_only_once_the_battery_is_empty_where_that_harms_no_other():
    devices = {"clinic": load(40, priority=1), "town": load(60), "gen": turbine(40), "battery": battery(45)}
    assert simulate(devices).devices.unserved_h.town == pytest.approx(0.25)


def test_a_battery_that_bridges_a_start_is_not_rationed_over_the_step():
    devices = {"clinic": load(40, priority=1), "town": load(60), "battery": battery(20, initial_soc=0)}
    devices |= {"grid": {"type": "grid"}, "gen": turbine(start_time="6min", om_per_kwh=1)}
    cut = {"at": "1h", "device": "grid", "action": "fail"}
    result = simulate(devices, 2, strategy={"type": "follow_thermal", "reserve_soc": 1}, events=[cut])
    assert result.carriers.unserved_kwh.electricity == 0


def test_the_reserve_is_spared_where_a_unit_can_serve():
    tank = {"type": "thermal_tank", "capacity_kwh": 20, "initial_soc": 1}
    result = simulate(IDLE_CHP | {"tank": tank}, strategy={"type": "follow_electric", "tank_reserve_soc": 0.5})
    assert result.devices.final_soc.tank == pytest.approx(0.5)
    assert column(result, "mgt", "delivered_kw") == pytest.approx([50 / 1.2])


def test_scarce_gas_is_burned_where_a_bent_curve_makes_most_of_it():
    """Between 30 kW on 150 of gas and 100 kW on 300, 200 kW make 53.3. Two units would make 40."""
    gen = turbine(count=2, min_kw=10, fuel="gas", efficiency=[[0.3, 0.2], [1, 1 / 3]])
    result = simulate({"site": load(150), "gen": gen}, fuels=GAS)
    assert result.devices.electricity_kwh.gen == pytest.approx(30 + 70 / 3)


def test_refusing_to_raise_for_heat_still_lets_a_generator_follow_a_chiller():
    devices = IDLE_CHP | {"homes": load(100, "heat"), "offices": load(90, "cooling")}
    devices |= {"hp": PUMP | {"rated_input_kw": 10, "cop_cooling": 9}}
    devices |= {"chiller": {"type": "electric_chiller", "rated_kw": 200, "cop": 3}}
    result = simulate(devices, strategy={"type": "follow_electric", "raise_for_heat": False})
    assert result.carriers.dumped_kwh.electricity == pytest.approx(0, abs=1e-9)
    assert result.carriers.unserved_kwh.tolist() == pytest.approx([0, 100 - 30 - 1.2 * 50, 0])
    assert "raise_for_heat: false" in result.summary["warnings"][0]


@pytest.mark.parametrize("strategy", [as_written(), schedule(mgt=10)])
def test_what_other_set_points_would_serve_is_avoidable_and_gets_a_warning(strategy):
    """At full load the turbine makes 120 of the 150 kW of heat, and at 10 kW it makes 12."""
    result = simulate(IDLE_CHP | {"homes": load(150, "heat")}, 2, strategy=strategy)
    assert result.carriers.unserved_capacity_kwh.heat == pytest.approx(2 * 138)
    assert avoidable(result) == pytest.approx([0, 2 * 108, 0])
    assert ["216 of the 276 kWh of heat" in warning for warning in result.summary["warnings"]] == [True]
    assert [trace.name for trace in result.figures["lost_by_cause"].data] == ["Lack of capacity", "Avoidable"]
    assert "of which avoidable" in repr(result)


def test_a_users_strategy_is_held_to_the_same_and_only_while_its_decision_stands():
    class Idle(cosim.Strategy):
        def decide(self, seen):
            return {}

    trip = {"at": "15min", "device": "gen", "action": "fail"}
    result = simulate({"site": load(80), "gen": turbine()}, strategy=Idle(), events=[trip])
    assert avoidable(result) == pytest.approx([20, 0, 0])


def test_gas_that_goes_to_the_lower_priority_makes_the_higher_ones_loss_avoidable():
    result = simulate(SCARCE_GAS, strategy=schedule(gen=50, boiler=30), fuels=GAS)
    assert avoidable(result) == pytest.approx([0, 120, 0])


def test_loss_to_lag_or_to_a_plant_that_is_too_small_is_not_avoidable():
    result = simulate({"site": load([10, 150]), "gen": turbine(time_constant="60s")}, 2)
    assert result.carriers.unserved_lag_kwh.electricity == pytest.approx(1.5)
    assert (avoidable(result), result.summary["warnings"]) == ([0, 0, 0], [])


@pytest.mark.xdist_group("compiled driver")
def test_the_compiled_driver_serves_the_same():
    found = cosim.reliability(scenario(SCARCE_GAS, fuels=GAS), samples=2, workers=1, engine="compiled").summary
    assert [found["carriers"][name]["eens_kwh"]["mean"] for name in ("electricity", "heat")] == pytest.approx([40, 0])


@pytest.mark.parametrize("name", ["island", "campus", "evening-trip", "gas-cut", "slow-turbines", "storm"])
def test_bundled_scenarios_keep_their_reserves_under_every_strategy(name):
    own = cosim.load(name).strategy
    for other in (cosim.load(name, strategy=rule).strategy for rule in (*RULES, "milp")):
        assert (other.reserve_soc, other.tank_reserve_soc) == (own.reserve_soc, own.tank_reserve_soc)


def test_a_strategy_that_drops_the_scenarios_reserve_gets_a_warning_whose_advice_works():
    plant = scenario({"site": load(1), "b": battery(10)}, strategy={"type": "follow_electric", "reserve_soc": 0.4})
    (warning,) = cosim.run(plant, strategy="follow_both", seed=1).summary["warnings"]
    assert "add `follow_both: {type: follow_both, reserve_soc: 0.4}` under `strategies`" in warning
    advised = plant.override({"strategies": {"follow_both": {"type": "follow_both", "reserve_soc": 0.4}}})
    result = cosim.run(advised, strategy="follow_both")
    assert (result.scenario.strategy.reserve_soc, result.summary["warnings"]) == (0.4, [])
    assert not cosim.run(plant.override({"strategy": "follow_both", "strategy.reserve_soc": 0})).summary["warnings"]
