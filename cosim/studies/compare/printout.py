"""The tables that the terminal shows for a comparison."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cosim.report.terminal import Printout, draws, number, period, table, with_interval

_COLUMNS = {
    "operating_cost": "Cost",
    "fuel_kwh": "Fuel\nkWh",
    "co2_kg": "CO2\nkg",
    "unserved_kwh": "Unserved\nkWh",
    "starts": "Starts",
}


def mean_figures(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The mean of each figure, by strategy. A figure that a strategy lacks is None."""
    return {name: {key: e and e["mean"] for key, e in each.items()} for name, each in summary["table"].items()}


def comparison_report(summary: dict[str, Any]) -> Printout:
    bound, many = summary["bound"], summary["samples"] > 1
    least = bound and bound["operating_cost"]["mean"]
    rows: list[list[str | float]] = []
    for name, figures in mean_figures(summary).items():
        above = figures["above_bound"]
        distance = "n/a" if above is None else f"{above / least + 0:.1%}" if least > 0 else number(above)
        means = [figures[key] for key in _COLUMNS]
        rows.append([name, *means, f"{figures['run_time_s']:.2f}", *[distance] * bool(bound)])
    blocks: list[RenderableType] = [
        table(["Strategy", *_COLUMNS.values(), "Time\ns", *["Over\nbound"] * bool(bound)], rows)
    ]
    notes = [f"Cost is the operating cost in {summary['currency']}."]
    if bound:
        notes.append(f"With perfect foresight it is at least {number(least)} ({bound['method']}).")
        if any(figures["above_bound"] is None for figures in summary["table"].values()):
            notes.append("n/a: it sheds load that has no voll_per_kwh, so its cost is not comparable.")
    blocks.append(Text(" ".join(notes)))
    if many and summary["differences"]:
        paired = [
            [name, *(with_interval(each[key]).replace(" ±", "\n±") for key in _COLUMNS)]
            for name, each in summary["differences"].items()
        ]
        title = Text(f"Less {summary['baseline']}, sample by sample, with 95 % intervals:")
        blocks.append(Group(title, table(["Strategy", *_COLUMNS.values()], paired)))
    drawn = draws(summary, f"means of {summary['samples']} samples" if many else None)
    return Printout(summary["name"] or "Comparison", f"{period(summary)}; {drawn}", blocks, summary["warnings"])
