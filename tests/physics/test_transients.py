"""Close-ups, and what lags cost, against closed forms."""

import math
import os

import numpy as np
import pandas as pd
import pytest

import cosim

from plants import RULES, RandomPlant, hourly, load, scenario, schedule, simulate, turbine

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 3)))
TAU_H = 1 / 60


def stepping_up(to_kw=80, **battery):
    """The load steps up by 60 kW, and later back, behind a lag of a minute."""
    devices = {"site": load(hourly(20, to_kw, 20)), "mgt": turbine(80, time_constant="60s")}
    devices |= {"battery": {"type": "battery", "capacity_kwh": 10, "initial_soc": 0.5} | battery} if battery else {}
    return scenario(devices, 3, strategy=schedule(mgt=hourly(20, 80, 20)))


def test_load_lost_to_lag_is_told_from_load_lost_to_capacity():
    result = cosim.run(stepping_up(to_kw=95))
    for found in (result.summary["carriers"]["electricity"], result.summary["devices"]["site"]):
        assert (found["unserved_lag_kwh"], found["unserved_capacity_kwh"]) == pytest.approx((60 * TAU_H, 15))
    assert result.series["carriers.electricity.unserved_lag_kw"].tolist() == pytest.approx([0, 1, 0])
    assert "lost_by_cause" in result.figures
    assert "to lack of capacity" in repr(result)


def test_a_battery_takes_the_transients_up_to_its_power():
    summary = cosim.run(stepping_up(discharge_kw=40)).summary
    lost_kwh = TAU_H * (20 - 40 * math.log(60 / 40))
    found, lost = summary["devices"]["battery"], summary["carriers"]["electricity"]
    assert (lost["unserved_lag_kwh"], lost["unserved_capacity_kwh"]) == pytest.approx((lost_kwh, 0))
    assert (found["transient_discharge_kw"], found["transient_charge_kw"]) == pytest.approx((40, 60))
    assert found["transient_discharge_kwh"] == found["largest_transient_kwh"] == pytest.approx(1 - lost_kwh)
    assert found["transient_charge_kwh"] == pytest.approx(1)


def test_a_battery_that_a_lag_empties_early_loses_load_to_that_lag():
    """Its 5 kWh would just cover the 5 kW that the turbine lacks."""
    summary = cosim.run(stepping_up(to_kw=85, charge_kw=0)).summary
    lost, found = summary["carriers"]["electricity"], summary["devices"]["battery"]
    assert (lost["unserved_lag_kwh"], lost["unserved_capacity_kwh"]) == pytest.approx((1, 0), abs=1e-8)
    assert (found["transient_discharge_kw"], found["transient_discharge_kwh"]) == pytest.approx((60, 1))


def test_what_a_battery_gives_while_a_unit_starts_is_a_transient():
    battery = {"type": "battery", "capacity_kwh": 100, "initial_soc": 0.5}
    devices = {"site": load(hourly(0, 60)), "mgt": turbine(start_time="10min"), "battery": battery}
    strategy = {"type": "follow_electric", "reserve_soc": 0.5}
    found = simulate(devices, 2, strategy=strategy).summary["devices"]["battery"]
    assert (found["transient_discharge_kw"], found["transient_discharge_kwh"]) == pytest.approx((60, 10))


def test_a_close_up_is_the_closed_form_and_is_kept_with_the_results(tmp_path):
    result = cosim.run(stepping_up(discharge_kw=100), trace="59min..2025-01-01 01:05")
    since_s = np.arange(-60, 301).clip(0)
    lacking_kw = -np.diff(60 * 60 * np.exp(-since_s / 60))  # the mean in each second
    assert result.trace["devices.battery.electricity_kw"].to_numpy() == pytest.approx(lacking_kw, abs=1e-8)
    assert result.trace["devices.battery.soc"].to_numpy() == pytest.approx(0.5 - lacking_kw.cumsum() / 36000)
    assert result.trace.index[60] == pd.Timestamp("2025-01-01 01:00Z")
    assert list(result.trace) == list(result.series)
    result.save(tmp_path / "out")
    opened = cosim.Result.open(tmp_path / "out")
    pd.testing.assert_frame_equal(opened.trace, result.trace, check_freq=False)
    assert {"trace.electricity", "trace.devices.mgt"} <= opened.figures.keys()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_close_up_changes_nothing_and_adds_up_to_the_steps(seed):
    plant = RandomPlant(seed).with_starts().with_rooms().scenario(RULES[seed % 6])
    plain, traced = cosim.run(plant), cosim.run(plant, trace=("90min", "6h"), trace_step="90s")
    assert traced.series.equals(plain.series)
    assert {key: value for key, value in traced.summary.items() if key != "trace"} == plain.summary
    powers, hours = plain.series.columns.str.endswith("_kw"), traced.trace.iloc[20:].resample("1h")
    summed = np.where(powers, hours.mean(), hours.last())
    assert summed == pytest.approx(plain.series.iloc[2:6].to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("trace", "step", "message"),
    [
        ("5min", "1s", "must be FROM..TO"),
        ("1h..soon", "1s", "must be FROM..TO"),
        ("1h..10min", "1s", "must end after it begins"),
        ("1h..4h", "1s", "within the run"),
        ("1h..2h", "7s", "divide its 1h"),
        ("1h..2h", "0s", "at least 0.001s"),
        ("1h..2h", "5", "a duration with its unit"),
        ("0h..3h", "0.001s", "shorten it"),
    ],
)
def test_a_close_up_that_cannot_be_made_is_refused(trace, step, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(stepping_up(), trace=trace, trace_step=step)
