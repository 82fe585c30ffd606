"""The figures and the folder of a sizing study."""

import pandas as pd
import pytest

import cosim
from cosim.studies.sizing.result import Sizing
from cosim.studies.sizing.study import size

from plants import load, scenario, turbine


class Flat(cosim.Strategy):
    """In Python, so that the search does not wait for the compiled driver."""

    def decide(self, seen):
        return {"mgt": 250}


def search(most):
    """Units of 100 kW, at 1,000 a year each, for 250 kW over 2 h."""
    sizing = {
        "vary": {"mgt.count": {"min": 1, "max": most}, "strategy": ["a;=b()"]},
        "limits": {"electricity.eens_kwh": 120},
        "objectives": ["cost", "electricity.eens_kwh"],
        "samples": 2,
    }
    devices = {"site": load(250), "mgt": turbine(om_per_kw_year=10)}
    return size(scenario(devices, 2, sizing=sizing, strategy=Flat(), strategies={"a;=b()": Flat()}), workers=1)


def points(figure):
    return {trace.name: list(zip(trace.x, trace.y, strict=True)) for trace in figure.data}


def test_the_winner_and_the_front_are_where_arithmetic_puts_them(here):
    result = search(4)
    result.save("out")
    assert "a;'=b()" in (here / "out/designs.csv").read_text()
    opened = Sizing.open("out")
    pd.testing.assert_frame_equal(opened.designs, result.designs, check_index_type=False)
    against, front = (points(opened.figures[f"{name}.electricity.eens_kwh"]) for name in ("limit", "pareto"))
    assert against["Best"] == front["Best"] == [pytest.approx((100, 2000))]
    assert against["Holds"] == [pytest.approx(each) for each in ((100, 2000), (0, 3000), (0, 4000))]
    assert front["On the front"] == [pytest.approx((0, 3000)), pytest.approx((100, 2000))]
    assert points(opened.figures["costs"]) == {"Best": [pytest.approx((2000, 0))], "Base": [pytest.approx((1000, 0))]}


def test_a_search_with_no_winner_marks_the_nearest(here):
    result = search(1)
    result.save("out")
    assert "no design was found that meets the limits" in (here / "out/report.html").read_text("utf-8")
    assert points(result.figures["limit.electricity.eens_kwh"])["Nearest"] == [pytest.approx((300, 1000))]
