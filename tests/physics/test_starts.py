"""Start-ups, shut-downs and the lag of recovered heat, against closed forms, a fine integration and brute force."""

import itertools
import math
import os

import numpy as np
import pytest
from pydantic import ValidationError

import cosim
from cosim.dispatch.bound import perfect_foresight

from plants import (
    QUICK_PLANS,
    RULES,
    RandomPlant,
    column,
    hourly,
    load,
    physical_numbers,
    scenario,
    schedule,
    simulate,
    turbine,
)

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 4)))
GAS = {"fuels": {"gas": {"price_per_kwh": 0.05}}}
GRID = {"type": "grid", "buy_per_kwh": 1}


def slow(**keys):
    return turbine(fuel="gas", efficiency=0.25, start_time="10min", start_fuel_kwh=12) | keys


def trip(device, at, **keys):
    return [{"at": at, "device": device, "action": "fail", **keys}]


@pytest.mark.parametrize("strategy", ["follow_electric", schedule(mgt=hourly(0, 60))])
@pytest.mark.parametrize("step", ["1h", "4min"])
def test_a_unit_burns_fuel_for_nothing_until_it_has_started_and_then_lags(strategy, step):
    devices = {"site": load(hourly(0, 60)), "mgt": slow(time_constant="60s", count=3), "grid": GRID}
    found = simulate(devices, 2, step, strategy=strategy, **GAS).summary["devices"]
    made_kwh = 60 * (1 - 1 / 6 - 1 / 60)
    assert (found["mgt"]["electricity_kwh"], found["grid"]["imported_kwh"]) == pytest.approx((made_kwh, 60 - made_kwh))
    assert (found["mgt"]["fuel_kwh"], found["mgt"]["switching_fuel_kwh"]) == pytest.approx((4 * made_kwh + 12, 12))
    assert found["mgt"]["transitional_fuel_kwh"] == pytest.approx(4 * (5 - 1 + math.exp(-5)))
    assert found["mgt"]["starts"] == 1


def test_a_start_is_hot_soon_after_a_stop_and_waits_for_the_shut_down():
    keys = {"hot_start_time": "5min", "hot_within": "2h", "stop_time": "90min", "stop_fuel_kwh": 9}
    asked = schedule(mgt=hourly(60, 0, 60, 0, 0, 0, 60))
    result = simulate({"mgt": slow(**keys)}, 7, strategy=asked, **GAS)
    assert column(result, "mgt", "electricity_kw") == pytest.approx([60, 0, 25, 0, 0, 0, 50])
    assert column(result, "mgt", "switching_fuel_kw") == pytest.approx([0, 6, 3 + 6, 6, 3, 0, 12])


def test_running_units_and_quicker_ones_bridge_a_start_up():
    devices = {
        "site": load(hourly(60, 150)),
        "mgt": slow(count=3),
        "diesel": turbine(om_per_kwh=1, start_time="30s"),
        "slower": turbine(om_per_kwh=0.5, start_time="1h"),
    }
    summary = simulate(devices, 2, **GAS).summary
    assert [summary["devices"][name]["starts"] for name in ("mgt", "diesel", "slower")] == [2, 1, 0]
    assert summary["devices"]["diesel"]["electricity_kwh"] == pytest.approx(50 * 9.5 / 60)
    lost = summary["carriers"]["electricity"]
    assert (lost["unserved_kwh"], lost["unserved_lag_kwh"]) == pytest.approx((50 / 120, 50 / 120))


def test_two_units_that_need_each_other_wait_for_one_another():
    pump = {"type": "heat_pump", "rated_input_kw": 50, "cop_heating": 3, "start_time": "2min"}
    found = simulate({"rooms": load(hourly(0, 60), "heat"), "pump": pump, "mgt": slow()}, 2, **GAS).summary["devices"]
    assert (found["rooms"]["unserved_kwh"], found["pump"]["starts"], found["mgt"]["starts"]) == pytest.approx(
        (10, 1, 1)
    )


def test_a_lead_has_a_unit_ready_in_time():
    result = simulate({"site": load(hourly(0, 60)), "mgt": slow(lead="10min")}, 2, **GAS)
    assert column(result, "mgt", "fuel_kw") == pytest.approx([12, 240])
    assert result.summary["carriers"]["electricity"]["unserved_kwh"] == 0


def test_a_trip_ends_a_start_up_and_leaves_the_unit_cold():
    devices = {"site": load(hourly(0, 60)), "mgt": slow(hot_start_time="1min", hot_within="9h")}
    found = simulate(devices, 2, events=trip("mgt", "65min", duration="15min"), **GAS).summary["devices"]["mgt"]
    assert (found["electricity_kwh"], found["switching_fuel_kwh"], found["starts"]) == pytest.approx((30, 18, 2))


def test_recovered_heat_lags_as_a_fine_integration_says():
    keys = {"efficiency": [[0.4, 0.2], [1, 0.25]], "heat_recovery": 0.8, "time_constant": "2min"}
    devices, asked_kw = {"mgt": slow(heat_time_constant="20min", **keys)}, [0, 90, 20, 0, 70]
    result = simulate(devices, 5, strategy=schedule(mgt=hourly(*asked_kw)), events=trip("mgt", "270min"), **GAS)
    targets_kw = np.repeat(asked_kw, 3600.0)
    targets_kw[3600:4200] = targets_kw[14400:15000] = 0
    kw, course_kw = 0.0, []
    for target_kw in targets_kw.tolist():  # the midpoint rule, in seconds
        course_kw.append(half_kw := kw + (target_kw - kw) / 2400)
        kw += (target_kw - half_kw) / 1200
    heat_kw = 0.8 * (np.interp(course_kw, [0, 40, 100], [0, 200, 400]) - course_kw) * (np.arange(18000) < 16200)
    assert column(result, "mgt", "heat_kw") == pytest.approx(heat_kw.reshape(5, -1).mean(axis=1), rel=1e-6)
    assert column(result, "mgt", "electricity_kw")[1] == pytest.approx(90 * (50 - 2) / 60)


@pytest.mark.parametrize("step", ["1h", "5min"])
def test_heat_that_lags_a_stop_is_not_cut_for_want_of_fuel(step):
    """The boiler takes all the gas, so the turbine's power ends at once, and with it its first 2 s of heat."""
    keys = {"heat_to_power": 1, "time_constant": "2s", "heat_time_constant": "20min", "priority": -1}
    devices = {"mgt": slow(**keys), "boiler": {"type": "boiler", "rated_kw": 400, "fuel": "gas", "efficiency": 1}}
    asked, gas = schedule(mgt=hourly(60, 0), boiler=hourly(0, 400)), {"gas": {"supply_kw": 400}}
    found = simulate(devices | {"rooms": load(0, "heat")}, 2, step, strategy=asked, fuels=gas).summary["devices"]["mgt"]
    assert (found["electricity_kwh"], found["heat_kwh"]) == pytest.approx(
        (60, 60 + 20 * (1 - math.exp(-3)) - 60 / 1800)
    )


def test_fuel_for_a_start_gives_no_heat():
    result = simulate({"mgt": slow(heat_to_fuel=0.5)}, 2, strategy=schedule(mgt=hourly(0, 60)), **GAS)
    assert column(result, "mgt", "heat_kw") == pytest.approx([0, 0.5 * 4 * 50])


@pytest.mark.parametrize("horizon", ["1h", "2h", "6h"])
def test_a_plan_starts_a_unit_just_in_time_also_for_the_next_plan(horizon):
    devices = {"site": load(hourly(0, 0, 60, 60)), "mgt": slow(start_time="90min", start_cost=2, min_kw=20)}
    result = simulate(devices, 4, strategy={"type": "milp", "horizon": horizon}, **GAS)
    assert column(result, "mgt", "fuel_kw") == pytest.approx([4, 8, 240, 240])
    assert result.summary["carriers"]["electricity"]["unserved_kwh"] == 0
    assert result.summary["control"]["planned_cost"] == pytest.approx(0.05 * 492 + 2)


def test_after_a_trip_a_plan_bridges_until_the_spare_is_ready():
    battery = {"type": "battery", "capacity_kwh": 10, "discharge_kw": 45, "initial_soc": 1, "wear_per_kwh": 0.5}
    devices = {"site": load(60), "main": turbine(), "spare": slow(), "battery": battery}
    strategy = {"type": "milp", "end_soc": "free"}
    summary = simulate(devices, 2, strategy=strategy, events=trip("main", "20min"), **GAS).summary
    assert summary["devices"]["spare"]["electricity_kwh"] == pytest.approx(90)
    lost = summary["carriers"]["electricity"]
    assert (lost["unserved_kwh"], lost["unserved_lag_kwh"], summary["control"]["windows"]) == pytest.approx(
        (2.5, 2.5, 2)
    )


def test_a_plan_ramps_once_in_a_step_that_a_start_up_cuts():
    devices = {"site": load(hourly(10, 10, 70)), "mgt": turbine(om_per_kwh=0.1, ramp_up_kw_per_h=20), "grid": GRID}
    devices["spare"] = turbine(om_per_kwh=2, start_time="90min")
    events = trip("grid", "1h", duration="1min")
    summary = simulate(devices, 3, strategy="milp", events=events).summary
    least = 0.1 * (30 + 50 + 70)  # it dumps, to be at 70 kW in time
    assert (summary["cost"]["operating"], summary["control"]["planned_cost"]) == pytest.approx((least, least))


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_plan_costs_the_least_of_all_ways_to_start_and_stop(seed):
    prices = np.random.default_rng(seed).choice([0.02, 0.15, 0.3, 0.6], 9)
    keys = {"start_time": "150min", "start_fuel_kwh": 90, "stop_time": "45min", "stop_fuel_kwh": 10, "min_kw": 60}
    hot = {"hot_start_time": "30min", "hot_within": "2h", "hot_start_fuel_kwh": 8} if seed % 3 else {}

    def cost(runs):
        total, stopped_h = sum(60 * (0.2 if on else price) for on, price in zip(runs, prices, strict=True)), -math.inf
        for hour, (was, on) in enumerate(itertools.pairwise(runs), 1):
            if was and not on:
                total, stopped_h = total + 0.05 * 10, hour
            elif on and not was:
                wait_h, kwh = (0.5, 8) if hot and hour - 0.5 < stopped_h + 2 else (2.5, 90)
                total += 0.05 * kwh if hour - wait_h >= max(stopped_h + 0.75, 0) else math.inf
        return total

    devices = {"site": load(60), "mgt": slow(**keys, **hot), "grid": GRID | {"buy_per_kwh": hourly(*prices)}}
    plant = scenario(devices, 9, strategy={"type": "milp", "gap": 1e-8}, **GAS)
    summary, least = cosim.run(plant).summary, min(map(cost, itertools.product([0, 1], repeat=9)))
    assert (summary["cost"]["operating"], summary["control"]["planned_cost"]) == pytest.approx((least, least))
    assert perfect_foresight(plant)["operating_cost"] <= least + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_a_schedule_with_start_ups_does_not_depend_on_the_step(seed):
    """Leads are left out, since a unit that is ready by the next step is not waited for."""
    drawn = RandomPlant(seed, ramps=False).with_starts()
    drawn.devices = {name: keys | {"lead": "0s"} if "lead" in keys else keys for name, keys in drawn.devices.items()}
    plant = drawn.scenario("schedule")
    coarse, fine = (physical_numbers(cosim.run(plant.override({"time.step": s})).summary) for s in ("1h", "4min"))
    assert fine == pytest.approx(coarse, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plants_with_start_ups_keep_their_limits(seed):
    plant = RandomPlant(seed).with_starts().scenario(RULES[seed % 6])
    result = cosim.run(plant.override(QUICK_PLANS) if seed % 7 == 3 else plant)
    assert not result.summary["control"].get("unplanned")
    assert result.series["fuels.gas.used_kw"].max() <= (plant.fuels["gas"].supply_kw or math.inf) + 1e-7
    for name, device in plant.devices.items():
        found = result.summary["devices"][name]
        if device.type_name() == "gas_turbine":
            assert min(*column(result, name, "fuel_kw"), found["steady_fuel_kwh"], found["heat_kwh"]) > -1e-7
            assert found["switching_fuel_kwh"] <= 9 * (2 * found["starts"] + device.count) + 1e-7
        if device.type_name() == "boiler":
            assert found["heat_kwh"] <= 0.9 * found["fuel_kwh"] + 1e-7


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start_time": "0s"}, "must be above 0s, for start_fuel_kwh"),
        ({"fuel": None, "efficiency": None}, "needs a fuel"),
        ({"hot_start_time": "1min"}, "go together"),
        ({"hot_start_time": "1h", "hot_within": "1h"}, "is above start_time"),
        ({"heat_time_constant": "1min"}, "only where heat or cooling is recovered"),
        ({"heat_time_constant": "1s", "time_constant": "2s", "heat_to_power": 1}, "is below time_constant"),
    ],
)
def test_timings_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        scenario({"mgt": slow(**keys)}, **GAS)
