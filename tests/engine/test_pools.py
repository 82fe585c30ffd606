"""A steady plant's pools give what its units give one by one, and fewer units give what a smaller design gives."""

import os
import random

import numpy as np
import pytest

from cosim.engine import plant as pl
from cosim.engine.design import Design
from cosim.engine.driver import AgentDriver, CompiledDriver
from cosim.engine.physics import tally

from plants import RULES, RandomPlant, hourly, load, scenario, turbine

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 100)))
HOURS = 72
pytestmark = pytest.mark.xdist_group("compiled driver")


def steady_plant(seed):
    draw, devices = random.Random(seed), {}
    rule = draw.choice(["follow_electric", "heat_pump_first"])
    chp, electric = (True, True) if rule == "heat_pump_first" else draw.choice([(True, False), (False, True)])

    def kw():
        return draw.choice([20, 50, 100, draw.uniform(5, 150)])

    def series(high, low=0):
        return hourly(*(draw.choice([low, high, high / 2, draw.uniform(low, high)]) for _ in range(HOURS)))

    def maybe(**keys):
        return {key: value for key, value in keys.items() if draw.random() < 0.5}

    def add(most, kind, make, counts=(0, 1, 1, 2, 3)):
        for _ in range(draw.randint(0, most)):
            keys = maybe(om_per_kwh=draw.random() / 10, co2_kg_per_kwh=0.1, failure={"mttf": "20h", "mttr": "3h"})
            devices[f"{kind}{len(devices)}"] = {"type": kind, "count": draw.choice(counts), **keys, **make()}

    def fired():
        rated_kw = kw()
        keys = maybe(min_kw=draw.choice([0.3, 0.5, 0.8, 1]) * rated_kw)
        return keys | {"rated_kw": rated_kw} | draw.choice([{}, {"fuel": "gas", "efficiency": draw.uniform(0.2, 0.4)}])

    def demand(carrier):
        return {"carrier": carrier, "demand_kw": series(kw()), **maybe(priority=draw.randint(0, 2), voll_per_kwh=2)}

    def battery():
        keys = maybe(charge_kw=kw(), discharge_kw=kw(), charge_efficiency=0.9, discharge_efficiency=0.8, min_soc=0.2)
        life = {"cycle_life": [[0.2, 4000], [0.8, 500]], "wear_per_kwh": 0.01}
        return keys | life | {"capacity_kwh": kw(), "initial_soc": 0.5} | draw.choice([{"count": 1}, {"failure": None}])

    devices["site"] = load(series(kw()), **maybe(forecast_sigma_kw=5))
    for carrier in ("electricity", "heat", "cooling"):
        add(2, "load", lambda carrier=carrier: demand(carrier))
    warm = [{}, {"heat_to_power": series(1.5)}, {"heat_to_power": 1.2, "cooling_to_power": 1.1, "cooling_months": [2]}]
    add(3, "gas_turbine", lambda: fired() | (draw.choice(warm) if chp else {}))
    add(2, "boiler", fired)
    modes = [{"cop_heating": series(4, 1.5)}, {"cop_cooling": 3}, {"cop_heating": 3, "cop_cooling": 2.5}]
    add(2 * electric, "heat_pump", lambda: {"rated_input_kw": 10, **draw.choice(modes), **maybe(min_input_kw=6)})
    add(electric, "electric_chiller", lambda: {"rated_kw": kw(), "cop": 4, **maybe(min_kw=4)})
    add(3, "pv", lambda: {"rated_kw": kw(), "profile": series(1), **maybe(curtailment_per_kwh=0.1)})
    add(1, "battery", battery)
    trade = {"import_kw": kw(), "buy_per_kwh": series(0.3), **maybe(export_kw=kw(), sell_per_kwh=series(0.1))}
    add(1, "grid", lambda: trade)
    gas = {"price_per_kwh": 0.04, "co2_kg_per_kwh": 0.2, **maybe(failure={"mttf": "30h", "mttr": "2h"})}
    devices = {name: {k: v for k, v in keys.items() if v is not None} for name, keys in devices.items()}
    plant = scenario(devices, HOURS, seed=seed, strategy=rule, fuels={"gas": gas})
    return plant.override({"time.start": "2025-01-30", "time.step": draw.choice(["1h", "30min"])})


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
