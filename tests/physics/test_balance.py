"""Who takes up what the set-points leave over, and how devices clip them. Values are worked in place."""

import pytest

import cosim
from cosim.plant import tables
from cosim.plant.design import Design
from cosim.simulation.model import Microgrid
from cosim.studies.run.summary import summarise

from plants import column, hourly, load, scenario, schedule, simulate, turbine

PV = {"type": "pv", "rated_kw": 30, "profile": 1}
GRID = {"type": "grid", "import_kw": 20, "export_kw": 20}
BATTERY = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 10, "discharge_kw": 10, "initial_soc": 0.5}


def test_a_deficit_takes_back_curtailment_then_grid_then_stores_then_sheds():
    devices = {"site": load([20, 40, 55, 70]), "pv": PV, "grid": GRID, "battery": BATTERY}
    result = simulate(devices, 4, strategy=schedule(pv=0))
    assert column(result, "pv", "electricity_kw") == pytest.approx([20, 30, 30, 30])
    assert column(result, "grid", "electricity_kw") == pytest.approx([0, 10, 20, 20])
    assert column(result, "battery", "electricity_kw") == pytest.approx([0, 0, 5, 10])
    assert column(result, "site", "unserved_kw") == pytest.approx([0, 0, 0, 10])


def test_a_surplus_goes_to_stores_then_export_then_is_curtailed_then_dumped():
    devices = {"site": load([75, 60, 40, 5]), "pv": PV, "grid": GRID, "battery": BATTERY, "mgt": turbine()}
    result = simulate(devices, 4, strategy=schedule(mgt=50))
    assert column(result, "battery", "electricity_kw") == pytest.approx([-5, -10, -10, -10])
    assert column(result, "grid", "electricity_kw") == pytest.approx([0, -10, -20, -20])
    assert column(result, "pv", "curtailed_kw") == pytest.approx([0, 0, 10, 30])
    assert result.series["carriers.electricity.dumped_kw"].tolist() == pytest.approx([0, 0, 0, 15])


def test_stores_and_grids_are_never_dumped():
    result = simulate({"site": load(4), "grid": GRID, "battery": BATTERY}, strategy=schedule(grid=20, battery=10))
    assert result.carriers.dumped_kwh["electricity"] == 0
    assert column(result, "grid", "electricity_kw") == pytest.approx([14])


def test_connections_of_one_grid_do_not_buy_and_sell_at_once():
    class Arbitrage(cosim.Strategy):
        def decide(self, seen):
            return {"grid": [20, -20]}

    grid = GRID | {"count": 2, "buy_per_kwh": 0.1, "sell_per_kwh": 0.5}
    assert simulate({"site": load(0), "grid": grid}, strategy=Arbitrage()).cost["grid"] == 0


def test_low_priority_is_shed_first_and_equals_in_proportion():
    devices = {"a": load(30), "b": load(10, voll_per_kwh=2), "vital": load(20, priority=1), "pv": PV}
    result = simulate(devices, strategy="schedule")  # which leaves it all to the balance
    assert result.devices.unserved_kwh[["a", "b", "vital"]].tolist() == pytest.approx([22.5, 7.5, 0])
    assert result.cost["unserved"] == pytest.approx(15)


@pytest.mark.parametrize(("priority", "power_kwh", "cooling_kwh"), [(0, 10, 0), (1, 0, 40)])
def test_a_chiller_has_the_priority_of_the_load_that_it_feeds(priority, power_kwh, cooling_kwh):
    chiller = {"type": "electric_chiller", "rated_kw": 100, "cop": 4}
    devices = {"site": load(20, priority=priority), "rooms": load(80, "cooling"), "chiller": chiller, "pv": PV}
    unserved = simulate(devices, strategy=schedule(chiller=80)).carriers.unserved_kwh
    assert [unserved["electricity"], unserved["cooling"]] == pytest.approx([power_kwh, cooling_kwh])


def test_a_converter_without_input_gives_nothing_down_the_chain():
    devices = {
        "rooms": load(21, "cooling"),
        "hp": {"type": "heat_pump", "rated_input_kw": 10, "cop_heating": 3},
        "absorber": {"type": "absorption_chiller", "rated_kw": 50, "cop": 0.7},
        "pv": PV | {"rated_kw": 10, "profile": [1, 0.5, 0]},
    }
    result = simulate(devices, 3, strategy=schedule(hp=10, absorber=21))
    assert column(result, "absorber", "delivered_kw") == pytest.approx([21, 10.5, 0])


def test_devices_clip_and_the_result_shows_asked_beside_delivered():
    result = simulate({"grid": GRID, "mgt": turbine(min_kw=30)}, 4, strategy=schedule(mgt=[500, 10, 0, -5]))
    assert column(result, "mgt", "asked_kw") == [500, 10, 0, -5]
    assert column(result, "mgt", "delivered_kw") == pytest.approx([100, 30, 0, 0])
    assert result.devices.loc["mgt", ["asked_kwh", "delivered_kwh"]].tolist() == pytest.approx([505, 130])


def test_ramps_allow_a_jump_to_and_from_the_minimum():
    mgt = turbine(min_kw=30, ramp_up_kw_per_h=20, ramp_down_kw_per_h=25, start_cost=3, stop_cost=2)
    result = simulate({"mgt": mgt}, 8, strategy=schedule(mgt=[0, 100, 100, 100, 0, 0, 0, 0]))
    assert column(result, "mgt", "delivered_kw") == pytest.approx([0, 30, 50, 70, 45, 30, 0, 0])
    assert result.cost["start_stop"] == 5


def test_an_event_within_a_step_gives_no_second_ramp():
    events = [{"at": "90min", "device": "site", "action": "scale", "factor": 1}]
    result = simulate({"site": load([0, 100]), "mgt": turbine(ramp_up_kw_per_h=10)}, 2, events=events)
    assert column(result, "mgt", "delivered_kw") == pytest.approx([0, 10])


@pytest.mark.parametrize("step", ["1h", "20min"])
def test_minimum_up_and_down_times_run_out_at_their_own_instant(step):
    mgt = turbine(min_kw=20, min_up="90min", min_down="2h")
    result = simulate({"mgt": mgt}, 5, step, strategy=schedule(mgt=hourly(50, 0, 50, 50, 50)))
    assert result.devices.delivered_kwh["mgt"] == pytest.approx(50 + 20 * 0.5 + 50 * 1.5)
    assert result.devices.starts["mgt"] == 2


@pytest.mark.parametrize(("initially_on", "starts"), [(False, 3), (True, 1)])
def test_a_total_runs_on_the_fewest_units(initially_on, starts):
    mgt = turbine(count=3, initially_on=initially_on)
    assert simulate({"mgt": mgt}, 2, strategy=schedule(mgt=[150, 250])).devices.starts["mgt"] == starts


def test_books_that_do_not_close_are_an_error():
    model = Microgrid(Design(scenario({"site": load(100), "grid": {"type": "grid"}})))
    model.step()
    model.plant.totals[1, tables.ELECTRICITY] += 2e-7
    with pytest.raises(cosim.BalanceError, match="electricity miss by 2e-07"):
        summarise(model)
