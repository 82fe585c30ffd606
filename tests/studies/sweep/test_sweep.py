import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.studies.sweep.points import values_of

from plants import hourly, load, numbers, scenario, turbine

FAILING = {"site": load(150), "mgt": turbine(count=2, capex=1000, failure={"mttf": "20h", "mttr": "4h"})}
SIZING = {"vary": {"mgt.count": {"min": 0, "max": 3}}, "limits": {"electricity.eens_kwh": 0}, "ranked": 1}


def step_up():
    return scenario({"site": load(hourly(20, 80)), "mgt": turbine(time_constant="1s")}, 2)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("3,4,6", [3, 4, 6]),
        ("1..3", [1, 2, 3]),
        ("0..10:4,20", [0, 4, 8, 10, 20]),
        ("0..0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("-2..2:2", [-2, 0, 2]),
        ("0s..90s:45s", ["0s", "45s", "90s"]),
        ("milp,null,{mttf: 1h}", ["milp", None, {"mttf": "1h"}]),
        ("../a.csv", ["../a.csv"]),
        (np.arange(2), [0, 1]),
        ([timedelta(hours=2)], ["2h"]),
    ],
)
def test_values_are_lists_or_ranges(given, values):
    assert values_of("key", given) == values


def test_every_combination_is_run():
    """A step of 60 kW behind a lag T loses 60 T, for each load."""
    vary = {"mgt.time_constant": "0s,36s,72s", "site.count": [1, 0]}
    table = cosim.sweep(step_up(), vary, workers=1).table
    assert table[list(vary)].to_numpy().tolist() == [[lag, n] for lag in ("0s", "36s", "72s") for n in (1, 0)]
    assert table["carriers.electricity.unserved_kwh"].tolist() == pytest.approx([0, 0, 0.6, 0, 1.2, 0])


@pytest.mark.parametrize(("study", "options"), [("run", {}), ("reliability", {"samples": 20})])
def test_a_point_is_that_study_alone_on_any_workers(study, options):
    plant, vary = scenario(FAILING, 48, seed=3), {"site.demand_kw": "110..140:10"}
    one, two = (cosim.sweep(plant, vary, study=study, workers=n, **options) for n in (1, 2))
    assert one.summary == two.summary
    alone = getattr(cosim, study)(plant.override({"site.demand_kw": 130}), **options).summary
    assert numbers(alone["carriers"], "carriers.").items() <= one.summary["points"][2]["figures"].items()
    # On the same draws, every load that needs both units is short for just as long.
    hours = one.table["carriers.electricity." + ("unserved_h" if study == "run" else "lole_h.mean")]
    assert hours.tolist() == pytest.approx([hours[0]] * 4)
    assert hours[0] > 0


def test_sweeps_and_their_sizings_run_on_a_cluster():
    from distributed import LocalCluster

    plant, vary = scenario(FAILING, nominal=True, sizing=SIZING), {"site.demand_kw": [250]}
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        run, size = (cosim.sweep(plant, vary, study=s, scheduler=cluster.scheduler_address) for s in ("run", "size"))
    assert [run.table["carriers.electricity.unserved_kwh"][0], size.table["best.design.mgt.count"][0]] == [50, 3]


def test_each_point_is_sized():
    plant = scenario(FAILING, nominal=True, sizing=SIZING)
    result = cosim.sweep(plant, {"site.demand_kw": [90, 250, 400]}, study="size", workers=1)
    assert result.table["best.design.mgt.count"].tolist() == pytest.approx([1, 3, np.nan], nan_ok=True)
    assert list(result.figures) == ["line.best.design.mgt.count", "line.best.annual_cost"]


def test_each_point_is_screened_and_a_collapse_is_named_not_drawn():
    plant = scenario({"site": load(100), "mgt": turbine(count=2, inertia_s=5, droop=0.04)})
    plant = plant.override({"frequency.load_damping": 10})
    result = cosim.sweep(plant, {"site.demand_kw": [90, 120]}, study="frequency", workers=1)
    assert result.table["nadir_hz"].tolist() == pytest.approx([0, 50 - 20 / 24], abs=1e-5)
    assert "90 collapse collapse 1" in " ".join(repr(result).split())
    assert result.figures["line.nadir_hz"].data[0].y[0] is None


def test_values_that_do_not_go_together_leave_a_gap():
    result = cosim.sweep(step_up(), {"mgt.rated_kw": [10, 100], "mgt.min_kw": [5, 20]}, workers=1)
    assert result.table["error"].notna().tolist() == [False, True, False, False]
    assert result.summary["warnings"][0].startswith("at mgt.rated_kw=10, mgt.min_kw=20, no result: devices.mgt")
    assert result.figures["map.cost.total"].data[0].z[1][0] is None


def test_files_and_strategies_can_be_varied(here):
    for kw in (10, 20, 30):
        (here / f"{kw}.csv").write_text(f"kw\n{kw}\n{kw}\n")
    plant = step_up().override({"site.demand_kw": {"file": "10.csv", "column": "kw"}})
    vary = {"site.demand_kw.file": "20.csv,30.csv", "strategy": "follow_electric,cycle_charging"}
    assert cosim.sweep(plant, vary, workers=2).table["devices.mgt.electricity_kwh"].tolist() == pytest.approx(
        [40, 40, 60, 60]
    )


def test_an_interruption_keeps_what_is_finished():
    def stop(done, of):
        if done == 2:
            raise KeyboardInterrupt

    summary = cosim.sweep(step_up(), {"mgt.count": "1..4"}, workers=1, progress=stop).summary
    assert (summary["interrupted"], len(summary["points"])) == (True, 2)


def test_ticks_that_would_overlap_are_left_out():
    drawn = cosim.sweep(step_up(), {"mgt.time_constant": "0s,5s,1min,10min"}, workers=1).figures["line.cost.total"]
    assert drawn.layout.xaxis.tickvals == (0, 60, 600)


def test_the_command_writes_a_tidy_table(command, here):
    vary = ["--vary", "battery.discharge_kw=50,100", "--show", "electricity.unserved_kwh", "--workers", 1]
    done = command("sweep", "evening-trip", *vary, "--json", "--out", "a")
    opened = cosim.Sweep.open(here / "a")
    assert opened.summary == json.loads(done.out)
    assert opened.summary["shown"] == ["carriers.electricity.unserved_kwh"]
    table = pd.read_csv(here / "a/sweep.csv", index_col="point")
    pd.testing.assert_frame_equal(table.drop(columns="error"), opened.table.drop(columns="error"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "needs something to vary"),
        ("--vary mgt.count", "write KEY=VALUES"),
        ("--vary mgt.cuont=1,2", "count"),
        ("--vary mgt.count=1,-1", "cannot sweep mgt.count=-1"),
        ("--vary mgt.count=3..1", "from low to high"),
        ("--vary mgt.count=1,1", "a value twice"),
        ("--vary mgt.time_constant=0s..5s", "needs a step"),
        ("--vary mgt.count=1 --vary devices.mgt.count=2", "are the same key"),
        ("--vary mgt.count=1..999 --vary seed=1..999", "above the limit"),
        ("--vary mgt.count=3,4 --show cost.totl", "Did you mean"),
        ("--vary mgt.count=3,4 --samples 5", "does not apply to a sweep of run"),
        ("--vary mgt.count=3,4 --study outage", "must be one of"),
        ("--vary nominal_hz=50,60", "does not read it"),
        ("--vary battery.count=3,4 --study size", "sizing.vary chooses it"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(command, here, arguments, words):
    done = command("sweep", "slow-turbines", "--workers", 1, "--set", "time.duration=2h", *arguments.split())
    assert (done.code, words in done.err, list(here.iterdir())) == (2, True, []), done.err
