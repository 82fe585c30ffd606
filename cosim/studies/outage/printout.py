"""The tables that the terminal shows for an outage study."""

from typing import Any

from rich.console import Group
from rich.text import Text

from cosim.report.terminal import Printout, number, period, table

CURVE_POINTS = 72


def habitable_band(building: dict[str, Any]) -> str:
    return f"{building['habitable_min_c']:g} to {building['habitable_max_c']:g} °C"


def outage_report(summary: dict[str, Any]) -> Printout:
    rows: list[tuple[str | float, ...]] = []
    for name, loss in summary["losses"].items():
        levels = loss["priorities"] if len(loss["priorities"]) > 1 else {}
        for label, each in {name: loss, **{f"  priority {p}": each for p, each in levels.items()}}.items():
            rows.append((label, *each["survived_h"].values(), f"{each['survived_share']:.1%}"))
    headers = ["Least, h", "Mean, h", "Most, h", f"Lasts {number(summary['duration_h'])} h"]
    ranking = table(["Lost", *headers], rows)
    buildings = [
        (name, building, habitable_band(each), *each["habitable_h"].values(), f"{each['habitable_share']:.1%}")
        for name, loss in summary["losses"].items()
        for building, each in loss.get("buildings", {}).items()
    ]
    indoors = [table(["Lost", "Building", "Habitable", *headers], buildings, 3)] if buildings else []
    points = [0, 2, 5, 11, 23, 47, CURVE_POINTS - 1]
    shares = ["Starts", *(f"{summary['curve']['share'][n]:.1%}" for n in points)]
    curve = table(["Hours", *(number(summary["curve"]["hours"][n]) for n in points)], [shares])
    title = Text(f"Starts from which all load is served for so long without {summary['loss']}:")
    subtitle = f"From every step of {period(summary)}; {summary['strategy']}"
    return Printout(
        summary["name"] or "Outage", subtitle, [ranking, *indoors, Group(title, curve)], summary["warnings"]
    )
