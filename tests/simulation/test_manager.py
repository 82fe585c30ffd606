"""What a strategy sees, when it is asked, and what happens when it misbehaves."""

import pytest

import cosim
from cosim.agents import FollowElectric

from plants import column, load, scenario, simulate, turbine


def test_a_strategy_is_asked_at_steps_events_timers_and_leads():
    calls = []

    class Spy(cosim.Strategy):
        def decide(self, seen):
            calls.append((f"{seen.time:%H:%M}", seen.reason, seen.hours_left, seen.demand_kw("electricity")))
            return {"mgt": 10}

    devices = {"site": load([10, 20]), "mgt": turbine(lead="5min", min_up="45min")}
    simulate(devices, 2, strategy=Spy(), events=[{"at": "90min", "device": "site", "action": "scale", "factor": 2}])
    assert calls == [
        ("00:00", "step", 1, 10),
        ("00:45", "timer", 0.25, 10),
        ("01:00", "lead", 1, 20),
        ("01:00", "step", 1, 20),
        ("01:30", "event", 0.5, 40),
    ]


def test_a_store_is_seen_with_its_energy_spread_over_the_rest_of_the_step():
    views = []

    class Spy(cosim.Strategy):
        def decide(self, seen):
            battery, grid = seen.devices["battery"], seen.devices["grid"]
            views.append((battery.max_kw, battery.min_kw, battery.soc, grid.units_up, grid.buy_per_kwh))
            return {}

    battery = {"type": "battery", "capacity_kwh": 100, "initial_soc": 0.3, "discharge_efficiency": 0.9, "charge_kw": 90}
    devices = {"battery": battery, "grid": {"type": "grid", "buy_per_kwh": 0.2}}
    simulate(devices, strategy=Spy(), events=[{"at": "30min", "device": "grid", "action": "fail"}])
    assert views == [pytest.approx((27, -70, 0.3, 1, 0.2)), pytest.approx((54, -90, 0.3, 0, 0.2))]


def test_a_built_in_rule_can_be_amended():
    class Capped(FollowElectric):
        def decide(self, seen):
            set_points = dict(super().decide(seen))
            return set_points | {"mgt": min(sum(set_points["mgt"]), 30)}

    devices = {"site": load([20, 80]), "mgt": turbine(), "pv": {"type": "pv", "rated_kw": 5, "profile": 1}}
    assert column(simulate(devices, 2, strategy=Capped()), "mgt", "electricity_kw") == pytest.approx([15, 30])


def test_a_strategys_notes_do_not_leak_into_the_next_run():
    class Counting(cosim.Strategy):
        def decide(self, seen):
            self.calls = getattr(self, "calls", 0) + 1
            return {"mgt": self.calls}

    plant = scenario({"mgt": turbine()}, 2, strategy=Counting())
    assert column(cosim.run(plant), "mgt", "asked_kw") == column(cosim.run(plant), "mgt", "asked_kw") == [1, 2]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: None, "not set-points"),
        (lambda: {"mtg": 1}, "Did you mean mgt"),
        (lambda: {"mgt": float("nan")}, "not a finite number"),
        (lambda: {"mgt": [1, 2]}, "one for each unit"),
        (lambda: {"house": 1}, "takes no set-point"),
    ],
)
def test_nonsense_is_refused_with_the_name_and_the_time(answer, words):
    class Broken(cosim.Strategy):
        def decide(self, seen):
            return answer() if seen.step else {}

    with pytest.raises(cosim.InputError, match=f"2025-01-01 01:00:00.*Broken.*{words}"):
        simulate({"site": load(1), "mgt": turbine()}, 2, strategy=Broken())
