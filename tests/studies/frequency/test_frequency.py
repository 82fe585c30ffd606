"""Screening a run, the command, and limits on frequency in sizing."""

import json

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.plant.design import Design
from cosim.studies.frequency import dispatch

from plants import RandomPlant, hourly, load, scenario, turbine

MGT = turbine(100, count=3, inertia_s=5, droop=0.04)  # each 20 kJ/Hz and 50 kW/Hz
STORE = {"type": "battery", "capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10, "inertia_s": 5, "droop": 0.01}


def town(**keys):
    return scenario({"site": load(hourly(120, 210, 80, 190)), "mgt": MGT}, 4, **keys)


@pytest.mark.parametrize("rows_at_once", [100, 4])
def test_each_step_is_screened_from_its_own_dispatch(rows_at_once, monkeypatch):
    """Two units share 120 kW, three 210 kW, and one 80 kW; of 190 kW on two, the other can take up only 5 kW."""
    monkeypatch.setattr(dispatch, "_MOST_ROWS", rows_at_once)
    result = cosim.frequency(town(frequency={"load_damping": 10, "min_hz": 49.2}))
    assert result.steps["rocof_hz_s"].tolist() == pytest.approx([-60 / 20, -70 / 40, -np.inf, -95 / 20])
    assert result.steps["nadir_hz"].tolist() == pytest.approx([50 - 20 / 24, 50 - 70 / 142, 0, 50 - 90 / 38], abs=1e-5)
    assert [result.summary[key] for key in ("outside_h", "collapse_h", "shed_h")] == [3, 1, 0]
    assert [result.summary[key]["at"][11:16] for key in ("worst", "traced")] == ["02:30", "03:30"]
    assert result.trace["frequency_hz"].min() == pytest.approx(50 - 90 / 38, abs=1e-5)


def test_a_rate_above_its_limit_is_outside():
    plant = town(frequency={"load_damping": 10, "min_hz": 40, "max_rocof_hz_s": 2})
    assert cosim.frequency(plant).steps["outside"].tolist() == [1, 0, 1, 1]


def test_a_trip_meets_the_lag_and_the_events_of_its_instant():
    devices = {"site": load(hourly(40, 100)), "slow": turbine(200, time_constant="60s"), "store": STORE}
    devices["store"] = STORE | {"capacity_kwh": 100, "discharge_kw": 200, "initial_soc": 1}
    strategy = {"type": "schedule", "setpoints": {"slow": hourly(40, 100)}}
    plant = scenario(devices, 2, strategy=strategy, events=[{"at": "90min", "device": "slow", "action": "fail"}])
    assert cosim.frequency(plant, "slow", at="61min").summary["worst"]["lost_kw"] == pytest.approx(100 - 60 / np.e)
    assert cosim.frequency(plant, "store", at="2025-01-01 01:30").summary["worst"]["lost_kw"] == pytest.approx(100)


@pytest.mark.parametrize("seed", range(6))
def test_the_dispatch_that_is_read_is_the_run_s(seed):
    """With nothing that lags or fills, each device's power in the middle of a step is its mean."""
    plant = RandomPlant(seed)
    plant.devices = {
        name: {key: value for key, value in keys.items() if key not in ("time_constant", "lead", "min_up", "min_down")}
        for name, keys in plant.devices.items()
        if keys["type"] not in ("battery", "thermal_tank")
    }
    made = plant.scenario("follow_electric").override({"nominal": True, "events": []})
    series, seen = cosim.run(made).series, dispatch.Dispatch(Design(made))
    (instants,) = seen.at(1800 + 3600.0 * np.arange(len(series)))
    for index in seen.parts:
        if not (name := seen.name(index)).startswith("line"):
            kw = (instants.states["output_kw"] * (instants.states["part"] == index)).sum(axis=1)
            assert kw == pytest.approx(series[f"devices.{name}.electricity_kw"].to_numpy(), abs=1e-6), name


def test_the_scenario_can_choose_the_losses():
    plant = town(frequency={"trips": ["site"]})
    assert [list(cosim.frequency(plant, trip).summary["losses"]) for trip in (None, "mgt")] == [["site"], ["mgt"]]


def test_a_machine_with_no_constants_is_warned_of():
    warnings = cosim.frequency(town().override({"devices.old": turbine(droop=0.05)})).summary["warnings"]
    assert "devices.old: has no inertia_s, so it is taken to have none" in warnings


def test_the_command_writes_a_folder_that_opens_as_it_was(command, here):
    done = command("frequency", "slow-turbines", "--set", "time.duration=8h", "--set", "battery.count=20", "--out", "a")
    opened = cosim.Frequency.open(here / "a")
    again = cosim.frequency(here / "a/scenario.yaml")
    assert (done.code, opened.summary) == (0, again.summary)
    pd.testing.assert_frame_equal(opened.steps, again.steps, check_freq=False)
    pd.testing.assert_frame_equal(opened.trace, again.trace)
    assert list(opened.figures) == ["frequency", "response", "nadir", "rocof", "ranking", "plant"]


def test_a_collapse_is_valid_json_and_keeps(command, here):
    done = command("frequency", "slow-turbines", "--at", "2h", "--set", "town.demand_kw=90", "--json", "--out", "a")
    assert [json.loads(done.out)[key] for key in ("collapsed", "nadir_hz", "rocof_hz_s")] == [True, 0, None]
    assert cosim.Frequency.open(here / "a").steps["rocof_hz_s"].tolist() == [-np.inf]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--trip mtg", "cannot trip mtg, which is not a device. Did you mean"),
        ("--at 14d", "before the run's end"),
        ("--at soon", "the time of the trip"),
        ("--trip battery --at 1h --set battery.count=0", "no unit of battery is working"),
        ("--set mgt.inertia_s=null --set battery.inertia_s=null", "no device has inertia_s"),
        ("--set battery.discharge_kw=null", "is required with droop or inertia_s"),
        ("--set frequency.min_hz=59", "must be below nominal_hz of 50"),
        ("--set frequency.shedding=[{below_hz:49,share:0.6},{below_hz:48,share:0.6}]", "more than the whole load"),
    ],
)
def test_bad_input_is_refused(command, arguments, words):
    done = command("frequency", "slow-turbines", *(word.replace(":", ": ") for word in arguments.split()))
    assert (done.code, words in " ".join(done.err.split())) == (2, True), done.err


def sized(limits, method=None, **keys):
    """One turbine at 55 kW is lost, and n batteries hold at 55 / (20 n) Hz below, falling at first by 55 / (2 n)."""
    store = STORE | {"capex": 1000, "initial_soc": 0.5}
    sizing = {"vary": {"store.count": {"min": 5, "max": 9}}, "limits": limits, "ranked": 1}
    sizing |= {"milp": {"scenarios": 2, "kept": 1}} if method else {}
    plant = scenario(
        {"site": load(55), "mgt": MGT, "store": store},
        24 if method else 1,
        strategy={"type": "follow_electric", "reserve_soc": 0.5},
        sizing=sizing,
        **keys,
    )
    return cosim.size(plant, method=method, workers=1)


@pytest.mark.parametrize(
    ("limits", "count", "value"),
    [
        ({"frequency.nadir_hz": 49.6}, 7, 50 - 55 / 140),
        ({"frequency.deviation_hz": 0.35}, 8, 55 / 160),
        ({"frequency.rocof_hz_s": 3.1}, 9, 55 / 18),
        ({"frequency.outside_h": 0}, 6, 0),
    ],
)
def test_sizing_keeps_to_limits_on_frequency(limits, count, value):
    best = sized(limits).summary["best"]
    assert (best["design"], [*best["limits"].values()]) == ({"store.count": count}, pytest.approx([value], abs=1e-5))


def test_a_short_window_flatters_no_design():
    summary = sized({"frequency.nadir_hz": 49.6}, frequency={"window": "10ms"}).summary
    assert summary["best"]["design"] == {"store.count": 7}
    assert any("frequency.window; lengthen that" in warning for warning in summary["warnings"])


def test_the_programme_leaves_frequency_to_the_simulation():
    result = sized({"frequency.nadir_hz": 49.6, "electricity.eens_kwh": 0}, "milp")
    assert list(result.summary["milp"]["limits"]) == ["electricity.eens_kwh"]
    assert result.summary["cheapest_that_holds"]["limits"]["frequency.nadir_hz"] >= 49.6
    assert "49.600" in repr(result)


def test_a_limit_on_the_wrong_side_of_nominal_is_refused():
    with pytest.raises(cosim.InputError, match="must be at most nominal_hz of 50"):
        sized({"frequency.nadir_hz": 59})
