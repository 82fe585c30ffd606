"""What `cosim check` adds to loading a scenario."""

import json

import pytest

PLANT = """
time: {duration: 3h}
devices:
  town: {type: load, carrier: electricity, demand_kw: {file: town.csv}}
  mill: {type: load, carrier: electricity, demand_kw: 100}
  mgt: {type: gas_turbine, rated_kw: 70}
sizing:
  vary: {mgt.count: {min: 0, max: 4}}
  limits: {electricity.lole_h: 1}
"""


@pytest.fixture(autouse=True)
def _plant(here):
    (here / "s.yaml").write_text(PLANT)
    (here / "town.csv").write_text("kw\n10\n50\n30\n")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("sizing.vary={mgt.cuont: [1, 2]}", "Did you mean count"),
        ("sizing.vary={mtg.count: [1, 2]}", "sizing.vary.mtg.count"),
        ("sizing.limits={electricity.lole: 1}", "Did you mean electricity.lole_h"),
        ("sizing.limits={heat.lole_h: 1}", "no demand for heat"),
        ("sizing.base={mgt.cuont: 0}", "sizing.base"),
    ],
)
def test_a_fault_in_sizing_is_named(command, change, words):
    done = command("check", "s.yaml", "--set", change)
    assert (done.code, done.out) == (2, "")
    assert words in " ".join(done.err.split())


def test_the_folder_has_a_page_and_can_be_checked_again(command, here):
    first = json.loads(command("check", "s.yaml", "--json", "--out", "out").out)
    assert json.loads((here / "out/check.json").read_text()) == first
    page = (here / "out/report.html").read_text("utf-8")
    assert all(words in page for words in ("<b>390</b> kWh", "peak 150 kW", "3 rows of 1h", "town: electricity wanted"))
    assert json.loads(command("check", "out/scenario.yaml", "--json").out)["series"] == first["series"]
    assert command("check", "s.yaml", "--out", "out").code == 0
