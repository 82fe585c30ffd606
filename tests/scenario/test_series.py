"""Series on the run's timeline."""

import numpy as np
import pandas as pd
import pytest

import cosim

from plants import column, load


def demand_kw(series, **time):
    plant = cosim.Scenario(time={"duration": "3h"} | time, devices={"site": load(series)})
    return column(cosim.run(plant), "site", "demand_kw")


def from_file(here, text, time=None, encoding="utf-8", **keys):
    (here / "f.csv").write_bytes(text.encode(encoding))
    return demand_kw({"file": "f.csv", **keys}, **(time or {}))


def test_resampling_keeps_energy():
    assert demand_kw({"values": [30, 60, 90, 0, 7], "step": "45min"}) == pytest.approx([37.5, 75, 22.5])


def test_a_daily_profile_follows_the_local_clock_through_its_change():
    time = {"start": "2025-03-30", "timezone": "Europe/Paris"}
    assert demand_kw({"daily": list(range(24)), "scale": 2}, **time) == [0, 2, 6]
    assert demand_kw({"daily": list(range(24))}, start="2025-01-01 05:30", timezone="Asia/Kolkata") == [5.5, 6.5, 7.5]


def test_a_pandas_series_is_placed_by_its_stamps():
    series = pd.Series(np.arange(9.0), pd.date_range("2024-12-31 22:00", periods=9, freq="h", tz="Europe/Paris"))
    assert demand_kw(series) == [3, 4, 5]


STAMPS = ["2025-01-01 00:00", "2025-01-01 01:00", "2025-01-01 02:00"]


def rows(header, values, separator=","):
    return "\n".join([header, *(f"{stamp}{separator}{value}" for stamp, value in zip(STAMPS, values, strict=True))])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("1.5\n2\n1200\n", {}),
        ("# a comment\r\nkw\r\n1.5\r\n2\r\n1200\r\n\r\n", {}),
        ("hour,a,KW\n0,9,1.5\n1,9,2\n2,9,1200", {"column": "kw"}),
        (rows("time,Load [MW]", [0.0015, 0.002, 1.2]), {}),
        (rows("time,kw\n,\n", [1.5, 2, 1200]), {}),
        (rows("time,load_w", [1500, 2000, 1.2e6]), {}),
        (rows("time,load", [1500, 2000, 1.2e6]), {"unit": "W"}),
        (rows("Zeit;Last", ["1,5", "2", "1.200"], ";"), {}),
        (rows("time,kw", ["1.5", "2", '"1,200"']), {}),
        ("t,kw\n2025-01-01T03:00+01:00,1200\n2025-01-01T02:00+01:00,2\n2025-01-01T01:00+01:00,1.5", {}),
        ("kWh\n0.5\n1\n1\n1\n600\n600", {"step": "30min"}),
    ],
)
def test_ordinary_files_give_the_same_series(here, text, keys):
    assert from_file(here, text, **keys) == pytest.approx([1.5, 2, 1200])


def test_a_year_of_rows_without_stamps_sets_its_own_step(here):
    assert from_file(here, "1\n3\n" * 8760) == [2, 2, 2]


def test_the_hour_that_the_clocks_repeat_is_read_twice(here):
    text = "t,kw\n" + "".join(f"2025-10-26 0{hour}:00,{n}\n" for n, hour in enumerate((1, 2, 2, 3)))
    time = {"start": "2025-10-26 01:00", "duration": "4h", "timezone": "Europe/Paris"}
    assert from_file(here, text, time) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "price"), [("Price [EUR/MWh]", 0.05), ("price (ct/kWh)", 0.5), ("usd_per_mwh", 0.05), ("price", 50)]
)
def test_a_prices_unit_is_converted(here, header, price):
    (here / "f.csv").write_text(f"{header}\n50\n")
    devices = {"site": load(1), "grid": {"type": "grid", "buy_per_kwh": {"file": "f.csv"}}}
    assert cosim.run(cosim.Scenario(time={"duration": "1h"}, devices=devices)).cost["grid"] == pytest.approx(price)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rows("time,kw", [1, "-", 3]), "f.csv, column kw: line 3 has no value"),
        ("1\n\n3\n4", "line 2 has no value"),
        ("kw\n1\n#DIV/0!\n3\n4", "line 3 has '#DIV/0!'"),
        ("#N/A\n2\n3\n4", "line 1 has no value"),
        ("#REF!\n2\n3\n4", "line 1 has '#REF!'"),
        ("NaN\n2\n3\n4", "line 1 has no value"),
        (rows("time;kw", ["1.200", "1.300", "1.400"], ";"), "may be decimal or group thousands"),
        ("kw\n1,5\n2,5\n3,5", "decimal comma"),
        ("a,b\n1,2\n1,2\n1,2", "name one with `column` (a, b)"),
        (rows("time,Load (kVA)", [1, 2, 3]), "cannot use values in kVA"),
        (rows("time,kw", [1, 2, 3]).replace("02:00", "04:00"), "to 2025-01-01 04:00, between lines 3 and 4"),
        (rows("time,kw", [1, 2, 3]).replace("2025", "2024"), "covers 2024-01-01 00:00 to 2024-01-01 03:00"),
        (rows("x,kw", [1, 2, 3]).replace("2025-01-01", "01/02/2025"), "state `day_first: true`"),
    ],
)
def test_what_is_unclear_is_refused(here, text, words):
    with pytest.raises(cosim.ScenarioError) as caught:
        from_file(here, text, encoding="cp1252")
    assert words in str(caught.value)


def test_series_add_up_and_take_away():
    parts = [[5, 7, 0.3], {"values": [0.1], "step": "3h", "scale": -3}, "2"]
    assert demand_kw({"sum": parts, "scale": 2}) == pytest.approx([13.4, 17.4, 4])
    assert demand_kw({"sum": [0.3, {"daily": [0.1] * 24, "scale": -3}]}) == [0, 0, 0]  # and not -5e-17
