"""The page of a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...engine.plant import CARRIERS
from ..terminal import comfort_table, number, run_report, transient_tables
from .causes import lost_by_cause
from .clock import step_edges
from .close_up import close_up
from .costs import cost_breakdown
from .diagram import diagram
from .dispatch import Dispatch
from .page import Block, Page, Tile, as_printed, in_units, percent
from .rooms import indoor_plots
from .sankey import sankey
from .spells import spells_down, timeline

if TYPE_CHECKING:
    from ..result import Result

_MONTHS_FROM_H = 60 * 24


def run_page(result: "Result") -> Page:
    summary, printout = result.summary, run_report(result.summary)
    costs, energy, reliability, *_, control = printout.blocks
    edges = step_edges(result.series.index, summary["step_s"])
    spells = spells_down(result, edges[-1])
    present = [carrier for carrier in CARRIERS[1:] if f"carriers.{carrier}.demand_kw" in result.series]
    carriers = [each for carrier in present if (each := Dispatch(result, carrier, edges, spells)).above]
    shortfalls = sorted(filter(None, (each.worst_shortfall() for each in carriers)), key=lambda found: -found[0])
    months = [each.by_month(alone=len(carriers) == 1) for each in carriers if summary["hours"] >= _MONTHS_FROM_H]
    sections: dict[str, list[Block]] = {
        "Plant": diagram(result._outline),
        "Energy": [sankey(result), *months, *as_printed(energy, control)],
        "Dispatch": [each.whole() for each in carriers],
        "Close-up": list(close_up(result, spells)),
        "Transients": list(as_printed(*transient_tables(summary))),
        "Indoors": [*indoor_plots(result, edges), *as_printed(*comfort_table(summary))],
        "Failures": [timeline(result, spells, edges), *lost_by_cause(summary), *as_printed(reliability)],
        "Worst shortfall": [plot for _, plot in shortfalls] or ["All load was served."],
        "Costs": [cost_breakdown(summary, result._outline), *as_printed(costs)],
    }
    return Page("Simulation", printout, list(_tiles(summary)), sections)


def _tiles(summary: dict[str, Any]) -> Iterator[Tile]:
    cost, currency, devices = summary["cost"], summary["currency"], summary["devices"].values()
    unpriced = summary["unpriced_unserved_kwh"]
    yield Tile("Total cost", number(cost["total"]), currency, f"over {number(summary['hours'])} h")
    without = f"{' '.join(in_units(unpriced))} of lost load has no price" if unpriced else ""
    yield Tile("Operating cost", number(cost["operating"]), currency, without)
    for name, carrier in summary["carriers"].items():
        if carrier["demand_kwh"]:
            demand, lost = ("\N{NO-BREAK SPACE}".join(in_units(carrier[key])) for key in ("demand_kwh", "unserved_kwh"))
            note = f"of {demand}" + f"; {lost} lost in {number(carrier['unserved_h'])}\N{NO-BREAK SPACE}h" * bool(
                carrier["unserved_kwh"]
            )
            yield Tile(f"{name.capitalize()} served", percent(1 - carrier["unserved_fraction"]), note=note)
    yield Tile("CO₂", *in_units(summary["co2_kg"], ("kg", "t")))
    failures = sum(each["failures"] for each in (*devices, *summary["fuels"].values()))
    yield Tile("Failures", f"{failures:,}", "", "of units and fuel supplies")
