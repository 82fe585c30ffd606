"""Names stay text in the terminal and in CSV files. `test_browser.py` has the page."""

import csv

import pandas as pd
import pytest

import cosim
from cosim.report.csv_files import read_csv, write_csv
from cosim.report.folder import whole_folder

from plants import load, scenario, simulate, turbine

FORMULAS = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1+1", 'a;"=1', "a,=1", "a\n=1", "'=1", "a;''=1"]


def formulas_in(path):
    found = []
    for separator in ",;\t":
        with path.open(newline="", encoding="utf-8") as file:
            cells = [cell.strip() for row in csv.reader(file, delimiter=separator) for cell in row]
        found += [cell for cell in cells if cell.startswith(tuple("=+-@")) and not cell[1:2].isdigit()]
        found += [cell for cell in cells if cell.startswith(("=1", "+1"))]
    return found


def test_any_text_is_no_formula_and_reads_back(here):
    names = [*FORMULAS, "plain", "o'clock", "'quoted'", "a-b"]
    frame = pd.DataFrame(dict.fromkeys(names, names) | {"number": -1.5}, pd.Index(names, name="key"))
    with whole_folder(here / "out") as draft:
        write_csv(draft / "a.csv", frame)
    assert formulas_in(here / "out/a.csv") == []
    back = read_csv(here / "out/a.csv").set_index("key")
    assert (list(back.index), list(back.columns), list(back["plain"])) == (names, [*names, "number"], names)
    assert set(back["number"]) == {"-1.5"}


def test_results_hold_no_formula_and_open_whole(here):
    name = "mgt;=cmd()"
    plant = scenario({"site": load(1), name: turbine()}, 2, events=[{"at": "1h", "device": name, "action": "fail"}])
    compared = cosim.compare(plant, {"=cmd()": "follow_electric"}, bound=False)
    outage = cosim.outage(plant, duration="1h", workers=1)
    compared.save("compared")
    outage.save("outage")
    files = list(here.rglob("*.csv"))
    assert len(files) == 4
    assert [formulas_in(file) for file in files] == [[]] * 4
    opened, run = cosim.Comparison.open("compared"), compared.results["=cmd()"]
    pd.testing.assert_frame_equal(opened.samples, compared.samples, check_index_type=False)
    pd.testing.assert_frame_equal(opened.results["=cmd()"].series, run.series)
    pd.testing.assert_frame_equal(opened.results["=cmd()"].events, run.events)
    pd.testing.assert_frame_equal(cosim.Outage.open("outage").survived_h, outage.survived_h)


@pytest.mark.parametrize("name", ["run", "check"])
def test_the_terminal_shows_markup_and_no_control_codes(command, here, name):
    (here / "s.yaml").write_text(
        'name: "[red]A\\e[2J\\u202eB :smile:"\ndescription: "\\e]0;title\\a"\ntime: {duration: 1h}\n'
        'devices: {"a[bold]b[/]": {type: load, carrier: heat, demand_kw: 1}}'
    )
    done = command(name, "s.yaml")
    assert "[red]A\ufffd[2J\ufffdB :smile:" in done.out
    assert "a[bold]b[/]" in done.out
    assert "\x1b" not in done.out + done.err


def test_a_small_figure_is_written_out():
    assert "0.0000298" in repr(simulate({"site": load(2.98e-5)}))


def test_a_store_that_gives_back_what_it_took_shows_no_rounding():
    battery = {"type": "battery", "capacity_kwh": 10}
    pv = {"type": "pv", "rated_kw": 1, "profile": [0.1, 0.2, 0, 0]}
    site = {"type": "load", "carrier": "electricity", "demand_kw": [0, 0, 0.3, 0]}
    result = cosim.run(cosim.Scenario(time={"duration": "4h"}, devices={"site": site, "pv": pv, "battery": battery}))
    result.summary["devices"]["battery"]["electricity_kwh"] = -9.09e-13  # as a year leaves it
    assert "e-1" not in repr(result)
