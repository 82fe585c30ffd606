"""The method `exact` against brute force, and the floors on which it passes designs over."""

import itertools
import os
import random

import numpy as np
import pytest

import cosim
from cosim.engine import plant as pl
from cosim.engine.design import Design
from cosim.engine.driver import CompiledDriver
from cosim.engine.physics import tally
from cosim.sizing import exact
from cosim.sizing.family import Family

from plants import RULES, RandomPlant, load, scenario, steady_plant, turbine

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 0))) or (1, 2, 7)  # steady, random, and by expected cost
SAMPLES = 20
pytestmark = pytest.mark.xdist_group("compiled driver")


def priced_plant(seed):
    """A plant with prices and three keys to vary. A steady one is long enough for runs to be cut short."""
    draw = random.Random(seed)
    plant = steady_plant(seed, 300) if seed % 2 else RandomPlant(seed).scenario(RULES[seed // 2 % 6])
    bus = ["electricity0"] * (not seed % 2)
    spare = turbine(60, bus=bus, om_per_kwh=0.2, co2_kg_per_kwh=0.5, failure={"mttf": "20h", "mttr": "4h"})
    plant = plant.override({"devices.spare": spare} | ({"events": []} if seed % 4 else {}))
    others = [name for name in plant.devices if not name.startswith(("load", "site", "spare"))]
    vary = {
        "spare.count": [0, 2, 4, 5],
        **{f"{name}.count": [0, 2] for name in draw.sample(others, min(len(others), 1))},
    }
    vary |= draw.choice([{"spare.rated_kw": [30.0, 90.0]}, {"strategy": ["follow_electric", "heat_pump_first"]}])
    return plant.override({f"{name}.capex": draw.choice([0, 1e3, 1e5]) for name in [*others, "spare"]}), vary


def brute_force(plant, vary, expected):
    """Each design's annual cost and figures, by whole runs of the agents and whole reliability studies."""
    for values in itertools.product(*vary.values()):
        design = dict(zip(vary, values, strict=True))
        made = plant.override({key: value for key, value in design.items() if key != "strategy"})
        made = made._under(design.get("strategy", made.strategy.type_name()))
        runs = [
            cosim.run(made, **how).summary
            for how in ([{"sample": 0}, {"sample": 1}] if expected else [{"nominal": True}])
        ]
        power = cosim.reliability(made, samples=2 if expected else SAMPLES, workers=1).summary["carriers"][
            "electricity"
        ]
        figures = {
            f"electricity.{key}": power[key]["mean"] for key in ("lole_h", "eens_kwh", "lolf", "unserved_fraction")
        }
        figures["co2_kg"] = np.mean([run["co2_kg"] for run in runs])
        yield np.mean([run["cost"]["total"] * 8760 / run["hours"] for run in runs]), design, figures


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_finds_what_brute_force_finds(seed, monkeypatch):
    monkeypatch.setattr(exact, "_FEW", 2)  # so that coarser lattices set a ceiling, as in a large search
    (plant, vary), draw, expected = priced_plant(seed), random.Random(seed), seed % 8 >= 6
    table = sorted(brute_force(plant, vary, expected), key=lambda row: row[0])
    ranges = vary | {"spare.count": {"min": 0, "max": 5, "step": 2}}
    for ranked in (1, 1, 3):
        keys = draw.sample(list(table[0][2]), 2)
        limits = {key: draw.choice(table)[2][key] * 1.001 for key in keys}
        limits = {key: min(most, 1) if "fraction" in key else most for key, most in limits.items()}
        sizing = {"vary": ranges, "limits": limits, "ranked": ranked, "samples": 2 if expected else SAMPLES}
        sizing["cost"] = "expected" if expected else "nominal"
        summary = cosim.size(plant.override({"sizing": sizing}), method="exact", workers=1).summary
        holding = [row for row in table if all(row[2][key] <= most + 1e-9 for key, most in limits.items())]
        assert [found["annual_cost"] for found in summary["ranked"]] == pytest.approx(
            [row[0] for row in holding[:ranked]], rel=1e-9
        )
        assert summary["certified"] == bool(holding)
        if holding:
            best = summary["best"]
            cost, _, figures = next(row for row in holding if row[1] == best["design"])
            assert best["cost"]["total"] == pytest.approx(cost, rel=1e-9)
            assert best["limits"] == pytest.approx({key: figures[key] for key in limits}, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(7 * len(SEEDS)))
def test_no_sample_loses_or_costs_less_than_its_floor(seed):
    plant = RandomPlant(seed).scenario([*RULES, "schedule"][seed % 7])
    loads = {f"{name}.failure": None for name in plant.devices if name.startswith("load")}
    design = Design(plant.override({"events": [], **loads}))
    family, rows = Family(design), CompiledDriver(design).run(0, 5).rows
    assert family.has_fixed_demand
    assert (rows[:, tally.COST] >= -family.most_earned - 1e-9).all()
    for carrier in (pl.ELECTRICITY, pl.HEAT, pl.COOLING):
        totals, (kwh, hours) = rows[:, tally.HEAD + tally.INDICES * carrier :], family.least_loss(carrier)
        assert (totals[:, tally.ENERGY] >= kwh).all()
        assert (totals[:, tally.HOURS] >= hours - 1e-9).all()
        assert totals[:, tally.DEMANDED] == pytest.approx(family.demand_kwh(carrier))


def test_the_floor_is_the_loss_of_an_ideal_plant():
    battery = {"type": "battery", "capacity_kwh": 30, "discharge_kw": 25, "initial_soc": 1}
    family = Family(Design(scenario({"site": load([140, 140, 90, 140]), "mgt": turbine(), "battery": battery}, 4)))
    assert family.least_loss(pl.ELECTRICITY) == pytest.approx((15 + 35 + 30, 3), abs=0.01)


def test_a_design_that_earns_more_than_it_costs_is_not_passed_over():
    devices = {
        "site": load(10),
        "pv": {"type": "pv", "rated_kw": 10, "profile": 0.5, "capex": 10_000, "life_years": 10},
        "grid": {"type": "grid", "import_kw": 99, "export_kw": 50, "buy_per_kwh": 0.2, "sell_per_kwh": 0.1},
    }
    sizing = {"vary": {"pv.count": {"min": 0, "max": 300}}, "ranked": 1}
    best = cosim.size(scenario(devices, 400, economics={"discount_rate": 0}, sizing=sizing), workers=1).summary["best"]
    assert (best["design"], best["annual_cost"]) == ({"pv.count": 12}, pytest.approx(12_000 - 50 * 876))


def test_listed_values_need_no_order():
    devices = {"site": load(50), "mgt": turbine(capex=1)}
    sizing = {"vary": {"mgt.rated_kw": [10, 60, 20, 55, 30]}, "limits": {"electricity.lole_h": 0}}
    plant = scenario(devices, 2, sizing=sizing).override({"mgt.capex_per_kw": 1})
    assert [found["design"]["mgt.rated_kw"] for found in cosim.size(plant, workers=1).summary["ranked"]] == [55, 60]
