"""A building's thermal mass, against closed forms and a plain integration."""

import math
import os

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import linprog

import cosim
from cosim.dispatch.bound import perfect_foresight
from cosim.plant.design import Design
from cosim.plant.layout import Layout
from cosim.studies.sizing.capacity import has_fixed_demand

from plants import QUICK_PLANS, RULES, RandomPlant, column, hourly, load, scenario, schedule, simulate

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 4)))
BOILER = {"type": "boiler", "rated_kw": 100}
CUT = [{"at": "1h", "device": "boiler", "action": "fail", "duration": "6h"}]


def house(**keys):
    """Its time constant is 20 h, and 40 kW hold it at 20 C."""
    return {"type": "building", "ua_kw_per_k": 2, "capacity_kwh_per_k": 40, "heat_to_c": 20, "outdoor_c": 0} | keys


@pytest.mark.parametrize("strategy", ["follow_electric", "follow_thermal", "milp"])
@pytest.mark.parametrize("step", ["1h", "10min"])
def test_rooms_cool_and_recover_as_the_closed_form_says(strategy, step):
    devices = {"house": house(comfort_min_c=18), "boiler": BOILER}
    found = simulate(devices, 12, step, events=CUT, strategy=strategy).summary["devices"]["house"]
    lowest_c = 20 * math.exp(-0.3)
    left_h = 20 * math.log(20 / 18)
    back_h = 20 * math.log((50 - lowest_c) / (50 - 18))  # at full power the rooms head for 50 C
    falling_kh = 18 * (6 - left_h) - 20 * (18 - lowest_c)
    rising_kh = (18 - 50) * back_h + 20 * (18 - lowest_c)
    assert found["min_indoor_c"] == pytest.approx(lowest_c, rel=1e-9)
    assert found["discomfort_h"] == found["too_cold_h"] == pytest.approx(6 - left_h + back_h, rel=1e-5)
    assert found["discomfort_kh"] == pytest.approx(falling_kh + rising_kh, rel=1e-6)
    assert (found["unserved_kwh"], found["unserved_h"]) == pytest.approx((240, 6))
    assert (found["final_indoor_c"], found["max_indoor_c"]) == pytest.approx((20, 20))
    assert found["demand_kwh"] == pytest.approx(240 - found["heat_kwh"])


def test_rooms_float_between_their_set_temperatures_and_are_then_cooled():
    rooms = house(cool_to_c=24, outdoor_c=34, initial_c=20, count=3)
    result = simulate(
        {"house": rooms, "chiller": {"type": "electric_chiller", "rated_kw": 99, "cop": 3}, "grid": {"type": "grid"}}, 9
    )
    expected_c = [min(34 - 14 * math.exp(-hours / 20), 24) for hours in range(1, 10)]
    assert column(result, "house", "indoor_c") == pytest.approx(expected_c)
    assert column(result, "house", "cooling_kw")[-1] == pytest.approx(-3 * 2 * 10)
    assert result.summary["devices"]["house"]["heat_kwh"] == result.summary["devices"]["house"]["discomfort_h"] == 0


def test_winning_back_a_temperature_takes_nothing_from_other_loads():
    devices = {"house": house(initial_c=10, priority=5), "taps": load(50, "heat"), "boiler": BOILER}
    result = simulate(devices, 2)
    assert result.summary["carriers"]["heat"]["unserved_kwh"] == 0
    assert column(result, "house", "heat_kw") == pytest.approx([-50, -50])


@pytest.mark.parametrize("lag_h", [0.25, 2])
def test_rooms_behind_a_lagging_boiler_match_a_fine_integration(lag_h):
    """The second lag is the building's own time constant."""
    asked_kw = [40, 0, 10, 38, 38]
    devices = {
        "house": house(capacity_kwh_per_k=4, comfort_min_c=17),
        "boiler": BOILER | {"time_constant": f"{lag_h}h"},
    }
    found = simulate(devices, 5, strategy=schedule(boiler=hourly(*asked_kw))).summary["devices"]["house"]
    dt_h, kw, course_c = 1 / 4000, 40.0, [20.0]
    for target_kw in np.repeat(asked_kw, 4000).tolist():  # the midpoint rule
        half_kw, half_c = kw + (target_kw - kw) / lag_h * dt_h / 2, course_c[-1] + (kw - 2 * course_c[-1]) / 8 * dt_h
        kw += (target_kw - half_kw) / lag_h * dt_h
        course_c.append(course_c[-1] + (half_kw - 2 * half_c) / 4 * dt_h)
    below_k = (17 - np.array(course_c)).clip(0)
    assert (found["min_indoor_c"], found["final_indoor_c"]) == pytest.approx((min(course_c), course_c[-1]), rel=2e-6)
    assert found["too_cold_kh"] == pytest.approx(np.trapezoid(below_k, dx=dt_h), rel=1e-5)
    assert found["too_cold_h"] == pytest.approx(np.count_nonzero(below_k) * dt_h, abs=2 * dt_h)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plan_runs_ahead_within_the_band_at_the_cost_of_a_linear_programme(sign):
    prices = np.array([0.1, 0.1, 0.5, 0.5, 0.1, 0.5])
    keys = (
        {"comfort_max_c": 22}
        if sign > 0
        else {"heat_to_c": None, "cool_to_c": 20, "comfort_min_c": 18, "outdoor_c": 40}
    )
    pump = {"type": "heat_pump", "rated_input_kw": 50, "cop_heating" if sign > 0 else "cop_cooling": 2}
    devices = {"house": house(**keys), "pump": pump, "grid": {"type": "grid", "buy_per_kwh": hourly(*prices)}}
    plant = scenario(devices, 6, strategy="milp")
    result = cosim.run(plant)
    kept, hour = math.exp(-1 / 20), np.arange(6)
    effect = np.tril(kept ** (hour[:, None] - hour)) * (1 - kept) / 2  # K at each hour's end, for a kW in each hour
    free_c = 20 * kept ** (hour + 1)
    best = linprog(prices / 2, np.vstack([effect, -effect]), np.append(22 - free_c, free_c - 20), bounds=(0, 100))
    assert best.fun < 0.7 * 20 * prices.sum()
    for cost in (
        result.cost["operating"],
        result.summary["control"]["planned_cost"],
        perfect_foresight(plant)["operating_cost"],
    ):
        assert cost == pytest.approx(best.fun, rel=1e-4)
    found = result.summary["devices"]["house"]
    assert found["max_indoor_c" if sign > 0 else "min_indoor_c"] == pytest.approx(20 + 2 * sign)
    assert found["discomfort_h"] == found["unserved_h"] == 0
    assert "indoor.house" in result.figures


def test_a_plan_does_not_heat_and_cool_at_once_to_be_paid_for_power():
    pump = {"type": "heat_pump", "rated_input_kw": 500, "cop_heating": 2, "cop_cooling": 2, "count": 2}
    devices = {"house": house(cool_to_c=24), "pump": pump, "grid": {"type": "grid", "buy_per_kwh": -0.1}}
    result = simulate(devices, 3, strategy="milp")
    assert not (np.array(column(result, "house", "heat_kw")) * column(result, "house", "cooling_kw")).round(5).any()
    assert result.summary["devices"]["house"]["discomfort_h"] == 0


def test_an_outage_study_tells_how_long_rooms_stay_habitable(tmp_path):
    plant = scenario({"house": house(habitable_min_c=15), "boiler": BOILER}, 4)
    cosim.outage(plant, "boiler", duration="24h", workers=1).save(tmp_path / "out")
    found = cosim.Outage.open(tmp_path / "out")
    hours = found.summary["buildings"]["house"]["habitable_h"]
    assert list(hours.values()) == pytest.approx([20 * math.log(20 / 15)] * 3, rel=1e-6)
    assert found.summary["survived_h"]["max"] == 0
    assert "habitable.house" in found.figures
    assert "15 to 30 °C" in repr(found)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_buildings_keep_their_own_books(seed):
    drawn = RandomPlant(seed).with_rooms()
    plant = drawn.scenario([*RULES, "schedule"][seed % 7])
    result = cosim.run(plant.override(QUICK_PLANS) if seed % 7 == 3 else plant)
    for name in (name for name, keys in drawn.devices.items() if keys["type"] == "building" and keys["count"]):
        found, device = result.summary["devices"][name], plant.devices[name]
        indoor_c = np.array(column(result, name, "indoor_c"))
        assert found["min_indoor_c"] - 1e-6 <= indoor_c.min() <= indoor_c.max() <= found["max_indoor_c"] + 1e-6
        assert found["demand_kwh"] == pytest.approx(
            found["unserved_kwh"] - found["heat_kwh"] - found["cooling_kwh"], abs=1e-6
        )
        # What it gained is what it was given, less what its shell lost at some temperature that it was at.
        gained_kwh = device.capacity_kwh_per_k * (found["final_indoor_c"] - found["initial_indoor_c"])
        lost_kwh = (found["cooling_kwh"] - found["heat_kwh"]) / device.count - gained_kwh
        mean_c = lost_kwh / (2 * len(indoor_c)) + np.mean(column(result, name, "outdoor_c"))
        assert found["min_indoor_c"] - 1e-4 <= mean_c <= found["max_indoor_c"] + 1e-4


def test_sizing_takes_no_floor_from_a_demand_that_depends_on_the_plant():
    layouts = [Layout(Design(scenario({"house": house(capacity_kwh_per_k=kwh), "boiler": BOILER}))) for kwh in (0, 40)]
    assert [has_fixed_demand(layout) for layout in layouts] == [True, False]


@pytest.mark.parametrize(
    ("keys", "events", "message"),
    [
        ({"capacity_kwh_per_k": 0, "comfort_min_c": 18}, [], "only with thermal mass"),
        ({"comfort_max_c": 19}, [], "leaves no comfort band"),
        ({"habitable_min_c": 35}, [], "not below habitable_max_c"),
        ({"capacity_kwh_per_k": 1e9}, [], "check its unit"),
        ({"failure": {"mttf": "9h", "mttr": "1h"}}, [], "let what supplies it fail"),
        ({}, [{"at": "0h", "device": "house", "action": "scale", "factor": 2}], "takes no events"),
    ],
)
def test_what_thermal_mass_cannot_mean_is_refused(keys, events, message):
    with pytest.raises((cosim.ScenarioError, ValidationError), match=message):
        simulate({"house": house(**keys), "boiler": BOILER}, events=events)
