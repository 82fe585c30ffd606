"""The page of a comparison of strategies."""

from collections.abc import Iterator
from typing import Any

from cosim.report.costs import KINDS
from cosim.report.diagram import diagram
from cosim.report.page import Block, Page, Plot, Tile, as_printed, in_units, percent
from cosim.report.style import ACCENT, INK, SOFT, Paint, bars, stacked_bars
from cosim.report.terminal import COSTS, number, with_interval
from cosim.report.time_axes import step_edges
from cosim.studies.run.power_plots import CarrierFlows
from cosim.studies.run.record import RunRecord

from .printout import comparison_report, mean_figures


def comparison_page(summary: dict[str, Any], runs: dict[str, RunRecord]) -> Page:
    printout = comparison_report(summary)
    which = f"Sample {summary['sample']} alone. " * (summary["samples"] > 1)
    sections: dict[str, list[Block]] = {
        "Side by side": [*_side_by_side(summary), *as_printed(*printout.blocks[:2])],
        "Differences": [*_differences(summary), *as_printed(*printout.blocks[2:])],
        "Where they differ": [*_costs(summary, which), *_supplies(summary, runs, which)],
        "Plant": diagram(runs[summary["baseline"]].outline),
    }
    return Page("Comparison of strategies", printout, list(_tiles(summary)), sections)


def _tiles(summary: dict[str, Any]) -> Iterator[Tile]:
    means = mean_figures(summary)

    def lowest(key: str) -> tuple[float, str]:
        least = min(each[key] for each in means.values())
        names = [name for name, each in means.items() if _same(each[key], least)]
        return least, "all alike" if len(names) == len(means) > 1 else ", ".join(names)

    (cost, names), currency = lowest("operating_cost"), summary["currency"]
    cheapest = summary["strategies"][min(means, key=lambda name: means[name]["operating_cost"])]
    caveat = "; it sheds load that has no price" * bool(cheapest["unpriced_unserved_kwh"])
    yield Tile("Lowest operating cost", number(cost), currency, names + caveat)
    if not _same(base := means[summary["baseline"]]["operating_cost"], cost):
        share = f"{percent((base - cost) / base)} " if base > 0 else ""
        yield Tile("Saving", number(base - cost), currency, f"{share}against {summary['baseline']}")
    if summary["bound"]:
        yield Tile("With perfect foresight", number(summary["bound"]["operating_cost"]["mean"]), currency, "at least")
    (kwh, most_reliable), (kg, cleanest) = lowest("unserved_kwh"), lowest("co2_kg")
    yield Tile("Least unserved", *in_units(kwh), most_reliable)
    yield Tile("Least CO₂", *in_units(kg, ("kg", "t")), cleanest)


def _same(value: float, least: float) -> bool:
    return value - least <= 1e-9 * max(abs(least), 1)


def _measures(summary: dict[str, Any]) -> dict[str, tuple[str, str]]:
    return {
        "operating_cost": ("Operating cost", summary["currency"]),
        "unserved_kwh": ("Unserved energy", "kWh"),
        "fuel_kwh": ("Fuel", "kWh"),
        "co2_kg": ("CO₂", "kg"),
    }


def _estimates(found: dict[str, dict[str, Any]], unit: str, fills: list[Paint]) -> dict[str, Any]:
    means, errors = [each["mean"] for each in found.values()], [each["ci95"] or 0.0 for each in found.values()]
    return bars(list(found), means, unit, [with_interval(each) for each in found.values()], fills, errors)


def _side_by_side(summary: dict[str, Any]) -> Iterator[Plot]:
    for key, (title, unit) in _measures(summary).items():
        found = {name: each[key] for name, each in summary["table"].items()}
        if key != "operating_cost" and not any(each["mean"] for each in found.values()):
            continue
        least = min(each["mean"] for each in found.values())
        drawn = _estimates(found, unit, [Paint(ACCENT if _same(e["mean"], least) else SOFT) for e in found.values()])
        note = "The lowest is dark." + " Whiskers are 95 % intervals." * (summary["samples"] > 1)
        if key == "operating_cost" and summary["bound"]:
            x, line = summary["bound"]["operating_cost"]["mean"], {"color": INK, "dash": "dot", "width": 1.5}
            bound = {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
            drawn["layout"]["shapes"] = [bound]
            note += " Dots mark the bound."
        yield Plot(key, title, note, drawn, half=True)


def _differences(summary: dict[str, Any]) -> Iterator[Plot]:
    if summary["samples"] == 1 or not summary["differences"]:
        return
    for key, (title, unit) in list(_measures(summary).items())[:2]:
        found = {name: each[key] for name, each in summary["differences"].items()}
        fills = [Paint(ACCENT if abs(each["mean"]) > each["ci95"] else SOFT) for each in found.values()]
        note = "Sample by sample. A bar is dark if its 95 % interval leaves out zero."
        drawn = _estimates(found, unit, fills)
        yield Plot(f"difference.{key}", f"{title}, less that of {summary['baseline']}", note, drawn, half=True)


def _costs(summary: dict[str, Any], which: str) -> Iterator[Plot]:
    runs = summary["strategies"]
    kinds = [key for key in KINDS[: KINDS.index("investment")] if any(run["cost"][key] for run in runs.values())]
    # Tints of one colour, since the palette belongs to the devices.
    tints = [Paint(colour, hatch) for hatch in ("", "/", ".") for colour in (ACCENT, SOFT, INK)]
    parts = {COSTS[key]: (tints[n], [run["cost"][key] for run in runs.values()]) for n, key in enumerate(kinds)}
    if parts:
        yield Plot("costs", "Operating cost by kind", which, stacked_bars(list(runs), parts, summary["currency"]))


def _supplies(summary: dict[str, Any], runs: dict[str, RunRecord], which: str) -> Iterator[Plot]:
    first = runs[summary["baseline"]]
    edges = step_edges(first.series.index, first.summary["step_s"])
    for carrier in first.carriers:
        parts: dict[str, tuple[Paint, list[float]]] = {}
        for n, run in enumerate(runs.values()):
            flows = CarrierFlows(run, carrier, edges, [])
            for name, paint, kw in flows.supplies:
                parts.setdefault(name, (paint, [0.0] * len(runs)))[1][n] += float(kw.sum()) * flows.step_h
        if parts:
            drawn = stacked_bars(list(runs), parts, "kWh")
            note = f"{which}Each strategy's own folder has a full report."
            yield Plot(f"supply.{carrier}", f"What supplied the {carrier}", note, drawn)
