"""What a sizing claims of its winner's limits, over many seeds, on plants with known answers."""

import numpy as np
import pytest
from scipy.stats import binom

import cosim
from cosim.plant.design import Design
from cosim.simulation.driver import CompiledDriver
from cosim.studies.sizing.intervals import interval_of_samples, longest_repair_h
from cosim.studies.sizing.measures import measures_of

from plants import load, scenario, turbine

pytestmark = pytest.mark.xdist_group("compiled driver")
HOURS, SETS, SAMPLES = 240, 100, 100
INDICES = ("lole_h", "eens_kwh", "unserved_fraction")
HEAVY = {"distribution": "lognormal", "shape": 2}


def unit(rated_kw, down, mttr="72h", **keys):
    return turbine(rated_kw, failure={"forced_outage_rate": down, "mttr": mttr, **keys})


def peaky(**devices):
    """100 kW, and once a day 101 kW."""
    return {"site": load({"daily": [100] * 23 + [101]}), **devices}


# Each with its share of the time short, and its mean kW unserved.
PLANTS = {
    "no loss seen": ({"site": load(100), "a": unit(100, 0.001)}, 0.001, 0.1),
    "few losses": ({"site": load(100), "a": unit(100, 0.01)}, 0.01, 1),
    "a shared loss": (peaky(a=unit(100, 0.002)), 0.002 + 0.998 / 24, 0.2 + 1 / 24),
    "heavy tail": ({"site": load(100), "a": unit(100, 0.01, "4h", time_to_repair=HEAVY)}, 0.01, 1),
    "rare beside frequent": (
        {"site": load(100), "a": unit(99, 0.002), "b": unit(1, 0.01, "1h")},
        1 - 0.998 * 0.99,
        99 * 0.002 + 0.01,
    ),
    "frequent": (
        {"site": load(200), "a": unit(100, 0.1, "2h") | {"count": 3}},
        binom.cdf(1, 3, 0.9),
        200 * 0.1**3 + 100 * binom.pmf(1, 3, 0.9),
    ),
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_interval_holds_the_truth(name):
    devices, short, lost_kw = PLANTS[name]
    limits = {f"electricity.{index}": 1 for index in INDICES}
    plant = scenario(devices, HOURS, sizing={"vary": {"a.count": [1]}, "limits": limits})
    design = Design(plant)
    sets = CompiledDriver(design).run(0, SETS * SAMPLES).rows.reshape(SETS, SAMPLES, -1)
    mean_kw = cosim.run(plant).summary["carriers"]["electricity"]["demand_kwh"] / HOURS
    truths = short * HOURS, lost_kw * HOURS, lost_kw / mean_kw
    for measure, truth in zip(measures_of(plant.sizing, design), truths, strict=True):
        found = [interval_of_samples(measure, rows, design.timeline, longest_repair_h(design)) for rows in sets]
        assert np.mean([abs(each["mean"] - truth) <= each["ci95"] for each in found]) >= 0.95
        if name == "frequent":  # where Student's interval is sound, this one is not much wider
            assert max(each["ci95"] for each in found) < 0.3 * truth


def checked(devices, limits, seed=0, **sizing):
    sizing = {"vary": {"a.count": [devices["a"].get("count", 1)]}, "limits": limits, **sizing}
    summary = cosim.size(scenario(devices, HOURS, sizing=sizing), seed=seed, workers=1).summary
    return summary["best"] and summary["best"]["check"]["limits"], " ".join(summary["warnings"])


@pytest.mark.parametrize("name", ["no loss seen", "a shared loss"])
def test_a_limit_that_is_truly_missed_never_clearly_holds(name):
    devices, short, _ = PLANTS[name]
    limits = {"electricity.lole_h": short * HOURS - 0.1}
    found = [checked(devices, limits, seed, samples=20) for seed in range(3)]
    lucky = [(each, said) for each, said in found if each and each["electricity.lole_h"]["holds"]]
    assert lucky
    for each, said in lucky:
        assert not each["electricity.lole_h"]["clearly"]
        assert "not shown to hold on electricity.lole_h" in said


def test_no_index_clearly_holds_for_want_of_a_loss():
    most = {"lole_h": 0.1, "eens_kwh": 10, "lolf": 0.001, "unserved_fraction": 0.0005, "duration_h": 5}  # all missed
    limits, _ = checked(PLANTS["no loss seen"][0], {f"site.{index}": n for index, n in most.items()}, samples=10)
    assert [(limit["mean"], limit["clearly"]) for limit in limits.values()] == [(0, False)] * 5


def test_co2_that_no_sample_shows_is_not_clearly_within_its_limit():
    devices = PLANTS["no loss seen"][0] | {"standby": turbine(om_per_kwh=1, co2_kg_per_kwh=1)}
    limits, said = checked(devices, {"co2_kg": 1}, cost="expected", samples=5)
    assert (limits["co2_kg"]["mean"], limits["co2_kg"]["clearly"]) == (0, False)
    assert "not shown to hold on co2_kg" in said


@pytest.mark.parametrize(
    ("devices", "most_h"), [(peaky(a=turbine()), 10), (PLANTS["frequent"][0], 9)], ids=["certain", "well sampled"]
)
def test_a_limit_can_clearly_hold(devices, most_h):
    limits, said = checked(devices, {"electricity.lole_h": most_h})
    assert limits["electricity.lole_h"]["clearly"]
    assert "limit" not in said
