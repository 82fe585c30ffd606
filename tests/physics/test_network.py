"""Several buses of a carrier, against worked values and a linear programme."""

import random

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.plant.design import Design
from cosim.plant.network import Node
from cosim.simulation.model import Microgrid

from plants import column, load, scenario, simulate, turbine

TWO = {"a": "electricity", "b": "electricity"}


def line(from_bus="a", to_bus="b", **keys):
    return {"type": "line", "from_bus": from_bus, "to_bus": to_bus, **keys}


def test_a_rule_covers_the_loss_and_turns_to_the_costly_unit_at_the_limit():
    devices = {
        "site": load([45, 80], bus="b"),
        "cheap": turbine(bus="a"),
        "costly": turbine(bus="b", om_per_kwh=1),
        "line": line(capacity_kw=60, loss=0.1),
    }
    result = simulate(devices, 2, buses=TWO)
    assert column(result, "cheap", "electricity_kw") == pytest.approx([50, 60])
    assert column(result, "costly", "electricity_kw") == pytest.approx([0, 26])
    assert result.carriers.loc["electricity", ["line_loss_kwh", "dumped_kwh"]].tolist() == pytest.approx([11, 0])


def test_a_part_that_is_cut_off_balances_by_itself():
    devices = {
        "near": load(10, bus="a"),
        "far": load(40, bus="b"),
        "grid": {"type": "grid", "bus": "a"},
        "pv": {"type": "pv", "rated_kw": 15, "profile": 1, "bus": "b"},
        "line": line(),
    }
    cut = {"at": "20min", "device": "line", "action": "fail", "duration": "30min"}
    each = simulate(devices, buses=TWO, events=[cut]).devices
    assert each.unserved_kwh[["near", "far"]].tolist() == pytest.approx([0, 12.5])
    assert each.imported_kwh["grid"] == pytest.approx(10 + 12.5)


def test_a_narrow_gas_pipe_and_a_cut_one_send_the_load_to_the_diesel():
    devices = {
        "site": load(50),
        "mgt": turbine(fuel="gas", efficiency=0.3, bus="plant"),
        "diesel": {"type": "diesel_generator", "rated_kw": 100, "om_per_kwh": 1},
        "main": line("city", "plant", capacity_kw=100) | {"type": "pipe"},
    }
    cut = {"at": "1h", "device": "main", "action": "fail"}
    fuels = {"gas": {"price_per_kwh": 0.03, "bus": "city"}}
    result = simulate(devices, 2, buses={"city": "gas", "plant": "gas"}, fuels=fuels, events=[cut])
    assert column(result, "mgt", "electricity_kw") == pytest.approx([30, 0])
    assert column(result, "diesel", "electricity_kw") == pytest.approx([20, 50])


def random_mesh(seed, loss, generators):
    draw = random.Random(seed)
    buses = [f"b{n}" for n in range(6)]
    devices = {f"load{n}": load(draw.uniform(0, 50), bus=bus) for n, bus in enumerate(buses)}
    devices |= {f"g{n}": turbine(draw.uniform(30, 250 / generators), bus=draw.choice(buses)) for n in range(generators)}
    for n in range(9):
        devices[f"line{n}"] = line(*draw.sample(buses, 2), capacity_kw=draw.uniform(5, 60), loss=draw.uniform(0, loss))
    return devices, buses


def most_served(devices, buses, worth):
    """The best that any flows could do, by HiGHS."""
    columns, bounds, gains = [], [], []
    for device in devices.values():
        if device["type"] == "line":
            ends = (device["from_bus"], device["to_bus"])
            flows = [({a: -1, b: 1 - device["loss"]}, device["capacity_kw"]) for a, b in (ends, ends[::-1])]
        else:
            flows = [
                ({device["bus"]: 1 if "rated_kw" in device else -1}, device.get("rated_kw", device.get("demand_kw")))
            ]
        for entries, most_kw in flows:
            columns.append([entries.get(bus, 0) for bus in buses])
            bounds.append((0, most_kw))
            gains.append(worth(device) if device["type"] == "load" else 0)
    return -linprog(-np.array(gains), A_eq=np.array(columns).T, b_eq=np.zeros(len(buses)), bounds=bounds).fun


@pytest.mark.parametrize("seed", range(20))
def test_a_lossless_mesh_serves_all_that_it_can_by_priority(seed):
    devices, buses = random_mesh(seed, 0, 3)
    loads = [name for name in devices if name.startswith("load")]
    for n, name in enumerate(loads):
        devices[name]["priority"] = n % 3
    served = -simulate(devices, buses=dict.fromkeys(buses, "electricity")).devices.electricity_kwh
    worth = sum(served[name] * 10 ** devices[name]["priority"] for name in loads)
    assert worth == pytest.approx(most_served(devices, buses, lambda device: 10 ** device["priority"]))


@pytest.mark.parametrize("seed", range(20))
def test_a_lossy_mesh_takes_the_best_paths_from_one_generator(seed):
    devices, buses = random_mesh(seed, 0.3, 1)
    power = simulate(devices, buses=dict.fromkeys(buses, "electricity")).carriers.loc["electricity"]
    assert power.demand_kwh - power.unserved_kwh == pytest.approx(most_served(devices, buses, lambda device: 1))


@pytest.mark.parametrize("seed", range(5))
def test_islands_are_the_graphs_components_without_its_failed_lines(seed):
    devices, buses = random_mesh(seed, 0, 1)
    down = [f"line{n}" for n in range(6)]
    events = [{"at": "0s", "device": down, "action": "fail"}]
    model = Microgrid(Design(scenario(devices, buses=dict.fromkeys(buses, "electricity"), events=events)))
    model.step()
    graph = nx.restricted_view(model.graph, [Node("devices", name) for name in down], [])
    expected = {frozenset(n.name for n in part if n.kind == "buses") for part in nx.weakly_connected_components(graph)}
    labels = {bus: row.island for bus, row in zip(buses, model.plant.buses, strict=True)}
    assert {frozenset(bus for bus in buses if labels[bus] == label) for label in labels.values()} == expected
