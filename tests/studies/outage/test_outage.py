"""Survival from every start step, on plants worked by hand."""

import json

import pandas as pd
import pytest

import cosim

from plants import load, scenario, turbine

BATTERY = {"type": "battery", "capacity_kwh": 60, "initial_soc": 1}
GRID = {"type": "grid", "buy_per_kwh": 0.1}


def test_series_wrap_round_and_the_folder_opens_whole(here):
    plant = scenario({"site": load([40, 10, 10, 20]), "grid": GRID, "battery": BATTERY}, 4, strategy="schedule")
    result = cosim.outage(plant, "grid", duration="3h", workers=1)
    assert result.survived_h["grid: all"].tolist() == pytest.approx([3, 3, 2.75, 2])
    assert result.summary["survived_share"] == 0.5
    assert result.summary["curve"]["share"][59] == 0.75  # at 2.5 h
    result.save("out")
    pd.testing.assert_frame_equal(cosim.Outage.open("out").survived_h, result.survived_h)


def test_it_starts_from_the_state_of_normal_operation():
    plant = scenario({"site": load(20), "grid": GRID, "battery": BATTERY}, 5)  # the rule drains the battery first
    assert cosim.outage(plant, "grid", workers=1).survived_h["grid: all"].tolist() == pytest.approx([3, 2, 1, 0, 0])


def test_each_priority_has_its_own_curve_under_a_planner():
    devices = {"site": load(10), "clinic": load(10, priority=1), "grid": GRID, "mgt": turbine(10, om_per_kwh=1)}
    levels = cosim.outage(scenario(devices, 3, strategy="milp"), "grid", duration="2h", workers=1).summary["priorities"]
    assert [levels[p]["survived_h"]["max"] for p in ("0", "1")] == [0, 2]


def test_single_losses_and_pairs_are_ranked():
    plant = scenario({"site": load(150), "small": turbine(50, count=2), "big": turbine(100)}, 2)
    losses = cosim.outage(plant, pairs=True, duration="4h", workers=2).summary["losses"]
    assert {name: each["survived_h"]["min"] for name, each in losses.items()} == {
        "big": 0,
        "small + small": 0,
        "small + big": 0,
        "small": 4,
    }
    assert list(losses)[-1] == "small"


@pytest.mark.parametrize(
    ("name", "carrier"), [("storm", "electricity"), ("evening-trip", "electricity"), ("gas-cut", "heat")]
)
def test_a_bundled_failure_loses_load_only_through_its_event(command, name, carrier):
    with_it, without = (
        json.loads(command("run", name, "--nominal", "--json", *more).out) for more in ((), ("--set", "events=[]"))
    )
    assert with_it["carriers"][carrier]["unserved_kwh"] > without["carriers"][carrier]["unserved_kwh"] + 0.1
    assert with_it["warnings"] == []


def test_an_unknown_device_is_refused(command):
    done = command("outage", "storm", "--device", "gird")
    assert (done.code, "Did you mean grid?" in done.err) == (2, True)


@pytest.mark.parametrize("slow", [{"start_time": "5min"}, {"time_constant": "30s"}, {"ramp_up_kw_per_h": 10}], ids=str)
@pytest.mark.parametrize("strategy", ["follow_thermal", "milp"])
def test_an_idle_unit_is_as_slow_at_the_first_step_as_at_any(slow, strategy):
    plant = scenario({"site": load(50), "grid": GRID, "mgt": turbine(om_per_kwh=1, **slow)}, 2, strategy=strategy)
    assert cosim.outage(plant, "grid", duration="1h", workers=1).survived_h["grid: all"].tolist() == [0, 0]


def test_scale_events_begin_and_end_during_an_outage_and_wrap_round():
    # The battery's 60 kWh against 10 kW, but 40 kW from 1:30 to 2:30 of every 4 h.
    surge = {"at": "90min", "action": "scale", "device": "site", "factor": 4, "duration": "1h"}
    plant = scenario({"site": load(10), "grid": GRID, "battery": BATTERY}, 4, strategy="schedule", events=[surge])
    hours = cosim.outage(plant, "grid", duration="8h", workers=1).survived_h["grid: all"]
    assert hours.tolist() == pytest.approx([3, 3, 3.75, 3.375])
