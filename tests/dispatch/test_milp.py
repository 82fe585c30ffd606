"""The MILP, on plants small enough to work by hand or by brute force."""

import itertools
import random

import numpy as np
import pytest

import cosim
from cosim.dispatch import programme
from cosim.dispatch.forecasts import Noisy, Persistence, Track
from cosim.dispatch.programme import Outcome, Solver

from plants import column, hourly, load, simulate, turbine

BATTERY = {"type": "battery", "capacity_kwh": 100, "initial_soc": 0.5}
GAS = {"gas": {"price_per_kwh": 0.03, "co2_kg_per_kwh": 0.2}}


def run(devices, hours, step="1h", events=(), **keys):
    return simulate(devices, hours, step, strategy={"type": "milp", "gap": 0} | keys, fuels=GAS, events=events)


def kw(result, device, key="electricity_kw"):
    return pytest.approx(column(result, device, key), abs=1e-6)


def grid(price, **keys):
    return {"type": "grid", "buy_per_kwh": price, **keys}


@pytest.mark.parametrize("seed", range(10))
def test_commitment_of_like_units_matches_brute_force(seed):
    draw = random.Random(seed)
    demands, prices = [draw.uniform(0, 120) for _ in range(6)], [draw.uniform(0.05, 0.4) for _ in range(6)]

    def allowed(pattern):  # no run of hours on under 3, nor off under 2, but for the first rest and the last run
        tariff_periods = [(on, len(list(hours))) for on, hours in itertools.groupby(pattern)][:-1]
        return all(n >= (3 if on else 2) or (place, on) == (0, 0) for place, (on, n) in enumerate(tariff_periods))

    def cost(*patterns):
        total = sum(2 * (b > a) + (b < a) for p in patterns for a, b in itertools.pairwise((0, *p)))
        for on, demand, price in zip(map(sum, zip(*patterns, strict=True)), demands, prices, strict=True):
            made = np.clip([0, demand], 20 * on, 50 * on)
            total += (0.15 * made + price * np.maximum(demand - made, 0)).min()
        return total

    patterns = list(filter(allowed, itertools.product((0, 1), repeat=6)))
    mgt = turbine(50, count=2, min_kw=20, om_per_kwh=0.15, start_cost=2, stop_cost=1, min_up="3h", min_down="2h")
    result = run({"site": load(demands), "mgt": mgt, "grid": grid(prices)}, 6)
    assert result.cost["operating"] == pytest.approx(min(cost(a, b) for a in patterns for b in patterns))


def test_a_start_in_one_window_binds_the_next():
    mgt = turbine(50, min_kw=20, om_per_kwh=0.1, min_up="3h")
    assert kw(run({"site": load([0, 50, 0, 0, 0]), "mgt": mgt, "grid": grid(1)}, 5, horizon="2h"), "mgt") == [
        0,
        50,
        20,
        20,
        0,
    ]


def test_a_unit_with_no_minimum_idles_to_save_a_start():
    assert run({"site": load([10, 0, 10]), "mgt": turbine(start_cost=5)}, 3).cost["start_stop"] == 5


def test_it_ramps_ahead_of_a_peak():
    mgt = turbine(om_per_kwh=0.1, ramp_up_kw_per_h=30)
    assert kw(run({"site": load([0, 0, 100]), "mgt": mgt, "grid": grid(1)}, 3), "mgt") == [40, 70, 100]


def test_like_units_share_unequally_on_a_concave_curve():
    mgt = turbine(count=2, min_kw=20, fuel="gas", efficiency=[[0.2, 0.2], [0.6, 0.2], [1, 0.3]])
    assert run({"site": load(120), "mgt": mgt}, 1).devices.fuel_kwh["mgt"] == pytest.approx(100 / 0.3 + 20 / 0.2)


@pytest.mark.parametrize(("end_soc", "bought"), [("initial", [80, 0]), ("free", [30, 0])])
def test_a_window_ends_at_the_initial_charge_unless_it_is_free(end_soc, bought):
    devices = {"site": load([30, 50]), "battery": BATTERY, "grid": grid([0.1, 0.3])}
    assert kw(run(devices, 2, end_soc=end_soc), "grid") == bought


@pytest.mark.parametrize("voll", [0, 5])
def test_the_final_charge_gives_way_before_load_is_shed_and_load_is_shed_late(voll):
    result = run({"site": load(20, voll_per_kwh=voll), "battery": BATTERY}, 4)
    assert kw(result, "site", "unserved_kw") == [0, 0, 10, 20]


def test_wear_decides_whether_to_cycle():
    for wear, moved in ((0.19, 50), (0.21, 0)):
        devices = {"site": load([0, 50]), "battery": BATTERY | {"wear_per_kwh": wear}, "grid": grid([0.1, 0.3])}
        assert run(devices, 2).devices.discharged_kwh["battery"] == pytest.approx(moved, abs=1e-6)


def test_a_full_battery_burns_nothing_at_a_negative_price_and_a_grid_does_not_trade_with_itself():
    battery = BATTERY | {"initial_soc": 1, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    assert run({"battery": battery, "grid": grid(-0.1)}, 3).cost["operating"] == pytest.approx(0, abs=1e-9)
    result = run({"site": load(10), "grid": grid(0.1, export_kw=50, sell_per_kwh=0.2)}, 2)
    assert result.summary["control"]["planned_cost"] == pytest.approx(2)


def test_it_saves_the_battery_for_the_important_load():
    devices = {"site": load([30, 0]), "vital": load([0, 40], priority=1), "battery": BATTERY}
    assert run(devices, 2).devices.unserved_kwh[["site", "vital"]].tolist() == pytest.approx([20, 0], abs=1e-6)


@pytest.mark.parametrize(("keys", "unserved"), [({}, 0), ({"voll_per_kwh": 0.5}, 10), ({"voll_per_kwh": 2}, 0)])
def test_only_a_priced_load_is_shed_to_save_money(keys, unserved):
    assert kw(run({"site": load(10, **keys), "grid": grid(1)}, 1), "site", "unserved_kw") == [unserved]


def test_priority_outranks_a_price():
    devices = {"rich": load(10, voll_per_kwh=9), "vital": load(10, voll_per_kwh=1, priority=1), "mgt": turbine(10)}
    result = run(devices, 1)
    assert [result.cost["unserved"], result.summary["control"]["planned_cost"]] == pytest.approx([90, 90])


def test_a_tolerance_band_is_used_both_ways_and_is_not_unserved():
    result = run({"site": load(100, tolerance=0.1), "grid": grid([0.1, -0.1])}, 2)
    assert kw(result, "grid") == [90, 110]
    assert result.carriers.loc["electricity", ["demand_kwh", "unserved_kwh"]].tolist() == [200, 0]


def test_tiers_go_on_from_the_month_so_far():
    tiers = [{"up_to_kwh": 25, "per_kwh": 0.1}, {"per_kwh": 0.5}]
    devices = {"site": load(10), "mgt": turbine(om_per_kwh=0.3), "grid": grid(0, tiers=tiers)}
    assert kw(run(devices, 4, horizon="1h"), "grid") == [10, 10, 5, 0]


def test_a_cheaper_later_tier_must_be_earned():
    tiers = [{"up_to_kwh": 25, "per_kwh": 0.5}, {"per_kwh": 0.01}]
    devices = {"site": load(10), "mgt": turbine(om_per_kwh=0.3), "grid": grid(0, tiers=tiers)}
    assert [run(devices, hours).cost["operating"] for hours in (3, 6)] == pytest.approx([9, 12.85])


@pytest.mark.parametrize(("window", "step"), [(None, "1h"), ("15min", "1h"), ("30min", "10min")])
def test_a_peak_that_is_paid_for_is_free_for_the_rest_of_the_month(window, step):
    utility = grid(0.1, demand_charge_per_kw=10, demand_window=window)
    result = run(
        {"site": load(hourly(60, 50)), "mgt": turbine(20, om_per_kwh=0.3), "grid": utility},
        2,
        step,
        horizon=step if not window else "30min",
    )
    assert result.cost["operating"] == pytest.approx(400 + 8 + 9)


def test_a_line_limit_sends_it_to_the_costly_unit():
    devices = {
        "site": load(80, bus="b"),
        "cheap": turbine(bus="a", om_per_kwh=0.1),
        "costly": turbine(bus="b", om_per_kwh=1),
        "line": {"type": "line", "from_bus": "a", "to_bus": "b", "capacity_kw": 60, "loss": 0.1},
    }
    cut = {"at": "90min", "device": "line", "action": "fail"}
    result = simulate(devices, 2, buses={"a": "electricity", "b": "electricity"}, strategy="milp", events=[cut])
    assert kw(result, "costly") == [26, (26 + 80) / 2]


def test_heat_that_the_plan_dumps_at_another_bus_is_no_forecast_error():
    devices = {
        "pv": {"type": "pv", "rated_kw": 10, "profile": 1, "curtailment_per_kwh": 1},
        "hp": {"type": "heat_pump", "rated_input_kw": 10, "cop_heating": 3, "bus": "a"},
        "boiler": {"type": "boiler", "rated_kw": 1, "bus": "b"},
        "pipe": {"type": "pipe", "from_bus": "a", "to_bus": "b"},
    }
    assert simulate(devices, buses={"a": "heat", "b": "heat"}, strategy="milp").cost["curtailment"] == pytest.approx(0)


def test_a_co2_cap_holds_across_windows_and_gives_way_to_firm_load():
    devices = {"site": load(30), "mgt": turbine(fuel="gas", efficiency=0.3)}
    assert run(devices | {"grid": grid(0.2)}, 4, horizon="2h", co2_cap_kg=50).summary["co2_kg"] == pytest.approx(50)
    summary = run(devices, 4, co2_cap_kg=50).summary
    assert (summary["co2_kg"], summary["control"]["over_co2_cap"]) == pytest.approx((80, 1))
    assert "CO2 cap" in summary["warnings"][0]


@pytest.mark.parametrize(("action", "unserved"), [("fail", 40), ("maintain", 0)])
def test_it_foresees_maintenance_but_no_failure(action, unserved):
    devices = {"site": load(20), "battery": BATTERY | {"initial_soc": 0, "charge_efficiency": 0.9}, "grid": grid(0.1)}
    result = run(devices, 6, events=[{"at": "2h", "device": "grid", "action": action, "duration": "2h"}])
    assert result.carriers.unserved_kwh["electricity"] == pytest.approx(unserved, abs=1e-6)
    assert result.summary["control"]["windows"] == 3


def test_it_does_not_count_on_a_repair():
    # Expecting the outage to last, it keeps all 50 kWh for the clinic, and sheds the rest until the repair.
    devices = {"site": load(20), "clinic": load(10, priority=1), "battery": BATTERY, "grid": grid(0.1)}
    result = run(devices, 6, events=[{"at": "0h", "device": "grid", "action": "fail", "duration": "1h"}])
    assert kw(result, "site", "unserved_kw") == [20, 0, 0, 0, 0, 0]


def test_a_unit_that_must_run_without_input_is_no_failed_solve():
    chiller = {"type": "electric_chiller", "rated_kw": 40, "min_kw": 20, "cop": 4, "min_up": "4h"}
    devices = {"rooms": load(40, "cooling"), "chiller": chiller, "grid": grid(0.1)}
    summary = run(devices, 4, events=[{"at": "1h", "device": "grid", "action": "fail"}]).summary
    assert (summary["control"]["unplanned"], summary["carriers"]["cooling"]["unserved_kwh"]) == (0, pytest.approx(120))


def test_without_a_plan_a_rule_runs_the_window_and_the_result_says_so():
    summary = run({"site": load(40), "mgt": turbine(min_kw=10)}, 4, horizon="2h", time_limit="0.001ms").summary
    assert (summary["control"]["unplanned"], summary["devices"]["mgt"]["electricity_kwh"]) == (2, 160)
    assert "2 of 2 windows found no plan" in summary["warnings"][0]


def test_a_plan_that_ran_out_of_time_is_used_and_counted(monkeypatch):
    solve = Solver._run
    monkeypatch.setattr(Solver, "_run", lambda self: solve(self)._replace(timed_out=True))
    summary = run({"site": load(40), "costly": turbine(om_per_kwh=1), "grid": grid(0.1)}, 2, horizon="1h").summary
    assert summary["control"]["timed_out_at"] == ["2025-01-01 00:00:00+00:00", "2025-01-01 01:00:00+00:00"]
    assert summary["cost"]["operating"] == pytest.approx(8)


def test_with_no_time_to_tighten_a_plan_it_is_followed_and_the_result_says_so(monkeypatch):
    """Paid to buy, the first solution charges and discharges at once. The rule would run the costly turbine."""
    solve, outcomes = Solver._run, iter([None, Outcome(None, 0, True)])
    monkeypatch.setattr(Solver, "_run", lambda self: next(outcomes) or solve(self))
    battery = {"type": "battery", "capacity_kwh": 10, "charge_kw": 20, "charge_efficiency": 0.5, "initial_soc": 1}
    summary = run(
        {"site": load(40), "costly": turbine(om_per_kwh=1), "grid": grid(-0.1), "battery": battery}, 1
    ).summary
    assert (summary["control"]["loose"], summary["control"]["unplanned"]) == (1, 0)
    assert summary["cost"]["operating"] == pytest.approx(-4)
    assert "corrected by the balance" in summary["warnings"][0]


def test_running_units_take_up_the_error_and_idle_ones_stay_off():
    devices = {"site": load(60, forecast_sigma_kw=8), "grid": grid(1)}
    result = run(devices | {"mgt": turbine(min_kw=10, om_per_kwh=0.1), "idle": turbine(min_kw=1, om_per_kwh=0.5)}, 24)
    assert kw(result, "mgt") == column(result, "site", "demand_kw")
    assert (result.summary["control"]["windows"], result.devices.starts["idle"]) == (1, 0)


def test_an_error_that_nothing_running_can_take_is_planned_for():
    devices = {"site": load(95, forecast_sigma_kw=10), "mgt": turbine(count=2, min_kw=10, start_cost=1, om_per_kwh=0.1)}
    result = run(devices, 24)
    assert max(column(result, "site", "demand_kw")) > 100
    assert result.carriers.unserved_kwh["electricity"] == pytest.approx(0, abs=1e-6)


def test_a_lead_reaches_into_the_next_window():
    devices = {"site": load([20, 80]), "mgt": turbine(time_constant="60s", lead="5min", om_per_kwh=0.1)}
    assert run(devices, 2, horizon="1h").carriers.unserved_kwh["electricity"] == pytest.approx(np.exp(-5))


def track(actual_kw, key=None):
    return Track("site", "electricity", 3600, np.zeros(len(actual_kw)), np.array(actual_kw, float), key)


def test_persistence_reads_only_the_past():
    assert Persistence(period="3h").predict(track(range(20)), 4, 10).tolist() == [4, 2, 3, 4, 2, 3]
    assert Persistence(period="3h").predict(track(range(20)), 1, 4).tolist() == [1, 1, 0]


def test_a_noisy_forecast_has_its_deviation_and_autocorrelation():
    error = Noisy(sigma=0.1, autocorrelation=0.8).predict(track([100] * 40_000, np.uint64(1)), 0, 40_000) - 100
    assert (error.std(), np.corrcoef(error[1:], error[:-1])[0, 1]) == pytest.approx((10, 0.8), rel=0.03)


def test_five_steps_have_the_normal_distributions_shares():
    kw = Noisy(sigma=0.1, distribution="five_step").predict(track([100] * 40_000, np.uint64(1)), 0, 40_000)
    values, counts = np.unique(kw.round(9), return_counts=True)
    assert values.tolist() == [80, 90, 100, 110, 120]
    assert counts / 40_000 == pytest.approx([0.0668, 0.2417, 0.3829, 0.2417, 0.0668], abs=0.008)


def test_a_better_forecast_stores_the_right_amount():
    devices = {
        "site": load([0, 40], forecast_sigma_kw=10),
        "battery": BATTERY | {"initial_soc": 0},
        "grid": grid([0.1, 1]),
    }
    perfect, given = (run(devices, 2, forecast=forecast) for forecast in ("perfect", "series"))
    assert -column(perfect, "battery", "electricity_kw")[0] == pytest.approx(column(perfect, "site", "demand_kw")[1])
    assert -column(given, "battery", "electricity_kw")[0] == pytest.approx(40)


def test_a_forecast_that_gives_nonsense_is_named():
    class Short(cosim.Forecast):
        def predict(self, track, now, stop):
            return [1.0]

    with pytest.raises(cosim.InputError, match=r"2025-01-01 00:00:00.*Short did not give 2 finite values"):
        run({"site": load(1)}, 2, forecast=Short())


def test_a_programme_that_runs_out_of_nodes_goes_on_to_its_optimum(monkeypatch):
    """A knapsack, against brute force."""
    monkeypatch.setitem(programme._OPTIONS, "mip_max_nodes", 1)
    harder, search_harder = [], Solver.search_harder
    monkeypatch.setattr(Solver, "search_harder", lambda self: harder.append(search_harder(self)))
    weights = np.random.default_rng(0).integers(1000, 9000, (2, 14)).astype(float)
    made = programme.Programme(14)
    chosen = made.columns(1.0, whole=True)
    for each in weights:
        made.rows([(chosen, each)], high=each.sum() / 2, count=1)
    outcome = made.solver(0, np.inf).minimise(-weights.sum(axis=0))
    loads = np.array(list(itertools.product((0, 1), repeat=14))) @ weights.T
    best = loads[(loads <= weights.sum(axis=1) / 2).all(axis=1)].sum(axis=1).max()
    assert (len(harder), outcome.timed_out) == (1, False)
    assert (weights.sum(axis=0) @ outcome.x, -outcome.bound) == pytest.approx((best, best))
