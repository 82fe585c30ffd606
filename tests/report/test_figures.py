"""What the figures show, against the inputs and the summary."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cosim
from cosim.report import page, style, time_axes
from cosim.report.outline import Outline, Piece
from cosim.roles import Demand, Source
from cosim.studies.run import downtime, sankey

from plants import RULES, RandomPlant, hourly, load, scenario, simulate, turbine


def figures(result):
    """As plain data, which is quicker than `result.figures`."""
    return {plot.name: plot.figure for plot in result._page().plots}


def named(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


@pytest.mark.parametrize("seed", range(12))
def test_stacks_and_the_sankey_balance_on_any_plant(seed):
    result = cosim.run(RandomPlant(seed).scenario(RULES[seed % len(RULES)]))
    drawn = figures(result)
    for carrier, totals in result.summary["carriers"].items():
        if totals["demand_kwh"]:
            figure = drawn[f"dispatch.{carrier}"]
            areas = [t["y"] for t in figure["data"] if "stackgroup" in t and t["name"] != "Curtailed"]
            demand_kw = named(figure, "Demand")["y"]
            assert np.sum(areas, axis=0) == pytest.approx(demand_kw, abs=1e-3)
            assert demand_kw[:-1].sum() == pytest.approx(totals["demand_kwh"])
    into, out_of = Counter(), Counter()
    for (source, target), kwh in sankey.flows_kwh(result._record).items():
        out_of[source] += kwh
        into[target] += kwh
    assert {node: into[node] for node in into & out_of} == pytest.approx({node: out_of[node] for node in into & out_of})
    fuel_kwh = sum(kwh for node, kwh in out_of.items() if node.kind == "fuel")
    assert fuel_kwh == pytest.approx(result.summary["fuels"]["gas"]["used_kwh"])


def test_the_sankey_of_a_turbine_and_a_heat_pump():
    devices = {
        "site": load(20),
        "warmth": load(30, "heat"),
        "mgt": turbine(fuel="gas", efficiency=0.25),
        "pump": {"type": "heat_pump", "rated_input_kw": 50, "cop_heating": 3},
    }
    result = simulate(devices, fuels={"gas": {}})
    assert {(a.name, b.name): kwh for (a, b), kwh in sankey.flows_kwh(result._record).items()} == pytest.approx(
        {
            ("gas", "mgt"): 120,
            ("mgt", "Losses"): 90,
            ("mgt", "Electricity"): 30,
            ("Electricity", "site"): 20,
            ("Electricity", "pump"): 10,
            ("Ambient heat", "pump"): 20,
            ("pump", "Heat"): 30,
            ("Heat", "warmth"): 30,
        }
    )


def test_outages_and_the_worst_shortfall_are_where_the_script_put_them():
    events = [
        {"at": "1h", "device": "mgt", "action": "fail", "duration": "30min"},
        {"at": "20h", "device": "mgt", "action": "maintain", "duration": "3h"},
        {"at": "21h", "device": "mgt", "action": "fail", "duration": "1h"},  # within the maintenance
        {"at": "30h", "device": "site", "action": "scale", "factor": 0.5},
        {"at": "46h", "device": "mgt", "action": "derate", "factor": 0.5},
    ]
    result = simulate({"site": load(10), "mgt": turbine()}, 48, events=events)
    plots = {plot.name: plot for plot in result._page().plots}
    lane = named(plots["failures"].figure, "mgt")
    assert [start[8:16] for start in lane["base"]] == ["01T01:00", "01T20:00", "02T22:00"]
    assert [ms / 3.6e6 for ms in lane["x"]] == [0.5, 3, 2]
    assert [trace["x"] for trace in plots["dispatch.electricity"].figure["data"] if "base" in trace] == [lane["x"]]
    close_up = plots["shortfall.electricity"]
    assert close_up.title == "Electricity: 30 kWh unserved"
    assert [close_up.figure["layout"]["shapes"][0][end][11:16] for end in ("x0", "x1")] == ["20:00", "23:00"]


def test_a_stores_level_is_drawn_at_the_end_of_its_step():
    battery = {"type": "battery", "capacity_kwh": 100, "initial_soc": 1}
    figure = figures(simulate({"site": load(10), "battery": battery}, 2))["dispatch.electricity"]
    level = next(trace for trace in figure["data"] if trace.get("yaxis") == "y2")
    assert [(str(x)[11:16], y) for x, y in zip(level["x"], level["y"], strict=True)][1:] == [
        ("01:00", 90),
        ("02:00", 80),
    ]


def test_many_outages_are_joined_across_the_narrowest_gaps():
    at = np.datetime64("2025-01-01T00", "h")
    given = [downtime.Downtime(at + start, at + start + 1, 1, "failed") for start in (0, 2, 10, 12, 30)]
    joined = downtime._joined(given, 3)
    assert [(int((s.start - at).astype(int)), int((s.end - at).astype(int))) for s in joined] == [
        (0, 3),
        (10, 13),
        (30, 31),
    ]


@pytest.mark.parametrize("lines", [1, 3, 20])
def test_thinning_keeps_every_spike_that_stands_alone(lines):
    random = np.random.default_rng(lines)
    values = random.random((lines, 100_003))
    spikes = np.arange(2500, 100_000, 5000) + random.integers(-500, 500, (lines, 20))
    np.put_along_axis(values, spikes, np.tile([9, -9], 10), axis=1)
    kept = time_axes.thin(list(values), 2000)
    assert len(kept) <= 2000
    assert {0, 100_002, *spikes.flat} <= set(kept)


def test_a_thinned_plot_keeps_a_brief_shortfall_and_says_that_it_is_thinned(monkeypatch):
    monkeypatch.setattr("cosim.studies.run.power_plots.MOST_POINTS", 50)
    demand_kw = [150 if hour == 3 else 101 if hour == 777 else 50 + hour % 7 for hour in range(1000)]
    plot = simulate({"site": load(hourly(*demand_kw)), "mgt": turbine()}, 1000)._page().plots[2]
    unserved = named(plot.figure, "Unserved")
    assert len(unserved["y"]) < 250
    assert "Thinned to" in plot.note
    assert {str(x)[5:13]: y for x, y in zip(unserved["x"], unserved["y"], strict=True) if y} == {
        "01-01T03": 50,
        "02-02T09": 1,
    }


@pytest.mark.parametrize("step_s", [3600, 900, 420])
def test_time_is_local_and_runs_forward_when_the_clocks_go_back(step_s):
    starts = pd.date_range("2025-10-25 12:00", periods=86400 // step_s, freq=f"{step_s}s", tz="Europe/Paris")
    edges = time_axes.step_edges(starts, step_s)
    assert (np.diff(edges) > np.timedelta64(0)).all()
    clear = ~starts.hour.isin([1, 2, 3])
    assert (edges[:-1] == starts.tz_localize(None))[clear].all()


def test_a_device_has_one_colour_in_every_figure_and_study():
    devices = {
        "site": load(hourly(50, 150)),
        "mgt": turbine(capex=1),
        "pv": {"type": "pv", "rated_kw": 9, "profile": 1, "capex": 1},
    }
    plant = scenario(devices, 2, events=[{"at": "1h", "device": ["mgt", "pv"], "action": "derate", "factor": 0.5}])
    run, compared = figures(cosim.run(plant)), figures(cosim.compare(plant, RULES[:1], bound=False))
    survival = figures(cosim.outage(plant, duration="1h", workers=1))["survival"]
    found = {}
    for name in ("mgt", "pv"):
        nodes = run["energy"]["data"][0]["node"]
        (found[name],) = {
            named(run["dispatch.electricity"], name)["fillcolor"],
            named(run["shortfall.electricity"], name)["fillcolor"],
            named(run["failures"], name)["marker"]["line"]["color"],
            named(run["costs"], f"{name} ")["marker"]["color"],
            next(colour for words, colour in zip(nodes["label"], nodes["color"], strict=True) if name in words),
            named(compared["supply.electricity"], name)["marker"]["color"],
            named(survival, name)["line"]["color"],
        }
    assert found["mgt"] != found["pv"]


def test_no_two_devices_share_a_paint_and_a_large_plant_is_grouped():
    roles = itertools.cycle(["source", "converter", "store", "exchange"])
    pieces = {f"d{n}": Piece(f"type{n % 2}", 1, roles=[next(roles)]) for n in range(24)}
    assert len(set(style.paints(Outline(pieces)).values())) == 24
    large = Outline(pieces | {"odd": Piece("rare", 1)})
    assert set(style.paints(large)) == {"type0 (12 devices)", "type1 (12 devices)", "odd"}


def test_reliability_plots_against_scipy():
    plant = scenario({"site": load(10), "mgt": turbine(failure={"mttf": "9h", "mttr": "1h"})}, 12)
    result = cosim.reliability(plant, samples=30, engine="agents", workers=1)
    drawn, kwh = figures(result), result.samples["carriers.electricity.unserved_kwh"].to_numpy()
    lower, upper, mean = (trace["y"][18] for trace in drawn["convergence.electricity"]["data"])
    assert drawn["convergence.electricity"]["data"][0]["x"][18] == 20
    assert (lower, upper, mean) == pytest.approx(
        (*stats.ttest_1samp(kwh[:20], 0).confidence_interval(), kwh[:20].mean())
    )
    calendar = np.array(drawn["calendar.electricity"]["data"][0]["z"])
    assert (calendar.shape, calendar[0, :12].sum()) == ((12, 24), pytest.approx(kwh.mean()))
    curve = drawn["exceedance.electricity"]["data"][0]
    assert curve["y"] == pytest.approx([100 * (kwh >= x).mean() for x in curve["x"]])


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        (0, "0 %"),
        (1, "100 %"),
        (0.244, "24.4 %"),
        (0.99977, "99.977 %"),
        (3e-7, "0.000030 %"),
        (1 - 1e-12, "> 99.999999 %"),
    ],
)
def test_nearly_all_is_never_shown_as_all(share, shown):
    assert page.percent(share) == shown


@pytest.mark.parametrize("devices", [{"site": load(0)}, {"site": load(1)}, {"mgt": turbine(count=0)}])
def test_a_plant_with_nothing_to_show_has_a_page(here, devices):
    simulate(devices).save("out")
    assert "No energy flowed." in (here / "out/report.html").read_text("utf-8")


def test_the_inputs_show_a_zero_that_is_not_the_default(here):
    simulate({"site": load(1), "mgt": turbine(fuel="gas", efficiency=0.3)}, fuels={"gas": {"supply_kw": 0}}).save("out")
    text = (here / "out/report.html").read_text("utf-8").replace("\N{NO-BREAK SPACE}", " ")
    assert "<td>gas</td><td>supply_kw: 0</td>" in text
    assert "<td>rated_kw: 100, fuel: gas, efficiency: 0.3</td>" in text


def test_a_figure_shows_in_a_notebook(monkeypatch):
    import plotly.io

    monkeypatch.setattr(plotly.io.renderers, "default", "plotly_mimetype")
    shown = simulate({"site": load(1), "mgt": turbine()}).figures["dispatch.electricity"]._repr_mimebundle_()
    assert shown["application/vnd.plotly.v1+json"]["layout"]["title"]["text"] == "Electricity"


def test_a_load_is_listed_under_its_own_carrier():
    plant = scenario({"warmth": load(1, "heat"), "site": load(1), "mgt": turbine(), "other": load(1)})
    table = cosim.reliability(plant, samples=2, engine="agents", workers=1)._page().sections["Indices"][1]
    assert [row[0] for row in table.rows] == ["Electricity", "  site", "  other", "Heat", "  warmth"]


def test_a_plug_in_that_gives_power_and_wants_heat_makes_no_circle():
    class Home(cosim.Device):
        def roles(self, site):
            return [Source(carrier="electricity", available_kw=5), Demand(carrier="heat", demand_kw=3)]

    result = simulate({"home": Home(), "pump": {"type": "heat_pump", "rated_input_kw": 5, "cop_heating": 3}})
    flows = {(a.name, b.name) for a, b in sankey.flows_kwh(result._record)}
    assert {("home", "Electricity"), ("Electricity", "pump"), ("pump", "Heat"), ("Heat", "home, heat")} <= flows
