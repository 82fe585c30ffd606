"""Tariffs and annuities."""

import math

import pytest

import cosim

from plants import hourly, load, schedule, simulate, turbine

# Hosseinnia et al., table 1.
TIERS = [{"up_to_kwh": 100 * (n + 1), "per_kwh": p} for n, p in enumerate((300, 350, 750, 1350, 1550, 1950))]
TIERS.append({"per_kwh": 2150})


def bill(demand_kw, hours, step="1h", **grid):
    return simulate({"site": load(demand_kw), "grid": {"type": "grid", **grid}}, hours, step).cost["grid"]


@pytest.mark.parametrize("step", ["1h", "1d", "59min"])
def test_tiers_begin_again_each_month_also_within_a_step(step):
    assert bill(1, 744 + 672, step, tiers=TIERS) == pytest.approx(2 * 625_000 + (144 + 72) * 2150)


def test_the_first_decision_of_a_month_sees_the_first_tier():
    tiered = {"type": "grid", "tiers": [{"up_to_kwh": 1, "per_kwh": 1}, {"per_kwh": 9}]}
    devices = {"site": load(1), "tiered": tiered, "flat": {"type": "grid", "buy_per_kwh": 5}}
    time = {"start": "2025-01-31 23:00", "duration": "2h"}
    assert cosim.run(cosim.Scenario(time=time, devices=devices)).cost["grid"] == pytest.approx(2)


def test_months_are_local():
    devices = {"site": load(100), "grid": {"type": "grid", "tiers": TIERS}}
    time = {"start": "2025-01-31 23:00", "duration": "2h", "timezone": "Asia/Tehran"}
    assert cosim.run(cosim.Scenario(time=time, devices=devices)).cost["grid"] == pytest.approx(200 * 300)


def test_peak_and_low_load_adjustments():
    peak, low = {"hours": [19, 23], "per_kwh": 300}, {"hours": [23, 7], "per_kwh": 150}
    assert bill(1, 24, tiers=TIERS, peak_surcharge=peak, low_load_rebate=low) == pytest.approx(
        24 * 300 + 4 * 300 - 8 * 150
    )


def test_time_of_use_by_weekday():
    prices = {"periods": [{"days": "weekdays", "hours": [8.5, 18], "value": 0.3}], "otherwise": 0.1}
    assert bill(1, 168, buy_per_kwh=prices) == pytest.approx(47.5 * 0.3 + 120.5 * 0.1)


def test_the_demand_charge_is_on_each_months_peak():
    assert bill([10] * 743 + [50, 30] + [10] * 671, 1416, demand_charge_per_kw=2) == pytest.approx(2 * (50 + 30))


@pytest.mark.parametrize("step", ["1h", "10min"])
@pytest.mark.parametrize(("window", "peak_kw"), [(None, 60), ("15min", 60 * (1 - math.exp(-3)) / 3)])
def test_a_demand_window_averages_a_transient(step, window, peak_kw):
    grid = {"type": "grid", "demand_charge_per_kw": 1, "demand_window": window}
    devices = {"site": load(hourly(20, 80)), "mgt": turbine(time_constant="5min"), "grid": grid}
    result = simulate(devices, 2, step, strategy=schedule(mgt=hourly(20, 80)))
    assert result.cost["grid"] == pytest.approx(peak_kw)
    assert "due in full" in result.summary["warnings"][0]


def test_a_peak_within_a_segment_is_found():
    # The import is 40 (x - x^2) with x = exp(-t / 10 min), which peaks at x = 1/2.
    devices = {"site": load(40), "up": turbine(time_constant="10min"), "down": turbine(time_constant="5min")}
    devices["grid"] = {"type": "grid", "demand_charge_per_kw": 1}
    assert simulate(devices, 2, strategy=schedule(up=[0, 40], down=[40, 0])).cost["grid"] == pytest.approx(10)


def test_two_grids_are_used_by_price_and_exports_earn():
    devices = {
        "site": load([10, 10, 0]),
        "a": {"type": "grid", "buy_per_kwh": [1, 3, 0], "export_kw": 9, "sell_per_kwh": 0.1, "co2_kg_per_kwh": 0.5},
        "b": {"type": "grid", "buy_per_kwh": 2, "export_kw": 4, "sell_per_kwh": 0.5},
        "pv": {"type": "pv", "rated_kw": 10, "profile": [0, 0, 1]},
    }
    result = simulate(devices, 3, strategy=schedule())
    assert result.cost["grid"] == pytest.approx(10 + 20 - 4 * 0.5 - 6 * 0.1)
    assert result.summary["co2_kg"] == pytest.approx(5)


def test_annuities_match_table_3_of_li_et_al():
    devices = {
        "mgt": turbine(954, capex_per_kw=1129),
        "pv": {"type": "pv", "rated_kw": 516, "profile": 0, "capex_per_kw": 857},
    }
    result = simulate(devices, 8760, "1d", economics={"discount_rate": 0.067, "years": 15})
    assert result.devices.investment.tolist() == pytest.approx([11.600e4, 4.762e4], rel=5e-4)


def test_maintenance_matches_table_5_of_jiang_et_al_pro_rata():
    devices = {"wind": turbine(30, count=12, om_per_kw_year=100), "mgt": turbine(70, count=7, om_per_kw_year=120)}
    assert simulate(devices, 876).cost["fixed_om"] == pytest.approx(94_800 / 10)


def test_investments_add_up_and_assumed_economics_are_warned_of():
    battery = {"type": "battery", "capacity_kwh": 10, "discharge_kw": 5, "count": 2, "life_years": 1}
    result = simulate({"battery": battery | {"capex": 100, "capex_per_kw": 20, "capex_per_kwh": 30}}, 8760, "1d")
    assert result.cost["investment"] == pytest.approx(2 * 500 * 1.08)
    assert result.summary["warnings"] == ["economics: has no discount_rate, so investments are discounted at 0.08"]
