"""What is under way when a run begins is no new failure or interruption, on either driver."""

import pytest

import cosim
from cosim.physics import tally
from cosim.plant.design import Design
from cosim.simulation.driver import AgentDriver, CompiledDriver
from cosim.simulation.model import Microgrid

from plants import load, scenario, simulate, turbine

pytestmark = pytest.mark.xdist_group("compiled driver")
DOWN = {"failure": {"mttf": "1h", "mttr": "1000y"}}  # down from before the run, and throughout
EARLIER = "2024-12-31 23:00"


def event(at, device="mgt", action="fail", **keys):
    return {"at": at, "action": action, "device": device} | keys


CASES = {  # devices beside a load of 60 kW, events, and the interruptions
    "down at random": ({"mgt": turbine(**DOWN)}, [], 0),
    "scripted earlier": ({"mgt": turbine()}, [event(EARLIER)], 0),
    "scaled earlier": ({"mgt": turbine()}, [event(EARLIER, "site", "scale", factor=2)], 0),
    "scripted at the start": ({"mgt": turbine()}, [event("0h")], 1),
    "too small": ({"mgt": turbine(50)}, [], 1),
    "too small and down": ({"mgt": turbine(50, **DOWN)}, [], 1),
    "its backup is down": ({"mgt": turbine(), "other": turbine(**DOWN)}, [event("0h")], 1),
    "its backup was taken": ({"mgt": turbine(count=2)}, [event("0h", units=1), event(EARLIER, units=1)], 1),
    "short before the event": ({"mgt": turbine(10), "other": turbine(**DOWN)}, [event("0h")], 0),
    "repaired at the start": ({"mgt": turbine(**DOWN)}, [event("0h", action="repair")], 0),
    "short again": ({"mgt": turbine()}, [event(EARLIER, duration="90min"), event("1h")], 1),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("driver", [AgentDriver, CompiledDriver])
def test_only_an_interruption_that_begins_in_the_run_counts(driver, name):
    devices, events, count = CASES[name]
    batch = driver(Design(scenario({"site": load(60)} | devices, 2, events=events))).run(0, 1)
    power, site = batch.rows[0, tally.HEAD :].reshape(-1, tally.INDICES)[[1, 4]]
    assert (power[tally.INTERRUPTIONS], site[tally.INTERRUPTIONS]) == (count, count)
    assert batch.risk_kwh.sum() == pytest.approx(site[tally.ENERGY], rel=1e-12, abs=0)


@pytest.mark.parametrize("strategy", ["follow_electric", "milp"])
def test_each_load_is_judged_by_itself(strategy):
    devices = {"site": load(60), "clinic": load(10, priority=1), "mgt": turbine(50, **DOWN)}
    counts = simulate(devices, 2, strategy=strategy).devices.interruptions
    assert (counts["site"], counts["clinic"]) == (1, 0)


def test_the_frequency_of_a_parallel_pair_is_that_of_its_markov_chain():
    plant = scenario({"site": load(60), "mgt": turbine(count=2, failure={"mttf": "10h", "mttr": "10h"})}, 2)
    power = cosim.reliability(plant, samples=20_000, workers=1).summary["carriers"]["electricity"]
    # Both are down for a quarter of the time, and either's repair ends that.
    for key, exact in {"lolf": 2 * 0.25 * 2 / 10, "duration_h": 5}.items():
        assert power[key]["mean"] == pytest.approx(exact, abs=2 * power[key]["ci95"])


def test_a_failure_from_before_the_start_is_not_counted():
    counts = [simulate({"mgt": turbine()}, events=[event(at)]).devices.failures["mgt"] for at in (EARLIER, "0h")]
    assert counts == [0, 1]


def test_nor_is_one_from_before_a_later_start():
    model = Microgrid(
        Design(scenario({"mgt": turbine(count=2)}, 4, events=[event(at, units=1) for at in ("1h", "2h")]))
    )
    model.start_at(2)
    model.step()
    assert (model.failures.total(), model.health.tolist()) == (1, [0, 0])
