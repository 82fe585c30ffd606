"""The results folder."""

import shutil

import pandas as pd
import pytest

import cosim

from plants import RULES, RandomPlant, load, simulate

PLUGIN = """
import cosim

class Fixed(cosim.Strategy):
    kw: float

    def decide(self, seen):
        return {"1e3": self.kw}
"""
SCENARIO = """
time: {start: 2025-03-29, duration: 2d, timezone: Europe/Paris}
devices:
  NA: {type: load, carrier: electricity, demand_kw: {file: a/load.csv}, failure: {mttf: 5h, mttr: 1h}}
  b: {type: load, carrier: electricity, demand_kw: {file: b/load.csv}}
  "1e3": {type: gas_turbine, rated_kw: 100, time_constant: 1.5s, failure: {mttf: 5h, mttr: 1h}}
strategy: {type: "mine.py:Fixed", kw: 7}
"""


@pytest.fixture
def small():
    return simulate({"site": load(1)})


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_repeats_its_run_without_the_original_files_and_opens_whole(here):
    for name, text in {
        "a/load.csv": "3\n" * 48,
        "b/load.csv": "5\n" * 48,
        "mine.py": PLUGIN,
        "s.yaml": SCENARIO,
    }.items():
        (here / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (here / "source" / name).write_text(text)
    first = cosim.run("source/s.yaml", seed=4, sample=2)
    first.save("one")
    shutil.rmtree("source")
    cosim.run("one/scenario.yaml").save("two")
    assert contents(here / "one") == contents(here / "two")
    opened = cosim.Result.open("two")
    assert opened.summary == first.summary
    pd.testing.assert_frame_equal(opened.series, first.series, check_exact=True)
    pd.testing.assert_frame_equal(opened.events, first.events, check_exact=True)
    assert (opened.scenario.seed, opened.scenario.versions["cosim"]) == (4, cosim.__version__)


@pytest.mark.parametrize("seed", range(7))
def test_any_scenario_survives_being_written(here, seed):
    first = cosim.run(RandomPlant(seed).scenario([*RULES, "schedule"][seed]).override({"name": "Random"}))
    first.save("out")
    assert cosim.run("out/scenario.yaml").summary == first.summary


def test_a_run_with_other_versions_warns():
    assert "numpy 0.1 (now" in simulate({"site": load(0)}, versions={"numpy": "0.1"}).summary["warnings"][-1]


def test_its_own_results_are_replaced(here, small):
    small.save("out")
    simulate({"site": load(2)}).save("out")
    assert cosim.Result.open("out").carriers.demand_kwh["electricity"] == 2
    assert [path.name for path in here.iterdir()] == ["out"]


@pytest.mark.parametrize("name", ["notes.txt", "scenario.yaml", "manifest.json"])
@pytest.mark.parametrize("earlier", [False, True])
def test_what_is_not_its_own_is_never_replaced(here, small, name, earlier):
    small.save("out") if earlier else (here / "out").mkdir()
    (here / "out" / name).write_text("mine")
    before = contents(here)
    with pytest.raises(cosim.InputError, match=name):
        small.save("out")
    assert contents(here) == before


def test_a_write_that_fails_leaves_the_earlier_results(here, small, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    small.save("out")
    before = contents(here)
    monkeypatch.setattr(pd.DataFrame, "to_csv", full)
    with pytest.raises(cosim.InputError, match="No space"):
        small.save("out")
    assert contents(here) == before


def test_the_working_folder_is_not_swapped_from_under_the_user(here, small):
    with pytest.raises(cosim.InputError, match="working folder"):
        small.save(".")


def test_a_newer_format_is_refused(here, small):
    small.save("out")
    manifest = here / "out" / "manifest.json"
    manifest.write_text(manifest.read_text().replace('format": 1', 'format": 2'))
    with pytest.raises(cosim.InputError, match="upgrade cosim"):
        cosim.Result.open("out")
