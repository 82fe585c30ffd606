"""A steady plant's pools give what its units give one by one, and fewer units give what a smaller design gives."""

import os
import random

import numpy as np
import pytest

from cosim.physics import tally
from cosim.plant import tables as pl
from cosim.plant.design import Design
from cosim.simulation.driver import AgentDriver, CompiledDriver

from plants import RULES, RandomPlant, load, scenario, steady_plant, turbine

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 60)))
pytestmark = pytest.mark.xdist_group("compiled driver")


def same(ours, theirs):
    ours.rows[:, tally.BALANCE_ERROR] = theirs.rows[:, tally.BALANCE_ERROR] = 0
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", [*SEEDS, 158, 1647])  # two boilers trimmed; heat pumps starved in both modes
def test_pools_give_what_the_units_give(seed):
    design = Design(steady_plant(seed))
    pooled, whole = CompiledDriver(design), CompiledDriver(design, whole_books=True)
    stepwise = CompiledDriver(design, shortcuts=False, whole_books=True)
    assert (pooled.pooled, whole.pooled, stepwise.pooled) == (True, True, False)
    expected = stepwise.run(0, 20)
    same(pooled.run(0, 20), expected)
    same(whole.run(0, 20), expected)
    accounts = [*range(len(pl.CARRIERS)), pl.CO2, pl.DUMPED, pl.GIVEN]
    np.testing.assert_allclose(whole.plant.totals[:, accounts], stepwise.plant.totals[:, accounts], 1e-9, 1e-9)
    assert pl.field(whole.plant.units, "damage") == pytest.approx(pl.field(stepwise.plant.units, "damage"))
    if seed % 5 == 0:
        same(pooled.run(0, 1), AgentDriver(design).run(0, 1))


@pytest.mark.parametrize(
    "change",
    [
        {"mgt.time_constant": "1min"},
        {"mgt.start_cost": 1},
        {"mgt.ramp_up_kw_per_h": 10},
        {"mgt.om_per_kwh": {"daily": list(range(24))}},
        {"battery.loss_per_h": 0.01},
        {"battery.failure": {"mttf": "9h", "mttr": "1h"}},
        {"strategy.reserve_soc": 0.5},
        {"strategy": "cycle_charging"},
        {"events": [{"at": "1h", "device": "mgt", "action": "derate", "factor": 0.5}]},
    ],
)
def test_a_plant_with_more_to_it_is_not_pooled(change):
    devices = {"site": load(5), "mgt": turbine(10), "battery": {"type": "battery", "capacity_kwh": 5, "count": 2}}
    plant = scenario(devices, 24)
    assert CompiledDriver(Design(plant)).pooled
    assert not CompiledDriver(Design(plant.override(change))).pooled


@pytest.mark.parametrize("seed", SEEDS[:24])
def test_recounting_gives_the_smaller_design(seed):
    plant = steady_plant(seed) if seed % 2 else RandomPlant(seed).scenario(RULES[seed // 2 % 6])
    plant = plant.override({"events": [], **({"site.forecast_sigma_kw": None} if seed % 2 else {})})
    driver = CompiledDriver(Design(plant))
    for turn in range(2):
        counts = {name: random.Random(f"{turn}{name}").randint(0, d.count) for name, d in plant.devices.items()}
        driver.recount(counts)
        smaller = plant.override({f"{name}.count": count for name, count in counts.items()})
        same(driver.run(0, 3), CompiledDriver(Design(smaller), shortcuts=False).run(0, 3))


def test_a_run_stops_soon_after_a_total_has_passed_what_is_allowed():
    driver = CompiledDriver(Design(scenario({"site": load(15), "mgt": turbine(10)}, 1000)))
    allowed = np.full(driver.run(0, 1).rows.shape[1], np.inf)
    allowed[column := tally.HEAD + tally.INDICES * pl.ELECTRICITY + tally.ENERGY] = 5 * 2300
    driver.recount({})
    rows, samples = driver.run_within(0, 10, allowed)
    assert 2.3 < samples < 2.5
    assert rows[:, column].sum() == pytest.approx(5 * 1000 * samples)
