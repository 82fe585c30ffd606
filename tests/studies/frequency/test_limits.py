"""What limits the answer to a loss: renewables, ties, fuel, and loads that drop off.

At 50 Hz, a `machine` of 200 kW has 32 kJ/Hz and 80 kW/Hz, and a `battery` of 200 kW has 40 kJ/Hz and 400 kW/Hz.
"""

import itertools
import json
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cosim

from plants import load, scenario, schedule, turbine


def machine(rated_kw=200, **keys):
    return turbine(rated_kw, **{"inertia_s": 4, "droop": 0.05} | keys)


def burner(rated_kw=200, **keys):
    return machine(rated_kw, **{"fuel": "gas", "efficiency": 0.25} | keys)


def battery(soc, kwh=100, **keys):
    sizes = {"capacity_kwh": kwh, "charge_kw": 200, "discharge_kw": 200, "initial_soc": soc}
    return {"type": "battery", **sizes, "inertia_s": 5, "droop": 0.01} | keys


def panels(rated_kw, count=1):
    return {"type": "pv", "count": count, "rated_kw": rated_kw, "profile": 1}


def grid(import_kw=None, export_kw=0, **keys):
    return {"type": "grid", "import_kw": import_kw, "export_kw": export_kw, **keys}


def line(from_bus, to_bus, **keys):
    return {"type": "line", "from_bus": from_bus, "to_bus": to_bus, **keys}


def lose(name, devices, at="0s", **keys):
    return cosim.frequency(scenario(devices, **keys), name, at=at)


def figures(result, *keys):
    return [result.summary["worst"][key] for key in keys]


def last(result, *names):
    """What each device makes up at the window's end."""
    return [result.trace[f"devices.{name}.response_kw"].iloc[-1] for name in names]


def warns(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_panels_curtail_what_a_battery_takes_until_it_fills():
    result = lose("pv", {"town": load(100), "pv": panels(2, 100), "store": battery(0.99)})
    assert figures(result, "nadir_hz", "zenith_hz", "settled_hz") == pytest.approx([49.995, 50, 49.995], abs=1e-6)
    assert last(result, "store", "pv") == pytest.approx([100, -98])
    curtailing = result.trace["devices.pv.response_kw"] < 0
    assert curtailing.idxmax() == pytest.approx(3600 / 98, abs=0.01)
    assert warns(result, "count on renewables")


@pytest.mark.parametrize("store", [battery(0.5), battery(0.99), battery(1), battery(0.5, charge_kw=30)])
def test_a_small_surplus_is_the_same_whether_a_battery_has_room_fills_is_full_or_is_at_its_rating(store):
    result = lose("lamp", {"town": load(98), "lamp": load(2), "pv": panels(200), "store": store})
    t, hz = result.trace.index.to_numpy(), result.trace["frequency_hz"].to_numpy()
    assert hz == pytest.approx(50 + 2 / 400 * (1 - np.exp(-400 * t / 40)), abs=1e-5)


def test_panels_curtail_for_a_machine_at_its_minimum_but_no_more_than_they_give():
    def settled(pv_kw):
        devices = {"town": load(50 + pv_kw), "mill": load(30), "pv": panels(pv_kw), "big": machine(min_kw=75)}
        result = lose("mill", devices, strategy=schedule(big=80), frequency={"load_damping": 5})
        return [result.summary["settled_hz"], *last(result, "big"), *figures(result, "curtailed_kw")]

    assert settled(50) == pytest.approx([50 + 30 / 90, -5, 80 * 30 / 90 - 5], abs=1e-4)
    assert settled(10) == pytest.approx([50 + (30 - 5 - 10) / 6, -5, 10], abs=1e-3)


def test_what_a_battery_took_from_a_machine_at_its_minimum_is_dumped_when_it_fills():
    devices = {"town": load(52), "pv": panels(2), "big": machine(min_kw=100), "store": battery(0.995)}
    result = lose("pv", devices, strategy=schedule(big=100))
    assert figures(result, "nadir_hz", "zenith_hz") == pytest.approx([50 - 2 / 480, 50], abs=1e-6)
    assert result.trace["dump_kw"].iloc[-1] == pytest.approx(-50 + 2 * 400 / 480)


def test_curtailed_panels_take_over_from_a_battery_that_empties():
    def result(count):
        return lose("pv", {"town": load(100), "pv": panels(2, count), "store": battery(1, kwh=0.005)})

    assert [result(100).summary["nadir_hz"], *last(result(100), "pv")] == pytest.approx([50 - 1 / 400, 1])
    assert result(50).summary["collapsed"]


def test_a_battery_that_was_running_out_anyway_is_warned_of():
    def result(soc):
        return lose("pv", {"town": load(100), "pv": panels(2), "store": battery(soc)})

    assert [(r.summary["collapsed"], warns(r, "empty anyway")) for r in map(result, (0.01, 0.5))] == [
        (True, True),
        (False, False),
    ]


@pytest.mark.parametrize(("imported_kw", "import_kw"), [(0, 10), (6, 10), (10, 10), (-20, 10), (100, 399), (100, 400)])
def test_a_tie_gives_only_what_its_import_limit_leaves(imported_kw, import_kw):
    devices = {"site": load(400 + imported_kw), "small": machine(300), "big": machine(1000)}
    result = lose("small", devices | {"tie": grid(import_kw, 20)}, strategy=schedule(small=300, big=100))
    short_kw = 300 - (import_kw - imported_kw)
    assert figures(result, "rocof_hz_s", "nadir_hz", "tie_kw", "held") == pytest.approx(
        [-short_kw / 160, 50 - short_kw / 400, 300 - short_kw, short_kw == 0], abs=1e-5
    )
    assert warns(result, "can meet its limit") == (short_kw > 0)


@pytest.mark.parametrize(("export_kw", "over_kw"), [(0, 30), (10, 20), (50, 0)])
def test_a_tie_takes_only_its_import_and_its_export_limit(export_kw, over_kw):
    devices = {"site": load(70), "mill": load(50), "big": machine(), "tie": grid(None, export_kw)}
    result = lose("mill", devices, strategy=schedule(big=100))
    assert figures(result, "rocof_hz_s", "zenith_hz") == pytest.approx([over_kw / 32, 50 + over_kw / 80], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "import_kw", "collapsed"), [("pv", 100, False), ("pv", 99, True), ("mill", 99, False)]
)
def test_with_no_machine_running_the_tie_and_curtailment_must_take_it_all(name, import_kw, collapsed):
    devices = {"site": load(50), "mill": load(50), "pv": panels(80), "idle": machine(), "tie": grid(import_kw)}
    assert figures(lose(name, devices, strategy=schedule(idle=0)), "collapsed", "held") == [collapsed, not collapsed]


def test_the_other_tie_counts_up_to_its_limit():
    devices = {"site": load(220), "big": machine(), "tie": grid(80, count=2)}
    assert lose("tie", devices, strategy=schedule(big=100)).summary["nadir_hz"] == pytest.approx(50 - 40 / 80)


def test_a_tie_counts_only_as_far_as_the_lines_to_it_can_carry():
    """The cable has 20 of its 50 kW left, of which 16 arrive."""
    devices = {name: keys | {"bus": "site"} for name, keys in {"a": load(164), "s": machine(), "b": machine()}.items()}
    devices |= {"tie": grid(bus="yard"), "cable": line("yard", "site", capacity_kw=50, loss=0.2)}
    buses = {"yard": "electricity", "site": "electricity"}
    result = lose("s", devices, buses=buses, strategy=schedule(s=40, b=100))
    assert figures(result, "tie_kw", "nadir_hz") == pytest.approx([16, 50 - 24 / 80])


def test_a_tie_holds_the_frequency_again_once_shedding_has_brought_it_back():
    """It falls by 10 / 32 Hz/s to 49.5 Hz, rises by 4 / 32 Hz/s, and then the tie needs to give only 6 kW."""
    devices = {"site": load(140), "small": machine(), "big": machine(droop=None), "tie": grid(10)}
    shedding = [{"below_hz": 49.5, "share": 0.1}]
    result = lose("small", devices, strategy=schedule(small=20, big=120), frequency={"shedding": shedding})
    t, hz = result.trace.index.to_numpy(), result.trace["frequency_hz"].to_numpy()
    assert hz == pytest.approx(np.interp(t, [0, 1.6, 5.6], [50, 49.5, 50]), abs=1e-5)
    assert [*figures(result, "settled_hz", "rocof_hz_s"), *last(result, "tie")] == pytest.approx([50, -10 / 32, 6])


@pytest.mark.parametrize("seed", range(4))
def test_a_tie_beside_a_slow_governor_agrees_with_scipy(seed):
    """There the tie is a droop so stiff that it is at its limit within 0.00001 Hz."""
    draw = random.Random(seed).uniform
    lost, up, down, lag = draw(40, 60), draw(5, 15), draw(1, 4), round(draw(2, 5), 3)
    devices = {"site": load(100 + lost), "small": machine(), "big": machine(time_constant=f"{lag}s")}
    stability = {"shedding": [{"below_hz": 49.9999, "share": 0.25, "delay": "1s"}], "window": "15s"}
    plan = schedule(small=lost, big=100)
    result = lose("small", devices | {"tie": grid(up, down)}, strategy=plan, frequency=stability)
    shed_s = 1 + 1e-4 * 32 / (lost - up)

    def slopes(t, y, shed):
        tie = min(max(-2e6 * y[0], -down), up)
        return [(y[1] + tie + shed - lost) / 32, (min(max(-80 * y[0], -100), 100) - y[1]) / lag]

    t, hz, y = result.trace.index.to_numpy(), result.trace["frequency_hz"].to_numpy(), [0, 0]
    for span, shed in (((0, shed_s), 0), ((shed_s, 15), 0.25 * (100 + lost))):
        done = solve_ivp(slopes, span, y, "LSODA", args=(shed,), rtol=1e-9, atol=1e-9, dense_output=True)
        there, y = (t >= span[0]) & (t <= span[1]), done.y[:, -1]
        assert hz[there] == pytest.approx(50 + done.sol(t[there])[0], abs=2e-4)
    assert hz.max() > 50.01


def on_gas(name, supply_kw, setpoints, buses=None, **devices):
    """A load damping of 20 kW/Hz makes up what the governors do not. The gas arrives at the bus `main`, if any."""
    total_kw = sum(kw for each, kw in setpoints.items() if each != "boiler")
    fuels = {"gas": {"price_per_kwh": 0.04, "supply_kw": supply_kw} | ({"bus": "main"} if buses else {})}
    keys = {"fuels": fuels, "buses": buses or {}, "frequency": {"load_damping": 1000 / total_kw}}
    return lose(name, {"site": load(total_kw)} | devices, strategy=schedule(**setpoints), **keys)


@pytest.mark.parametrize(("supply_kw", "reserve_kw"), [(1200, 0), (1240, 10), (2000, 100)])
def test_governors_share_what_the_fuel_supply_has_left(supply_kw, reserve_kw):
    result = on_gas("small", supply_kw, {"small": 40, "big": 300}, small=machine(), big=burner(count=2))
    settled_hz = 50 - max(40 / 180, (40 - reserve_kw) / 20)
    assert figures(result, "reserve_kw", "settled_hz") == pytest.approx([reserve_kw, settled_hz], abs=1e-5)


def test_the_fuel_of_the_unit_that_trips_is_free_for_the_others():
    result = on_gas("small", 600, {"small": 40, "big": 100}, small=burner(efficiency=0.2), big=burner())
    assert figures(result, "reserve_kw") == pytest.approx([50])


def test_a_starved_boiler_takes_freed_fuel_first():
    """It has 40 of the 100 kW that it asks for, so 160 - 60 are left."""
    heat = {"boiler": {"type": "boiler", "rated_kw": 100, "fuel": "gas", "efficiency": 1, "priority": -1}}
    heat["rooms"] = load(100, "heat")
    plan = {"small": 40, "big": 100, "boiler": 100}
    result = on_gas("small", 600, plan, small=burner(), big=burner(), **heat)
    assert figures(result, "lost_kw", "reserve_kw") == pytest.approx([40, 25])


@pytest.mark.parametrize("seed", range(12))
def test_fuel_lines_limit_the_governors_as_a_search_in_small_steps_finds(seed):
    """A supply, and two pipes in a row. Each governor rises with the fall in frequency until something is full."""
    draw = random.Random(seed).uniform
    buses, names = ["main", "mid", "end"], ["a", "b", "c"]
    droops, efficiencies, left_kw = ([draw(*ends) for _ in names] for ends in ((0.02, 0.08), (0.2, 0.4), (0, 500)))
    limits_kw = [left_kw[n] + sum(100 / each for each in efficiencies[n:]) for n in range(3)]
    devices = {names[n]: burner(bus=buses[n], droop=droops[n], efficiency=efficiencies[n]) for n in range(3)}
    devices |= {f"pipe{n}": line(*buses[n - 1 : n + 1], capacity_kw=limits_kw[n]) for n in (1, 2)}
    plan = dict.fromkeys(names, 100) | {"small": 305}
    result = on_gas("small", limits_kw[0], plan, dict.fromkeys(buses, "gas"), small=machine(400), **devices)

    more_kw = [0.0] * 3
    for _, n in itertools.product(range(2100), range(3)):
        step_kw = min(4 / droops[n] * 1e-3, 100 - more_kw[n], *(kw * efficiencies[n] for kw in left_kw[: n + 1]))
        more_kw[n] += step_kw
        left_kw[: n + 1] = [kw - step_kw / efficiencies[n] for kw in left_kw[: n + 1]]
    given_kw = [result.trace.get(f"devices.{name}.response_kw", np.zeros(1)).max() for name in names]
    assert figures(result, "reserve_kw") == pytest.approx([sum(more_kw)], abs=0.3)
    assert given_kw == pytest.approx(more_kw, abs=0.3)


def clinic(**devices):
    return {"ward": load(110), "offices": load(60, backed_up=False), "big": machine(), "tie": grid()} | devices


def test_a_load_that_is_not_backed_up_goes_with_the_last_tie():
    result = lose("tie", clinic(), strategy=schedule(big=100), frequency={"load_damping": 2})
    assert figures(result, "lost_kw", "cut_off_kw", "load_kw", "shed_kw") == pytest.approx([70, 60, 110, 0])
    assert figures(result, "rocof_hz_s", "settled_hz") == pytest.approx([-10 / 32, 50 - 10 / (80 + 4.4)])
    assert result.trace.iloc[-1].drop("frequency_hz").sum() == pytest.approx(70)
    assert "60 kW of load is not backed up" in repr(result)


@pytest.mark.parametrize(("name", "ties", "lost_kw"), [("tie", grid(50, count=2), 35), ("big", grid(count=0), 85)])
def test_it_stays_while_a_tie_is_left_or_if_the_plant_has_none(name, ties, lost_kw):
    plan = schedule(big=100 if ties["count"] else 170)
    result = lose(name, clinic(tie=ties, big=machine(100, count=2)), strategy=plan)
    assert figures(result, "lost_kw", "cut_off_kw", "load_kw") == pytest.approx([lost_kw, 0, 170])


def test_it_goes_with_the_line_to_the_tie_and_may_leave_a_surplus():
    devices = {name: keys | {"bus": "yard" if name == "tie" else "site"} for name, keys in clinic().items()}
    buses = {"yard": "electricity", "site": "electricity"}
    result = lose("cable", devices | {"cable": line("yard", "site")}, buses=buses, strategy=schedule(big=150))
    assert figures(result, "cut_off_kw", "zenith_hz") == pytest.approx([60, 50 + 40 / 80])


def test_in_an_outage_it_is_off_already():
    events = [{"at": "10min", "device": "tie", "action": "fail"}]
    result = lose("big", clinic(big=machine(100, count=2)), "30min", events=events)
    assert figures(result, "lost_kw", "cut_off_kw", "load_kw") == pytest.approx([55, 0, 110])


def test_a_standby_generator_that_is_off_does_not_save_the_island():
    result = lose("tie", clinic(big=machine(standby=True)), strategy=schedule(big=0))
    assert (result.summary["collapsed"], warns(result, "standby generator")) == (True, True)


@pytest.mark.parametrize("strategy", ["follow_electric", {"type": "milp", "horizon": "1h"}])
def test_in_a_shortage_the_load_is_what_is_served(strategy):
    devices = {"site": load(500, voll_per_kwh=10), "big": machine(100, count=3)}
    result = lose("big", devices, "30min", strategy=strategy, frequency={"load_damping": 10})
    assert figures(result, "load_kw", "settled_hz") == pytest.approx([300, 50 - 100 / 60], abs=1e-4)


def test_a_folder_from_before_these_figures_still_opens(here):
    lose("tie", clinic(offices=load(60)), strategy=schedule(big=100)).save("a")
    summary = json.loads((here / "a/summary.json").read_text())
    for key, loss in itertools.product(("cut_off_kw", "tie_kw", "curtailed_kw", "released_kw"), ("worst", "traced")):
        del summary[loss][key]
    (here / "a/summary.json").write_text(json.dumps(summary))
    opened = cosim.Frequency.open("a")
    assert ("70 kW lost" in repr(opened), "response" in opened.figures) == (True, True)
