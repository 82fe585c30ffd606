"""Summaries for the terminal. Names that users chose are shown as text, never read as markup."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from ..scenario.schema import format_duration

COSTS = {
    "fuel": "Fuel",
    "variable_om": "Variable maintenance",
    "start_stop": "Starts and stops",
    "grid": "Grid",
    "wear": "Wear",
    "curtailment": "Curtailment",
    "reserve": "Reserve",
    "unserved": "Lost load",
    "emissions": "Emissions",
    "operating": "Operating",
    "investment": "Investment",
    "fixed_om": "Fixed maintenance",
    "total": "Total",
}
_ENERGY = {"electricity_kwh": "Electricity", "heat_kwh": "Heat", "cooling_kwh": "Cooling", "fuel_kwh": "Fuel"}
_BY_CAUSE = {
    "  to lag": "unserved_lag_kwh",
    "  to lack of capacity": "unserved_capacity_kwh",
    "    of which avoidable": "unserved_avoidable_kwh",
}
_TRANSIENTS = {
    "Out, kW": "transient_discharge_kw",
    "Out, kWh": "transient_discharge_kwh",
    "Most at once, kWh": "largest_transient_kwh",
    "In, kW": "transient_charge_kw",
    "In, kWh": "transient_charge_kwh",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Text without the codes that would steer a terminal or turn the writing round."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


def number(value: float) -> str:
    """At least three significant digits, so that a small loss is never shown as none."""
    if 1e-6 <= abs(value) < 1e-4:
        return f"{Decimal(f'{value:.3g}'):f}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0:.3g}"


def with_interval(estimate: dict[str, Any]) -> str:
    """A mean, and its 95 % interval unless that is mere rounding."""
    mean, half = estimate["mean"], estimate["ci95"] or 0
    return f"{number(mean)} ± {number(half)}" if half > 1e-9 * abs(mean) else number(mean)


def table(headers: Sequence[str], rows: Iterable[Sequence[str | float]], text_columns: int = 1) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for n, header in enumerate(headers):
        made.add_column(Text(header), justify="left" if n < text_columns else "right", overflow="fold")
    for row in rows:
        made.add_row(*(Text(cell if isinstance(cell, str) else number(cell)) for cell in row))
    return made


class Printout(Group):
    """What a command prints. `report.html` takes its heading, tables and warnings from the same."""

    def __init__(self, title: str, subtitle: str, blocks: list[RenderableType], warnings: list[str]) -> None:
        self.title, self.subtitle, self.blocks, self.warnings = title, subtitle, blocks, warnings
        notes = [Text(f"Warning: {warning}", "yellow") for warning in warnings]
        spaced = [item for block in (*blocks, *([Group(*notes)] if notes else [])) for item in ("", block)]
        super().__init__(Text(title, "bold"), Text(subtitle), *spaced)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for segment in console.render(Group(*self.renderables), options):
            yield segment._replace(text=harmless(segment.text))


def page(title: str, subtitle: str, blocks: Iterable[RenderableType], warnings: Iterable[str]) -> Printout:
    return Printout(title, subtitle, list(blocks), list(warnings))


def as_text(report: RenderableType) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=100, force_jupyter=False, color_system=None).print(report)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def period(summary: dict[str, Any]) -> str:
    step = format_duration(timedelta(seconds=summary["step_s"]))
    return f"{number(summary['hours'])} h from {summary['start'][:16].replace('T', ' ')} in {step} steps"


def _control(control: dict[str, Any]) -> Iterator[Text]:
    """What a planning strategy reports."""
    if "planned_cost" in control:
        yield Text(f"Planned cost: {number(control['planned_cost'])}; windows: {control['windows']:,}")
    if "pso_cost" in control:
        yield Text(f"Windows by particle swarm: {number(control['pso_cost'])}; by MILP: {number(control['milp_cost'])}")
    for carrier, cover in control.get("cover", {}).items():
        achieved = f", achieved {cover['achieved']:.1%} in {cover['steps']:,} steps" if "achieved" in cover else ""
        yield Text(f"Reserve for {carrier}: promised {cover['promised']:.1%}{achieved}")
        for name, island in cover["islands"].items() if len(cover.get("islands", ())) > 1 else ():
            yield Text(f"  on {name}: achieved {island['achieved']:.1%} in {island['steps']:,} steps")


def run_report(summary: dict[str, Any]) -> Printout:
    """Cost, energy and reliability."""
    cost, devices = summary["cost"], summary["devices"]
    shown = [key for key in COSTS if cost[key] or key in ("operating", "total")]
    costs = table(["Cost", summary["currency"]], [(COSTS[key], cost[key]) for key in shown])
    for row, key in zip(costs.rows, shown, strict=True):
        row.style = "bold" if key in ("operating", "total") else None
    flows = [key for key in _ENERGY if any(device[key] for device in devices.values())]
    energy = table(
        ["Energy, kWh", *(_ENERGY[key] for key in flows), "Starts", "Failures"],
        [(name, *(_unless_nil(d[key]) for key in (*flows, "starts", "failures"))) for name, d in devices.items()],
    )
    carriers = {name: c for name, c in summary["carriers"].items() if c["demand_kwh"] or f"{name}_kwh" in flows}
    lossy = [c for c in carriers.values() if c["unserved_kwh"]]
    lines = {
        "Demand, kWh": "demand_kwh",
        "Unserved, kWh": "unserved_kwh",
        **{label: key for label, key in _BY_CAUSE.items() if any(key in c for c in lossy)},  # older results lack some
        "Unserved, %": "unserved_fraction",
        "Unserved, h": "unserved_h",
        "Interruptions": "interruptions",
        "Curtailed, kWh": "curtailed_kwh",
        "Dumped, kWh": "dumped_kwh",
    }
    reliability = table(
        ["Reliability", *(name.capitalize() for name in carriers)],
        [(label, *(c[key] * (100 if "%" in label else 1) for c in carriers.values())) for label, key in lines.items()],
    )
    draws = "no random draws" if summary["nominal"] else f"seed {summary['seed']}, sample {summary['sample']}"
    subtitle = f"{period(summary)}; {summary['strategy']}; {draws}"
    planning = summary["control"] if "windows" in summary["control"] else {}
    co2 = Group(Text(f"CO2: {number(summary['co2_kg'])} kg"), *_control(planning))
    blocks: list[RenderableType] = [
        costs,
        energy,
        reliability,
        *transient_tables(summary),
        *comfort_table(summary),
        co2,
    ]
    return page(summary["name"] or "Run", subtitle, blocks, summary["warnings"])


def _unless_nil(value: float) -> float | str:
    """Blank also for the rounding that is left when a store gives back all that it took."""
    return value if abs(value) > 1e-9 else ""


def transient_tables(summary: dict[str, Any]) -> list[Table]:
    """What lags and start-ups took of the stores, and of fuel."""
    devices = summary["devices"].items()
    stores = [(name, *(each.get(key, 0) for key in _TRANSIENTS.values())) for name, each in devices]
    fuels = [(name, each["starts"], each.get("switching_fuel_kwh", 0)) for name, each in devices]
    tables = (
        (["Transients", *_TRANSIENTS], [row for row in stores if any(row[1:])]),
        (["Start-ups", "Starts", "Fuel to start and stop, kWh"], [row for row in fuels if row[2]]),
    )
    return [table(headers, rows) for headers, rows in tables if rows]


def comfort_table(summary: dict[str, Any]) -> list[Table]:
    """If any building has thermal mass."""
    keys = {
        "Lowest, °C": "min_indoor_c",
        "Highest, °C": "max_indoor_c",
        "Outside the band, h": "discomfort_h",
        "K·h": "discomfort_kh",
    }
    rooms = {name: each for name, each in summary["devices"].items() if "discomfort_kh" in each}
    rows = [(name, *(each[key] for key in keys.values())) for name, each in rooms.items()]
    return [table(["Indoors", *keys], rows)] if rows else []
