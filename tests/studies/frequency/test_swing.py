"""Each element of the frequency model, against a closed form or SciPy. At 50 Hz, H s on S kW is H S / 25 kJ/Hz."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cosim

from plants import load, scenario, schedule, turbine


def machine(rated_kw=200, **keys):
    return turbine(rated_kw, **{"inertia_s": 4} | keys)


def battery(kw=50, **keys):
    return {"type": "battery", "capacity_kwh": 100, "initial_soc": 0.5, "charge_kw": kw, "discharge_kw": kw} | keys


def trip(lost_kw=20, big_kw=100, frequency=None, nominal_hz=50, setpoints=None, **devices):
    """Lose a machine beside the given devices, of which `big` runs."""
    setpoints = {"small": lost_kw} | ({"big": big_kw} if "big" in devices else {}) | (setpoints or {})
    devices = {"site": load(sum(setpoints.values())), "small": machine(100)} | devices
    plant = scenario(devices, strategy=schedule(**setpoints), frequency=frequency or {}, nominal_hz=nominal_hz)
    return cosim.frequency(plant, "small", at="0s")


def course(result):
    return result.trace.index.to_numpy(), result.trace["frequency_hz"].to_numpy()


def figures(result, *keys):
    return [result.summary["worst"][key] for key in keys]


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_with_inertia_alone_it_falls_in_a_straight_line_to_collapse(nominal_hz):
    result, rate = trip(big=machine(), nominal_hz=nominal_hz), -20 * nominal_hz / (2 * 4 * 200)
    t, hz = course(result)
    assert hz == pytest.approx(nominal_hz + rate * t)
    assert hz[-1] == pytest.approx(0.8 * nominal_hz)
    assert figures(result, "rocof_hz_s", "nadir_hz", "settled_hz", "collapsed") == [pytest.approx(rate), 0, 0, True]


def test_load_damping_is_a_first_order_decay():
    result, damping = trip(big=machine(), frequency={"load_damping": 2}), 2 * 120 / 50
    t, hz = course(result)
    assert hz == pytest.approx(50 - 20 / damping * (1 - np.exp(-damping * t / 32)), abs=1e-6)
    assert result.summary["settled_hz"] == pytest.approx(50 - 20 / damping)


@pytest.mark.parametrize("lag_s", [0.5, 2, 5])
def test_a_governor_behind_its_lag_is_a_damped_oscillator(lag_s):
    result, inertia, gain = trip(big=machine(droop=0.05, time_constant=f"{lag_s}s")), 32, 80
    decay = 1 / (2 * lag_s)
    omega = math.sqrt(gain / (inertia * lag_s) - decay**2)
    sine = (decay * 20 / gain - 20 / inertia) / omega

    def exact(t):
        return 50 - 20 / gain + np.exp(-decay * t) * (20 / gain * np.cos(omega * t) + sine * np.sin(omega * t))

    t, hz = course(result)
    turn_s = (math.pi - math.atan2(omega, decay)) / omega
    assert hz == pytest.approx(exact(t), abs=1e-5)
    assert figures(result, "nadir_hz", "rocof_hz_s", "settled_hz") == pytest.approx(
        [exact(turn_s), -0.625, 49.75], abs=1e-5
    )
    assert figures(result, "nadir_s") == pytest.approx([turn_s], rel=1e-3)


def test_a_governor_gives_no_more_than_its_headroom():
    result = trip(big_kw=188, big=machine(droop=0.05), frequency={"load_damping": 2})
    assert result.summary["settled_hz"] == pytest.approx(50 - (20 - 12) / (2 * 208 / 50))
    assert result.trace["devices.big.response_kw"].max() == pytest.approx(12)


def test_a_governor_s_set_point_is_limited_before_its_lag():
    """With next to no droop it asks at once for all 30 kW, which come as 30 (1 - exp(-t / 4))."""
    result = trip(big_kw=170, big=machine(droop=1e-7, time_constant="4s"))
    turn_s = 4 * math.log(3)
    assert figures(result, "nadir_hz") == pytest.approx([50 + (10 * turn_s - 4 * 20) / 32], abs=1e-4)


def test_losing_a_load_raises_it_and_a_governor_stops_at_its_minimum():
    devices = {"site": load(70), "mill": load(30), "big": machine(droop=0.05, min_kw=80)}
    summary = cosim.frequency(scenario(devices, frequency={"load_damping": 5}), "mill", at="10min").summary
    assert summary["rocof_hz_s"] == pytest.approx(30 / 32)
    assert [summary["settled_hz"], summary["zenith_hz"]] == pytest.approx([50 + (30 - 20) / 7] * 2, abs=1e-4)
    assert summary["nadir_hz"] == 50


def test_only_machines_that_run_count():
    result = trip(big=machine(droop=0.05, count=3), big_kw=300, spare=machine(1000, droop=0.01))
    assert figures(result, "inertia_kj_hz", "reserve_kw", "settled_hz") == pytest.approx([64, 100, 50 - 20 / 160])


def test_a_battery_adds_its_droop_and_its_virtual_inertia():
    t, hz = course(trip(big=machine(), store=battery(droop=0.02, inertia_s=5)))
    assert hz == pytest.approx(50 - 20 / 50 * (1 - np.exp(-50 * t / (32 + 10))), abs=1e-5)


def test_virtual_inertia_is_within_the_battery_s_power():
    assert trip(big=machine(), store=battery(5, inertia_s=1000)).summary["rocof_hz_s"] == pytest.approx(-15 / 32)


def test_a_charging_battery_has_that_much_more_to_give():
    result = trip(big=machine(), store=battery(8, droop=0.001), setpoints={"store": -8}, frequency={"load_damping": 2})
    assert result.summary["settled_hz"] == pytest.approx(50 - (20 - 16) / (2 * 112 / 50))


def test_a_battery_stops_when_its_charge_is_gone():
    keys = {"capacity_kwh": 0.2, "min_soc": 0.25, "discharge_efficiency": 0.8, "droop": 0.02}
    result = trip(big=machine(), store=battery(**keys))
    # By the time t it has given 20 (t - T (1 - exp(-t / T))) kJ, and then nothing holds the fall.
    empty_s = brentq(lambda t: 20 * (t - 0.64 * (1 - math.exp(-t / 0.64))) - 0.05 * 3600 * 0.8, 1, 60)
    t, hz = course(result)
    assert hz[t > empty_s] == pytest.approx(49.6 - 0.625 * (t[t > empty_s] - empty_s), abs=1e-4)
    assert result.summary["collapsed"]


def test_a_full_battery_takes_nothing_up():
    def settled_hz(soc):
        devices = {"site": load(90), "mill": load(10), "big": machine(droop=0.05)}
        devices["store"] = battery(droop=0.02, initial_soc=soc)
        return cosim.frequency(scenario(devices, strategy=schedule(big=100)), "mill", at="1s").summary["settled_hz"]

    assert [settled_hz(0.5), settled_hz(1)] == pytest.approx([50 + 10 / 130, 50 + 10 / 80])


def test_stages_shed_in_turn_after_their_delays():
    stages = [{"below_hz": hz, "share": 0.1, "delay": "200ms"} for hz in (49, 48.5, 48)]
    result = trip(big=machine(), frequency={"shedding": stages, "window": "20s"})
    first_hz = 49 - 0.2 * 20 / 32  # 12 kW are off from here, and 24 kW from the nadir
    nadir_s = 1 / 0.625 + 0.2 + (first_hz - 48.5) / 0.25 + 0.2
    assert figures(result, "nadir_hz", "nadir_s", "shed_kw") == pytest.approx(
        [48.5 - 0.2 * 0.25, nadir_s, 24], abs=1e-5
    )
    assert course(result)[1][-1] == pytest.approx(48.45 + (20 - nadir_s) * 4 / 32, abs=1e-5)


def test_a_stage_is_set_off_by_a_dip_that_only_just_reaches_it():
    big = machine(droop=0.05, time_constant="2s")
    nadir_hz = trip(big=big).summary["nadir_hz"]
    stages = [[{"below_hz": nadir_hz + by, "share": 0.1}] for by in (1e-4, -1e-4)]
    assert [trip(big=big, frequency={"shedding": each}).summary["shed_kw"] for each in stages] == pytest.approx([12, 0])


@pytest.mark.parametrize(("big_kw", "lost_kw"), [(100, 20), (150, -30)])
def test_losing_the_grid_loses_its_import_or_its_export(big_kw, lost_kw):
    devices = {
        "site": load(120),
        "big": machine(droop=0.05),
        "tie": {"type": "grid", "import_kw": 200, "export_kw": 50},
    }
    losses = cosim.frequency(scenario(devices, strategy=schedule(big=big_kw)), at="30min").summary["losses"]
    assert [losses["tie"]["rocof_hz_s"], losses["tie"]["settled_hz"]] == pytest.approx(
        [-lost_kw / 32, 50 - lost_kw / 80]
    )
    assert [losses["big"][key] for key in ("rocof_hz_s", "nadir_hz", "outside")] == [0, 50, False]


def test_a_line_parts_two_islands():
    devices = {
        "a": load(40, bus="west"),
        "b": load(100, bus="east"),
        "big": machine(droop=0.05, bus="west"),
        "small": machine(100, droop=0.05, bus="east"),
        "cable": {"type": "line", "from_bus": "west", "to_bus": "east", "loss": 0.2},
    }
    buses = {"west": "electricity", "east": "electricity"}
    summary = cosim.frequency(scenario(devices, buses=buses, strategy=schedule(big=65, small=80)), "cable").summary
    assert [summary[key] for key in ("nadir_hz", "zenith_hz", "rocof_hz_s")] == pytest.approx(
        [49.5, 50 + 25 / 80, -20 / 16]
    )


@pytest.mark.parametrize("store", [{}, {"store": battery(droop=0.02)}, {"store": battery(15, inertia_s=5)}])
def test_with_no_machine_left_and_no_battery_that_can_form_the_grid_it_collapses(store):
    result = trip(frequency={"load_damping": 2}, **store)
    assert figures(result, "rocof_hz_s", "nadir_hz", "collapsed") == [None, 0, True]
    assert "can be left with no inertia" in result.summary["warnings"][-1]


def test_a_battery_alone_can_form_the_grid():
    t, hz = course(trip(store=battery(droop=0.02, inertia_s=5)))
    assert hz == pytest.approx(50 - 20 / 50 * (1 - np.exp(-50 * t / 10)), abs=1e-5)


def test_a_surplus_with_no_inertia_collapses_upwards():
    devices = {"site": load(10), "sun": {"type": "pv", "rated_kw": 50, "profile": 1}, "idle": machine()}
    devices["tie"] = {"type": "grid", "import_kw": 50, "export_kw": 50, "sell_per_kwh": 0.1}
    summary = cosim.frequency(scenario(devices), "tie").summary
    assert (summary["collapsed"], summary["zenith_hz"]) == (True, 60)


@pytest.mark.parametrize(("window", "warned"), [("1s", True), ("1min", False)])
def test_a_window_that_ends_before_the_nadir_is_warned_of(window, warned):
    """After 1 s it has passed the frequency at which it will settle, and is still falling."""
    summary = trip(big=machine(droop=0.05, time_constant="2s"), frequency={"window": window}).summary
    assert any("frequency.window" in warning for warning in summary["warnings"]) == warned


@pytest.mark.parametrize("seed", range(5))
def test_everything_at_once_agrees_with_scipy(seed):
    draw = random.Random(seed).uniform
    lost, rated, h, droop = draw(40, 80), draw(120, 200), draw(2, 6), draw(0.03, 0.06)
    lag, quick, power, kwh = (round(draw(*ends), 3) for ends in ((1, 8), (0.05, 0.5), (10, 30), (0.02, 0.15)))
    demand, stages = lost + 110, [(49, 0.1, 0.15), (48, 0.15, 0.1)]
    store = battery(power, capacity_kwh=kwh, droop=0.02, inertia_s=8, response_time=f"{quick}s")
    shedding = [{"below_hz": hz, "share": share, "delay": f"{delay}s"} for hz, share, delay in stages]
    result = trip(
        lost,
        big=machine(rated, inertia_s=h, droop=droop, time_constant=f"{lag}s"),
        store=store | {"discharge_efficiency": 0.9, "charge_efficiency": 0.8},
        setpoints={"store": 10},
        frequency={"load_damping": 2, "shedding": shedding, "window": "15s"},
    )
    inertia, virtual = h * rated / 25, 8 * power / 25

    def slopes(t, y, shed, most):
        """Changes from before the loss: Hz, the governor, the battery's droop; and then its kJ."""
        rest = y[1] - lost + shed - 2 * (demand - shed) / 50 * y[0]
        given = min(max(y[2] - virtual * (rest + y[2]) / (inertia + virtual), -power - 10), most)
        governor = min(max(-rated / droop / 50 * y[0], -100), rated - 100)
        asked = min(max(-power * y[0], -power - 10), power - 10)
        drawn = (given + 10) / 0.9 if given > -10 else (given + 10) * 0.8
        return [(rest + given) / inertia, (governor - y[1]) / lag, (asked - y[2]) / quick, -drawn]

    now, y, shed, most, due, pieces = 0, [0, 0, 0, 1800 * kwh], 0, power - 10, [], []
    while now < 15:
        events = [lambda t, y, *_: y[3] + (most < 0), lambda t, y, *_: 50 + y[0] - (stages[0][0] if stages else 0)]  # noqa: B023
        for event in events:
            event.terminal, event.direction = True, -1
        span = (now, min([15, *(at for at, _ in due)]))
        done = solve_ivp(slopes, span, y, args=(shed, most), events=events, rtol=1e-9, atol=1e-9, dense_output=True)
        pieces.append(done.sol)
        now, y = done.t[-1], done.y[:, -1]
        if len(done.t_events[0]):
            most = -10  # for good: the frequency stays low, so it does not charge again
        elif len(done.t_events[1]):
            _, share, delay = stages.pop(0)
            due.append((now + delay, share))
        elif due and now < 15:
            shed += due.pop(0)[1] * demand
    t, hz = course(result)
    for piece in pieces:
        there = (t >= piece.t_min) & (t <= piece.t_max)
        assert hz[there] == pytest.approx(50 + piece(t[there])[0], abs=2e-4)
    lowest_hz = min(piece(np.linspace(piece.t_min, piece.t_max, 2000))[0].min() for piece in pieces)
    assert figures(result, "nadir_hz", "shed_kw") == pytest.approx([50 + lowest_hz, shed], abs=2e-4)
    assert shed > 0
