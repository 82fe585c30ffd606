"""The tables that the terminal shows for a frequency study."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cosim.plant.tables import UNSERVED_KW
from cosim.report.terminal import Printout, draws, number, period, table

TAKEN_UP = {  # older results lack these
    "cut_off_kw": "{} kW of load is not backed up, and goes with the grid",
    "tie_kw": "The grid takes up {} kW",
    "curtailed_kw": "Renewables curtail up to {} kW",
    "released_kw": "Renewables give up to {} kW more",
}


def hertz(value: float | None) -> str:
    """A frequency as text. None is one that never settles, and 0 a collapse."""
    return "never" if value is None else f"{value:.3f}" if value else "collapse"


def rate(value: float | None) -> str:
    """A rate of change of frequency as text."""
    return "unbounded" if value is None else number(value)


def outcome_text(figures: dict[str, Any]) -> str:
    if figures["collapsed"] or figures["outside"]:
        return "collapses" if figures["collapsed"] else "outside the limits"
    return "held by the grid" if figures.get("held") else "within the limits"


def _loss(title: str, worst: dict[str, Any]) -> RenderableType:
    lines = [
        f"{number(abs(worst['lost_kw']))} kW {'lost' if worst['lost_kw'] >= 0 else 'left over'} with "
        f"{number(worst['load_kw'])} kW of load: {outcome_text(worst)}"
    ]
    taken_up_kw = {words: abs(worst.get(key, 0)) for key, words in TAKEN_UP.items()}
    lines += [words.format(number(kw)) for words, kw in taken_up_kw.items() if kw > UNSERVED_KW]
    if not worst["held"]:
        lines.append(
            f"Left: {number(worst['reserve_kw'])} kW of reserve; {number(worst['inertia_kj_hz'])} kJ/Hz of inertia "
            f"in machines and {number(worst['virtual_kj_hz'])} in batteries"
        )
    title += f": a unit of {worst['device']} at {worst['at'][:19].replace('T', ' ')}"
    return Group(Text(title, "bold"), *map(Text, lines))


def frequency_report(summary: dict[str, Any]) -> Printout:
    whole, limits = summary["at"] is None, summary["limits"]
    losses = [*summary["losses"].items(), *[("Any", summary)] * (len(summary["losses"]) > 1)]
    rows = [
        (
            name,
            *(hertz(each[key]) for key in ("nadir_hz", "zenith_hz", "settled_hz")),
            rate(each["rocof_hz_s"]),
            each["shed_kw"],
        )
        for name, each in losses
    ]
    blocks: list[RenderableType] = [
        table(["Loss of", "Nadir, Hz", "Zenith, Hz", "Settles, Hz", "RoCoF, Hz/s", "Shed, kW"], rows)
    ]
    if whole:
        hours = [(name, each["outside_h"], each["shed_h"], each["collapse_h"]) for name, each in losses]
        blocks.append(table(["Hours at risk", "Outside the limits", "Shedding", "Collapse"], hours))
    steepest = f", and {limits['max_rocof_hz_s']:g} Hz/s" if limits["max_rocof_hz_s"] else ""
    blocks += [Text(f"Limits: {limits['min_hz']:g} to {limits['max_hz']:g} Hz{steepest}")]
    blocks += [_loss("Worst loss", summary["worst"])]
    if summary["traced"] != summary["worst"]:
        blocks.append(_loss("Worst that it survives", summary["traced"]))
    subtitle = (
        f"{'Every step' if whole else 'One instant'} of {period(summary)}; {summary['strategy']}; {draws(summary)}"
    )
    return Printout(summary["name"] or "Frequency", subtitle, blocks, summary["warnings"])
