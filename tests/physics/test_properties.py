"""What must hold for every plant, tried on seeded random ones."""

import os

import numpy as np
import pytest

import cosim

from plants import RULES, RandomPlant, numbers, physical_numbers

SEEDS = range(int(os.environ.get("COSIM_TEST_PLANTS", 56)))
NEAR = 1e-7


def random_run(seed):
    return cosim.run(RandomPlant(seed).scenario([*RULES, "schedule"][seed % 7]))


def limits_kw(device):
    """The least and most that a device's columns may show, by its keys alone."""
    n = device.count
    if hasattr(device, "capacity_kwh"):
        carrier = getattr(device, "carrier", "electricity")
        low, high = (np.inf if kw is None else n * kw for kw in (device.charge_kw, device.discharge_kw))
        return {
            f"{carrier}_kw": (-low, high),
            "soc": (0 if device.loss_per_h or not n else device.min_soc, device.max_soc),
        }
    if hasattr(device, "import_kw"):
        return {"electricity_kw": (-n * device.export_kw, n * device.import_kw)}
    if hasattr(device, "capacity_kw"):
        return {"sent_kw": (-n * device.capacity_kw, n * device.capacity_kw)} if device.capacity_kw else {}
    if hasattr(device, "demand_kw"):
        return {"unserved_kw": (0, np.inf), f"{device.carrier}_kw": (-np.inf, 0)}
    if hasattr(device, "profile"):
        return {f"{device.carrier}_kw": (0, n * device.rated_kw), "curtailed_kw": (0, n * device.rated_kw)}
    return {"delivered_kw": (0, n * device.rating_kw)}


@pytest.mark.parametrize("seed", SEEDS)
def test_books_close_and_limits_are_met(seed):
    result = random_run(seed)
    series = result.series
    assert np.isfinite(series.to_numpy()).all()
    assert np.isfinite(list(numbers(result.summary).values())).all()
    for carrier in ("electricity", "heat", "cooling"):
        flows = series.filter(regex=rf"^devices\..*\.{carrier}_kw$").sum(axis=1)
        dumped = series[f"carriers.{carrier}.dumped_kw"]
        assert np.allclose(flows, dumped, rtol=0, atol=1e-9)
        made = sum(series[c].clip(lower=0) for c in series if c.endswith(f".{carrier}_kw") and _converts(series, c))
        assert (dumped <= made + NEAR).all(), "only a converter's own output may be dumped"
    assert (series["fuels.gas.used_kw"] <= (result.scenario.fuels["gas"].supply_kw or np.inf) + NEAR).all()
    for name, device in result.scenario.devices.items():
        for key, (low, high) in limits_kw(device).items():
            assert series[f"devices.{name}.{key}"].between(low - NEAR, high + NEAR).all(), (name, key)
        figures = result.summary["devices"][name]
        if hasattr(device, "capacity_kwh") and device.count:
            gained = (figures["final_soc"] - device.initial_soc) * device.capacity_kwh * device.count
            net = figures["charged_kwh"] * device.charge_efficiency
            net -= figures["discharged_kwh"] / device.discharge_efficiency
            assert gained <= net + NEAR if device.loss_per_h else gained == pytest.approx(net, abs=NEAR)
        if figures["fuel_kwh"] and "delivered_kwh" in figures and isinstance(device.efficiency, float):
            assert figures["delivered_kwh"] == pytest.approx(figures["fuel_kwh"] * device.efficiency, abs=NEAR)


def _converts(series, name):
    return name.rpartition(".")[0] + ".delivered_kw" in series


@pytest.mark.parametrize("seed", SEEDS[:14])
def test_the_same_seed_gives_the_same_result(seed):
    first, second = random_run(seed), random_run(seed)
    assert first.summary == second.summary
    assert first.series.equals(second.series)
    assert first.events.equals(second.events)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_schedule_does_not_depend_on_the_step(seed):
    """Ramps are left out, since they are a staircase by definition."""
    scenario = RandomPlant(seed, ramps=False).scenario("schedule")
    step = ["15min", "4min", "10s"][seed % 3]
    coarse, fine = (physical_numbers(cosim.run(scenario.override({"time.step": s})).summary) for s in ("1h", step))
    assert fine == pytest.approx(coarse, rel=1e-6, abs=1e-6)
