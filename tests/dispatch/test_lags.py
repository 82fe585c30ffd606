"""Plans that cover lags."""

import math
import random

import pytest

from plants import column, load, simulate, turbine


def run(devices, hours, cover=True, **keys):
    return simulate(devices, hours, strategy={"type": "milp", "gap": 0, "cover_lags": cover} | keys)


def test_an_early_fall_is_covered_by_the_least_surplus():
    """At the first hour's end the output is `left * first + (1 - left) * second`, which must still be 100."""
    devices = {"site": load([100, 40]), "mgt": turbine(200, om_per_kwh=0.1, time_constant="4min", lead="1min")}
    left, covered = math.exp(-1 / 4), run(devices, 2)
    assert column(covered, "mgt", "asked_kw")[1] == pytest.approx(40)
    assert covered.summary["control"]["planned_cost"] == pytest.approx(0.1 * ((100 - (1 - left) * 40) / left + 40))
    assert covered.carriers.unserved_kwh["electricity"] < 1e-9
    assert run(devices, 2, cover=False).carriers.unserved_kwh["electricity"] > 0.1


@pytest.mark.parametrize("replan", ["1h", "2h"])
def test_a_store_keeps_the_energy_that_a_late_rise_takes(replan):
    """A rise of 60 kW behind 5 min lacks 5 kWh."""
    battery = {"type": "battery", "capacity_kwh": 20, "initial_soc": 1}
    devices = {"site": load([40, 120]), "mgt": turbine(100, om_per_kwh=0.1, time_constant="5min"), "battery": battery}
    devices["costly"] = turbine(100, om_per_kwh=0.5)
    result = run(devices, 2, end_soc="free", replan=replan)
    assert result.carriers.unserved_kwh["electricity"] < 1e-6
    assert run(devices, 2, cover=False, end_soc="free", replan=replan).carriers.unserved_kwh["electricity"] > 1


@pytest.mark.parametrize("seed", range(6))
def test_neither_power_nor_heat_is_lost_to_lag(seed):
    draw = random.Random(seed)
    lags = {"time_constant": f"{draw.randint(10, 120)}s", "lead": f"{draw.choice([0, 1, 5])}min"}
    devices = {
        "site": load([draw.uniform(20, 100) for _ in range(6)]),
        "rooms": load([draw.uniform(50, 200) for _ in range(6)], carrier="heat"),
        "mgt": turbine(300, om_per_kwh=0.1, heat_to_power=1.2, **lags),
        "pump": {"type": "heat_pump", "rated_input_kw": 30, "cop_heating": 3},
        "grid": {"type": "grid", "import_kw": 15, "buy_per_kwh": 0.05},
    }
    assert run(devices, 6).carriers.unserved_kwh.sum() < 1e-6 < run(devices, 6, cover=False).carriers.unserved_kwh.sum()


def test_heat_is_covered_for_its_own_lag():
    mgt = turbine(100, om_per_kwh=0.1, heat_to_power=1, heat_time_constant="5min")
    devices = {"rooms": load([40, 90], carrier="heat"), "mgt": mgt}
    assert run(devices, 2).carriers.unserved_kwh.sum() < 1e-6
    assert run(devices, 2, cover=False).carriers.unserved_kwh["heat"] == pytest.approx(50 * 5 / 60, rel=1e-4)


def test_what_cannot_be_covered_is_said():
    result = run({"site": load([10, 100]), "mgt": turbine(100, time_constant="1min", ramp_up_kw_per_h=90)}, 2)
    assert result.summary["control"]["short_of_reserve"] == 0  # it runs at 100 all along, and dumps
    slow = turbine(100, time_constant="1min")
    devices = {"site": load([10, 100]), "mgt": slow}
    derated = [{"at": "0h", "device": "mgt", "action": "derate", "factor": 0.1, "duration": "1h"}]
    result = simulate(devices, 2, strategy={"type": "milp", "cover_lags": True}, events=derated)
    assert result.summary["control"]["short_of_reserve"] == 1
