"""On random plants, a plan costs what the simulation then finds, and no rule does better on equal terms."""

import os

import pytest

import cosim
from cosim.dispatch.bound import perfect_foresight

from plants import RULES, RandomPlant

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 20)))
HOURS = 6
EXACT = {"type": "milp", "gap": 1e-7, "end_soc": "free", "forecast": "perfect", "curve_pieces": 1000}


def steady_plant(seed):
    """With no lag, and nothing that a plan cannot know or do: failures, or switching within a step."""
    data = RandomPlant(seed).scenario("schedule").model_dump(mode="json", exclude_none=True)
    data |= {"events": [], "nominal": True, "strategy": EXACT, "economics": {"co2_price_per_kg": 0.05}}
    data["time"]["duration"] = f"{HOURS}h"
    if seed % 2:  # a plant with enough of everything, beside those that are often short
        for carrier, bus in ((carrier, bus) for bus, carrier in data["buses"].items() if carrier != "gas"):
            data["devices"][f"utility {bus}"] = {"type": "grid", "carrier": carrier, "bus": bus, "buy_per_kwh": 0.4}
    joined = set()
    for name, device in list(data["devices"].items()):
        for key in ("time_constant", "lead", "failure"):
            device.pop(key, None)
        device |= {key: "2h" for key in ("min_up", "min_down") if device.get(key, "0s") != "0s"}
        device |= {
            key: [[0.2, 0.2], [0.5, 0.35], [1, 0.4]]
            for key in ("efficiency", "cop")
            if isinstance(device.get(key), dict)
        }
        if device["type"] == "load":
            device |= {"priority": 0, "voll_per_kwh": 2}
        if device["type"] == "line":  # in a lossy ring, a plan could waste a surplus on a path that power does not take
            ends = frozenset((device["from_bus"], device["to_bus"]))
            if ends in joined or sum(bool(ends & other) for other in joined) >= 2:
                del data["devices"][name]
            joined.add(ends)
    return cosim.Scenario(**data)


def starves(result):
    """Whether a converter ran on less input than it needs. It then cycles below its minimum, as no plan may."""
    return any(
        d["delivered_kwh"] < d["asked_kwh"] - 1e-6 for d in result.summary["devices"].values() if "asked_kwh" in d
    )


def empties_early(result):
    """Whether a leaky store was drained in a shortage. The balance does that at once, so less leaks away than at
    the steady rate of a plan."""
    leaky = [name for name, device in result.scenario.devices.items() if getattr(device, "loss_per_h", 0)]
    series = result.series
    return any(
        (series[f"devices.{name}.{carrier}_kw"] > series[f"devices.{name}.asked_kw"] + 1e-6).any()
        for name in leaky
        for carrier in [getattr(result.scenario.devices[name], "carrier", "electricity")]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plans_cost_is_the_simulated_cost_and_no_rule_beats_it(seed):
    plant = steady_plant(seed)
    summary = cosim.run(plant).summary
    cost = summary["cost"]["operating"]
    assert summary["control"]["windows"] == 1
    assert cost == pytest.approx(summary["control"]["planned_cost"], rel=1e-4, abs=1e-4)
    assert perfect_foresight(plant)["operating_cost"] <= cost + 1e-4 * abs(cost) + 1e-6
    for rule in RULES:
        other = cosim.run(plant, strategy=rule)
        assert starves(other) or empties_early(other) or other.cost["operating"] >= cost - 1e-4 * abs(cost) - 1e-6, rule


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 5])
def test_with_lags_failures_and_shortages_every_window_has_a_plan(seed):
    strategy = {"type": "milp", "horizon": "4h", "replan": "3h", "gap": 0.01, "reserve_soc": 0.3, "curve_pieces": 2}
    control = cosim.run(RandomPlant(seed).scenario("schedule").override({"strategy": strategy})).summary["control"]
    assert control["windows"] >= 4
    assert (control["unplanned"], control["timed_out"]) == (0, 0)
