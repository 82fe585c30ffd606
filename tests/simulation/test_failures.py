"""Random failures against renewal theory, and scripted events against worked values."""

import gc
import math
import weakref

import mesa
import numpy as np
import pytest
from scipy import stats

import cosim
from cosim.plant import draws
from cosim.plant.design import Design
from cosim.simulation.model import Microgrid

from plants import column, load, scenario, simulate, turbine

LAWS = {
    (draws.EXPONENTIAL, 0.0): stats.expon(scale=10),
    (draws.WEIBULL, 2.5): stats.weibull_min(2.5, scale=10 / math.gamma(1.4)),
    (draws.WEIBULL, 0.7): stats.weibull_min(0.7, scale=10 / math.gamma(1 + 1 / 0.7)),
    (draws.LOGNORMAL, 0.8): stats.lognorm(0.8, scale=10 * math.exp(-0.32)),
}
FAILING = turbine(failure={"mttf": "90h", "mttr": "10h"})


def test_the_stream_is_splitmix64():
    # The generator's first outputs from the state 0.
    for n, word in enumerate((0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F)):
        assert draws.uniform(np.uint64(0), n) == ((word >> 12) + 0.5) / 2**52


@pytest.mark.parametrize(("kind", "shape"), LAWS)
def test_durations_follow_their_distribution(kind, shape):
    key = draws.stream_key(0, 0, "a", 0, "up")
    durations = [draws.duration(key, n, kind, 10.0, shape) for n in range(20_000)]
    assert stats.kstest(durations, LAWS[kind, shape].cdf).pvalue > 0.001


@pytest.mark.parametrize(("kind", "shape"), LAWS)
def test_the_first_duration_follows_the_equilibrium_distribution(kind, shape):
    rests = [draws.residual_duration(draws.stream_key(0, n, "a", 0, "first"), kind, 10.0, shape) for n in range(20_000)]
    times = np.linspace(0, 600, 120_001)
    cdf = np.cumsum(LAWS[kind, shape].sf(times + 0.0025)) * 0.005 / 10  # the integral of survival over the mean
    assert stats.kstest(rests, lambda x: np.interp(x, times + 0.005, cdf)).pvalue > 0.001


@pytest.mark.parametrize("law", ["exponential", "fixed", {"distribution": "weibull", "shape": 3}])
def test_availability_and_frequency_hold_from_the_first_instant(law):
    failure = {"forced_outage_rate": 0.1, "mttr": "10h", "time_to_failure": law, "time_to_repair": law}
    result = simulate({"pv": {"type": "pv", "rated_kw": 1, "profile": 1, "count": 4000, "failure": failure}}, 48, "4h")
    assert column(result, "pv", "available_kw") == pytest.approx([3600] * 12, abs=4 * math.sqrt(4000 * 0.09))
    assert result.devices.failures["pv"] == pytest.approx(4000 * 48 / 100, abs=4 * math.sqrt(1920))


def test_lost_hours_are_the_logged_outages():
    result = simulate({"site": load(60), "mgt": FAILING}, 2000)
    hours = result.events.hours.tolist()
    down_h = sum(end - start for start, end in zip(hours[::2], [*hours[1::2], 2000], strict=False))
    assert len(hours) > 10
    assert result.carriers.unserved_h["electricity"] == pytest.approx(down_h)
    assert result.carriers.interruptions["electricity"] == len(hours[::2])


def test_draws_depend_only_on_seed_sample_name_and_unit():
    def history(devices, step="1h", **keys):
        events = simulate(devices, 1000, step, **keys).events
        return events[(events.device == "mgt") & (events.unit == 0)].hours.tolist()

    alone = history({"mgt": FAILING})
    crowded = {"other": FAILING, "site": load(150), "mgt": FAILING | {"count": 3}}
    assert history(crowded, "30min", strategy="follow_thermal") == alone != []
    assert alone != history({"mgt": FAILING}, seed=1) != history({"mgt": FAILING}, sample=1) != alone
    assert history({"mgt": FAILING}, nominal=True) == []


def test_a_failed_start_brings_the_next_unit_at_once():
    failure = {"start_failure": 0.25, "mttr": "30min", "time_to_repair": "fixed"}
    result = simulate({"site": load([0, 50] * 1000), "mgt": turbine(count=12, failure=failure)}, 2000)
    # Failures before each success are geometric, with mean p / (1 - p) and variance p / (1 - p)^2.
    assert result.devices.failures["mgt"] == pytest.approx(1000 / 3, abs=4 * math.sqrt(1000 * 0.25) / 0.75)
    assert result.devices.starts["mgt"] == 1000
    assert result.carriers.unserved_kwh["electricity"] == 0
    assert set(result.events[result.events.event == "repair"].hours % 2) == {1.5}


def test_a_forecast_error_is_normal_and_absent_from_a_nominal_run():
    plant = scenario({"site": load(100, forecast_sigma_kw=12, count=4)}, 5000)
    assert stats.kstest(column(cosim.run(plant), "site", "demand_kw"), stats.norm(400, 24).cdf).pvalue > 0.001
    assert set(column(cosim.run(plant, nominal=True), "site", "demand_kw")) == {400}


def made_kw(*events, hours=4):
    result = simulate({"site": load(1000), "mgt": turbine(count=3), "other": turbine(1)}, hours, events=events)
    return pytest.approx(column(result, "mgt", "electricity_kw"))


def event(at, action="fail", **keys):
    return {"at": at, "action": action, "device": "mgt"} | keys


def test_overlapping_outages_take_different_units():
    assert made_kw(event("1h", units=1, duration="2h"), event("90min", units=1, duration="2h")) == [300, 150, 100, 250]


def test_an_outage_lasts_until_its_repair():
    assert made_kw(event("2025-01-01 00:30", units=2), event("2h", "repair", units=1)) == [200, 100, 200, 200]


def test_deratings_multiply():
    events = event("0h", "derate", factor=0.5, duration="2h"), event("1h", "derate", factor=0.5, units=1)
    assert made_kw(*events) == [150, 125, 250, 250]


def test_maintenance_repeats_unit_by_unit_and_is_no_failure():
    service = event("0h", "maintain", duration="30min", every="4h", stagger="1h", until="8h")
    assert made_kw(service, hours=10) == [250, 250, 250, 300, 250, 250, 250, 300, 300, 300]
    assert simulate({"mgt": turbine()}, events=[service]).devices.failures["mgt"] == 0


def test_an_event_from_before_the_start_is_under_way():
    assert made_kw(event("2024-12-31 23:00", duration="150min")) == [0, 150, 300, 300]


def test_an_event_outside_the_run_is_warned_of():
    assert "never happens" in simulate({"mgt": turbine()}, events=[event("2h")]).summary["warnings"][0]


def test_one_event_takes_several_devices_and_back_to_back_outages_are_one_interruption():
    events = [event(at, device=["mgt", "grid"], duration="20min") for at in ("30min", "10min")]
    power = simulate({"site": load(60), "mgt": turbine(), "grid": {"type": "grid"}}, events=events).carriers
    assert power.loc["electricity", ["unserved_kwh", "interruptions"]].tolist() == pytest.approx([40, 1])


def test_scaling_a_load_and_prices():
    devices = {"site": load(10), "grid": {"type": "grid", "buy_per_kwh": 1}}
    events = [event("30min", "scale", device="site", factor=2), event("45min", "scale", device="grid", factor=3)]
    assert simulate(devices, events=events).cost["grid"] == pytest.approx(5 + 5 + 15)


def test_a_fuel_price_event_changes_the_merit_order_and_a_cut_stops_the_burners():
    devices = {"site": load(30), "mgt": turbine(fuel="gas", efficiency=0.3), "costly": turbine(om_per_kwh=0.2)}
    events = [
        {"at": "1h", "fuel": "gas", "action": "scale", "factor": 3, "duration": "1h"},
        {"at": "210min", "fuel": "gas", "action": "fail"},
    ]
    result = simulate(devices, 4, fuels={"gas": {"price_per_kwh": 0.03}}, events=events)
    assert column(result, "mgt", "electricity_kw") == pytest.approx([30, 0, 30, 15])


def test_every_unit_and_the_manager_are_agents_and_the_model_is_freed():
    model = Microgrid(Design(scenario({"site": load(150), "mgt": turbine(count=5)}, events=[event("0h", units=1)])))
    model.step()
    assert isinstance(model, mesa.Model)
    assert len(model.agents) == 1 + 5 + 1
    assert [(agent.up, agent.output_kw) for agent in list(model.agents)[1:4]] == [(False, 0), (True, 75), (True, 75)]
    ref = weakref.ref(model)
    del model
    gc.collect()
    assert ref() is None
