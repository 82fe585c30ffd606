"""The exact integration, against closed forms and a plain fine-step simulation."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import quad

from plants import column, hourly, load, schedule, simulate, turbine

GAS = {"gas": {"price_per_kwh": 0.05}}


def step_up(step="1h", more=(), **keys):
    devices = {"site": load(hourly(20, 80)), "mgt": turbine(time_constant="60s", **keys), **dict(more)}
    return simulate(devices, 2, step, strategy=schedule(mgt=hourly(20, 80)), fuels=GAS).summary


@pytest.mark.parametrize("step", ["1h", "15min", "10s", "1s"])
def test_a_lag_leaves_the_step_times_its_time_constant(step):
    power = step_up(step)["carriers"]["electricity"]
    assert power["unserved_kwh"] == pytest.approx(60 / 60, rel=1e-9)
    assert power["unserved_h"] == pytest.approx(math.log(60 / 1e-6) / 60, rel=1e-7)
    assert power["interruptions"] == 1


@pytest.mark.parametrize("step", ["1h", "5min", "2min", "10s"])
def test_a_lead_works_also_when_it_spans_several_steps(step):
    power = step_up(step, lead="5min")["carriers"]["electricity"]
    assert power["unserved_kwh"] == pytest.approx(math.exp(-5))
    assert power["dumped_kwh"] == pytest.approx(5 - (1 - math.exp(-5)))


@pytest.mark.parametrize("step", ["1h", "2min"])
def test_a_rule_looks_ahead_for_a_lead(step):
    devices = {"site": load(hourly(20, 80)), "mgt": turbine(time_constant="60s", lead="5min")}
    assert simulate(devices, 2, step).carriers.unserved_kwh["electricity"] == pytest.approx(math.exp(-5))


def test_a_battery_at_its_power_limit_sheds_until_the_gap_has_halved():
    battery = {"type": "battery", "capacity_kwh": 100, "discharge_kw": 30, "initial_soc": 0.5}
    power = step_up(more={"battery": battery})["carriers"]["electricity"]
    assert power["unserved_kwh"] == pytest.approx((30 - 30 * math.log(2)) / 60)
    assert power["unserved_h"] == pytest.approx(math.log(2) / 60)


def test_a_battery_empties_within_a_transient():
    # It gives 60 exp(-t) kW until 0.75 kWh are gone, at exp(-t) = 1/4; 15 kW are then missing.
    battery = {"type": "battery", "capacity_kwh": 0.75, "initial_soc": 1}
    power = step_up(more={"battery": battery})["carriers"]["electricity"]
    assert power["unserved_kwh"] == pytest.approx(0.25)
    assert power["unserved_h"] == pytest.approx(math.log(15 / 1e-6) / 60)


def test_fuel_and_heat_follow_the_actual_output_along_the_part_load_curve():
    summary = step_up(fuel="gas", efficiency=[[0.25, 0.2], [0.5, 0.28], [1, 0.3]], heat_recovery=0.8)
    mgt = summary["devices"]["mgt"]

    def fuel_kw(minutes):
        return np.interp(80 - 60 * math.exp(-minutes), [0, 25, 50, 100], [0, 25 / 0.2, 50 / 0.28, 100 / 0.3])

    corners = [math.log(60 / 55), math.log(2)]
    moving_kwh = quad(fuel_kw, 0, 5, points=corners)[0] / 60
    assert mgt["transitional_fuel_kwh"] == pytest.approx(moving_kwh)
    assert mgt["steady_fuel_kwh"] == pytest.approx(20 / 0.2 + quad(fuel_kw, 5, 60)[0] / 60)
    assert mgt["heat_kwh"] == pytest.approx(0.8 * (mgt["fuel_kwh"] - 99))


def test_a_failure_cuts_output_at_once_and_a_repair_starts_from_nothing():
    trip = {"at": "10min", "device": "mgt", "action": "fail", "duration": "20min"}
    result = simulate({"site": load(60), "mgt": turbine(time_constant="30s")}, events=[trip])
    assert result.carriers.unserved_kwh["electricity"] == pytest.approx(60 * 20.5 / 60)
    assert result.carriers.interruptions["electricity"] == 1


def test_a_heat_pump_lags_through_zero_from_heating_to_cooling():
    pump = {"type": "heat_pump", "rated_input_kw": 10, "cop_heating": 3, "cop_cooling": 2, "time_constant": "6min"}
    result = simulate({"grid": {"type": "grid"}, "hp": pump}, 2, strategy=schedule(hp=hourly(10, -10)))
    turn_h = 0.1 * math.log(2)  # its input is |-10 + 20 exp(-t / 0.1 h)|
    assert column(result, "hp", "heat_kw")[1] == pytest.approx(3 * (1 - 10 * turn_h))
    assert column(result, "hp", "cooling_kw")[1] == pytest.approx(2 * (10 * (1 - turn_h) - 1 + 2 * math.exp(-10)))


def test_a_day_long_step_keeps_the_store_exact():
    tank = {"type": "thermal_tank", "capacity_kwh": 100, "initial_soc": 1, "loss_per_h": 0.1}
    result = simulate({"site": load(10, "heat"), "tank": tank}, 24, "1d", strategy=schedule())
    decay = -math.log(0.9)  # dE/dt = -decay E - 10 reaches 0 after this long
    assert result.carriers.unserved_h["heat"] == pytest.approx(24 - math.log(1 + 10 * decay) / decay)


def fine_steps(demands, sun, asked, taus_s, battery_asked, dt_s=0.25):
    """One bus by explicit small steps, written straight from the order in docs/explanation/simulation.md."""
    totals = dict.fromkeys(("low", "high", "imported", "exported", "curtailed", "dumped", "short_h"), 0.0)
    outputs, kwh, dt_h = [series[0] for series in asked], 3.0, dt_s / 3600
    for hour, (low_kw, high_kw) in enumerate(demands):
        for _ in range(round(3600 / dt_s)):
            made_kw = 0
            for n, tau_s in enumerate(taus_s):
                gap_kw = outputs[n] - asked[n][hour]
                made_kw += asked[n][hour] + gap_kw * math.exp(-dt_s / 2 / tau_s)
                outputs[n] = asked[n][hour] + gap_kw * math.exp(-dt_s / tau_s)
            kwh *= 0.8**dt_h
            most_kw, least_kw = min(25, max(kwh - 1, 0) * 0.85 / dt_h), -min(15, (6 - kwh) / 0.9 / dt_h)
            battery_kw = min(max(battery_asked[hour], least_kw), most_kw)
            lack_kw = low_kw + high_kw - made_kw - sun[hour] - battery_kw
            if lack_kw > 0:
                bought_kw = min(lack_kw, 10)
                shed_kw = max(lack_kw - bought_kw - (most_kw - battery_kw), 0)
                battery_kw += lack_kw - bought_kw - shed_kw
                flows = {"imported": bought_kw, "low": min(shed_kw, low_kw), "high": max(shed_kw - low_kw, 0)}
                flows["short_h"] = shed_kw > 1e-6
            else:
                over_kw = max(-lack_kw - (battery_kw - least_kw), 0)
                battery_kw += lack_kw + over_kw
                flows = {"exported": min(over_kw, 5), "curtailed": min(max(over_kw - 5, 0), sun[hour])}
                flows["dumped"] = over_kw - sum(flows.values())
            kwh -= battery_kw * dt_h * (1 / 0.85 if battery_kw > 0 else 0.9)
            for key, kw in flows.items():
                totals[key] += kw * dt_h
    return totals | {"kwh": kwh}


@pytest.mark.parametrize("seed", range(8))
def test_three_lags_a_lossy_battery_and_a_grid_match_fine_steps(seed):
    draw = random.Random(seed).uniform
    asked = [[draw(0, 60) for _ in range(4)] for _ in range(3)]
    sun, battery_asked = [draw(0, 10) for _ in range(4)], [draw(-8, 8) for _ in range(4)]
    demands = [(low := draw(0, 15), max(sum(kw) + draw(-25, 25) - low, 0)) for kw in zip(*asked, strict=True)]
    taus_s = [40, 300, 1200]
    battery = {"capacity_kwh": 6, "charge_kw": 15, "discharge_kw": 25, "min_soc": 1 / 6, "initial_soc": 0.5}
    battery |= {"type": "battery", "charge_efficiency": 0.9, "discharge_efficiency": 0.85, "loss_per_h": 0.2}
    devices = {f"g{n}": turbine(time_constant=f"{tau_s}s") for n, tau_s in enumerate(taus_s)} | {
        "low": load([pair[0] for pair in demands]),
        "high": load([pair[1] for pair in demands], priority=1),
        "pv": {"type": "pv", "rated_kw": 10, "profile": [kw / 10 for kw in sun]},
        "grid": {"type": "grid", "import_kw": 10, "export_kw": 5},
        "battery": battery,
    }
    result = simulate(devices, 4, strategy=schedule(battery=battery_asked, **{f"g{n}": asked[n] for n in range(3)}))
    each, power = result.summary["devices"], result.summary["carriers"]["electricity"]
    exact = {
        "low": each["low"]["unserved_kwh"],
        "high": each["high"]["unserved_kwh"],
        "imported": each["grid"]["imported_kwh"],
        "exported": each["grid"]["exported_kwh"],
        "curtailed": power["curtailed_kwh"],
        "dumped": power["dumped_kwh"],
        "short_h": power["unserved_h"],
        "kwh": 6 * each["battery"]["final_soc"],
    }
    assert exact == pytest.approx(fine_steps(demands, sun, asked, taus_s, battery_asked), abs=2e-3)
