"""A day of unit commitment in cosim, oemof.solph and PyPSA, on HiGHS with one thread: `make bench-dispatch`.

Each of 28 days is planned from the same state and to the same gap. A time runs from the day's numbers to its
solved cost, so it includes building the model; cosim's also includes simulating the day and making its result.
"""

import logging
import statistics
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import pyomo.environ as pyomo
import pypsa
from oemof import solph

import cosim

HERE = Path(__file__).parent
PLANT = cosim.load(HERE / "commitment.yaml")
BATTERY, BOILER, GRID = (PLANT.devices[name] for name in ("battery", "boiler", "grid"))
CHP = {name: device for name, device in PLANT.devices.items() if name.startswith("chp")}
GAP = PLANT.strategy.gap
AMPLE_KW = 10_000


def hours(span):
    return round(span.total_seconds() / 3600)


def with_cosim(day):
    series = {"site.demand_kw": day.town, "heat.demand_kw": day.heat, "grid.buy_per_kwh": day.price}
    return cosim.run(PLANT.override({key: values.tolist() for key, values in series.items()})).cost["operating"]


def with_oemof(day):
    system = solph.EnergySystem(timeindex=pd.date_range("2025-01-01", periods=24, freq="h"), infer_last_interval=True)
    power, heat, gas = (solph.Bus(label) for label in ("power", "heat", "gas"))
    parts, flow = solph.components, solph.Flow
    system.add(
        *(power, heat, gas),
        parts.Source("supply", outputs={gas: flow()}),
        parts.Sink("town", inputs={power: flow(nominal_capacity=1, fix=day.town.tolist())}),
        parts.Sink("rooms", inputs={heat: flow(nominal_capacity=1, fix=day.heat.tolist())}),
        parts.Sink("vent", inputs={heat: flow()}),
        parts.Sink("dump", inputs={power: flow()}),
        parts.Source("grid", outputs={power: flow(nominal_capacity=GRID.import_kw, variable_costs=day.price.tolist())}),
        parts.Source(
            "boiler", outputs={heat: flow(nominal_capacity=BOILER.rated_kw, variable_costs=BOILER.om_per_kwh)}
        ),
        parts.GenericStorage(
            "battery",
            nominal_capacity=BATTERY.capacity_kwh,
            inputs={power: flow(nominal_capacity=BATTERY.charge_kw)},
            outputs={power: flow(nominal_capacity=BATTERY.discharge_kw)},
            inflow_conversion_factor=BATTERY.charge_efficiency,
            outflow_conversion_factor=BATTERY.discharge_efficiency,
            initial_storage_level=BATTERY.initial_soc,
            balanced=False,
        ),
    )
    for name, unit in CHP.items():
        switching = solph.NonConvex(
            startup_costs=unit.start_cost, minimum_uptime=hours(unit.min_up), minimum_downtime=hours(unit.min_down)
        )
        switching.first_flexible_timestep = 0  # the units have rested long enough to start at once
        share = unit.min_kw / unit.rated_kw
        made = flow(nominal_capacity=unit.rated_kw, minimum=share, variable_costs=unit.om_per_kwh, nonconvex=switching)
        outputs, factors = {power: made, heat: flow()}, {power: 1, heat: unit.heat_to_power}
        system.add(parts.Converter(name, inputs={gas: flow()}, outputs=outputs, conversion_factors=factors))
    model = solph.Model(system)
    model.dual = model.rc = None
    del model.dual, model.rc
    solver = pyomo.SolverFactory("appsi_highs")
    solver.solve(model, options={"mip_rel_gap": GAP, "threads": 1})
    return pyomo.value(model.objective)


def with_pypsa(day):
    network = pypsa.Network(snapshots=range(24))
    network.add("Bus", ["power", "heat", "gas"])
    network.add("Load", "town", bus="power", p_set=day.town.to_numpy())
    network.add("Load", "rooms", bus="heat", p_set=day.heat.to_numpy())
    network.add("Generator", "supply", bus="gas", p_nom=AMPLE_KW)
    network.add("Generator", ["dump", "vent"], bus=["power", "heat"], p_nom=AMPLE_KW, p_min_pu=-1, p_max_pu=0)
    network.add("Generator", "grid", bus="power", p_nom=GRID.import_kw, marginal_cost=day.price.to_numpy())
    network.add("Generator", "boiler", bus="heat", p_nom=BOILER.rated_kw, marginal_cost=BOILER.om_per_kwh)
    network.add(
        "StorageUnit",
        "battery",
        bus="power",
        p_nom=BATTERY.discharge_kw,
        max_hours=BATTERY.capacity_kwh / BATTERY.discharge_kw,
        efficiency_store=BATTERY.charge_efficiency,
        efficiency_dispatch=BATTERY.discharge_efficiency,
        state_of_charge_initial=BATTERY.initial_soc * BATTERY.capacity_kwh,
    )
    units = list(CHP.values())
    network.add(
        "Link",
        list(CHP),
        bus0="gas",
        bus1="power",
        bus2="heat",
        efficiency2=[unit.heat_to_power for unit in units],
        p_nom=[unit.rated_kw for unit in units],
        p_min_pu=[unit.min_kw / unit.rated_kw for unit in units],
        marginal_cost=[unit.om_per_kwh for unit in units],
        committable=True,
        start_up_cost=[unit.start_cost for unit in units],
        min_up_time=[hours(unit.min_up) for unit in units],
        min_down_time=[hours(unit.min_down) for unit in units],
        up_time_before=0,
        down_time_before=24,
    )
    network.optimize(solver_name="highs", log_to_console=False, solver_options={"mip_rel_gap": GAP, "threads": 1})
    return network.objective


def main(days):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    series = pd.read_csv(HERE / "series.csv")
    tools = {"cosim": with_cosim, "oemof.solph": with_oemof, "PyPSA": with_pypsa}
    times, costs = {name: [] for name in tools}, {name: [] for name in tools}
    for n in (0, *range(days)):  # the first day twice, to warm up
        for name, tool in tools.items():
            began = time.perf_counter()
            costs[name].append(tool(series[24 * n : 24 * n + 24]))
            times[name].append(time.perf_counter() - began)
    print("| Tool | Mean, s | Median, s | Mean over cosim's | Greatest difference in cost |\n" + "| --- " * 5 + "|")
    worst = {name: max(abs(a / b - 1) for a, b in zip(costs[name], costs["cosim"], strict=True)) for name in tools}
    for name in tools:
        mean_s, median_s = statistics.mean(times[name][1:]), statistics.median(times[name][1:])
        ratio = mean_s / statistics.mean(times["cosim"][1:])
        print(f"| {name} | {mean_s:.3f} | {median_s:.3f} | {ratio:.1f} | {worst[name]:.4%} |")
    if max(worst.values()) > 2 * GAP:
        sys.exit("The tools' costs differ by more than their gaps.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 28)
