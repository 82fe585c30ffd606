"""The result of a frequency study."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from ..engine.design import Design
from ..engine.plant import UNSERVED_KW
from ..swing.screening import Screening, extremes, to_trace
from .csv_files import read_csv, write_csv
from .folder import read_scenario_files, reading, whole_folder, write_files, write_json
from .pages import Reported
from .result import read_frame, study_files
from .summary import heading
from .terminal import Printout, as_text, number, page, period, table

if TYPE_CHECKING:
    from .pages.page import Page

_FIGURES = ("rocof_hz_s", "nadir_hz", "zenith_hz", "settled_hz", "shed_kw")
_ISLAND = ("lost_kw", "load_kw", "reserve_kw", "inertia_kj_hz", "virtual_kj_hz")
_TAKEN_UP = {  # older results lack these
    "cut_off_kw": "{} kW of load is not backed up, and goes with the grid",
    "tie_kw": "The grid takes up {} kW",
    "curtailed_kw": "Renewables curtail up to {} kW",
    "released_kw": "Renewables give up to {} kW more",
}
_STEP_TYPES = {"device": str, "lost_kw": float, "nadir_hz": float, "zenith_hz": float, "rocof_hz_s": float}
_STEP_TYPES |= {"shed_kw": float, "outside": int, "collapsed": int}


@dataclass(frozen=True, eq=False, repr=False)
class Frequency(Reported):
    """What `frequency` gave. `print` shows each loss's figures."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    steps: pd.DataFrame
    """A row for each instant with something to lose: its worst loss, and the worst of each figure over its losses."""
    trace: pd.DataFrame
    """The summary's `traced` loss, by seconds since: the frequency, and the kW that devices and load make up."""
    _files: dict[str, bytes]

    def __repr__(self) -> str:
        return as_text(frequency_report(self.summary))

    def _page(self) -> "Page":
        from .pages.frequency import frequency_page

        return frequency_page(self)

    def save(self, folder: str | Path) -> None:
        """Write a results folder."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_csv(draft / "steps.csv", self.steps)
            write_csv(draft / "trace.csv", self.trace)
            write_files(draft, self._files)
            self._write_report(draft)

    @classmethod
    def open(cls, folder: str | Path) -> "Frequency":
        """Read a results folder. This runs no code that the folder holds."""
        with reading(Path(folder)) as path:
            summary = json.loads((path / "summary.json").read_text("utf-8"))
            steps = read_frame(path / "steps.csv", summary).astype(_STEP_TYPES)
            trace = read_csv(path / "trace.csv").astype(float).set_index("time_s")
            return cls(summary, steps, trace, read_scenario_files(path))


def _finite(figures: dict[str, Any]) -> dict[str, float | None]:
    return {key: float(value) + 0.0 if math.isfinite(value) else None for key, value in figures.items()}


def summarise_frequency(design: Design, screening: Screening, trip: str | None, at_s: float | None) -> Frequency:
    (outcomes, trace, warnings), scenario, timeline = screening, design.scenario, design.timeline
    assert trace is not None

    def loss(one: "pd.Series[Any]") -> dict[str, Any]:
        return (
            {"device": one["device"], "at": timeline.local(one["time_s"]).isoformat()}
            | _finite({key: one[key] for key in (*_ISLAND, *_TAKEN_UP, *_FIGURES)})
            | {"nadir_s": None if one["collapsed"] else float(one["lowest_s"])}
            | {key: bool(one[key]) for key in ("held", "collapsed", "outside")}
        )

    def figures(some: pd.DataFrame) -> dict[str, Any]:
        found = _finite(extremes(some, design))
        flags = {key: bool(some[key].any()) for key in ("collapsed", "outside")}
        shown = found if at_s is None else {key: found[key] for key in _FIGURES}
        return shown | flags | {"worst": loss(some.iloc[0])}

    low_hz, high_hz = scenario.frequency.band_hz(scenario.nominal_hz)
    summary = heading(design) | {
        "nominal_hz": scenario.nominal_hz,
        "trip": trip,
        "at": None if at_s is None else timeline.local(at_s).isoformat(),
        "window_s": scenario.frequency.window.total_seconds(),
        "limits": {"min_hz": low_hz, "max_hz": high_hz, "max_rocof_hz_s": scenario.frequency.max_rocof_hz_s},
        **figures(outcomes),
        "traced": loss(to_trace(outcomes).iloc[0]),
        "losses": {name: figures(some) for name, some in outcomes.groupby("device", sort=False)},
        "warnings": [*design.site.warnings, *warnings, *doubts(outcomes)],
    }
    return Frequency(summary, _by_step(outcomes, design), trace, study_files(design))


def _by_step(outcomes: pd.DataFrame, design: Design) -> pd.DataFrame:
    how = {"device": "first", "lost_kw": "first", "nadir_hz": "min"}
    steps = outcomes.groupby("time_s").agg({key: how.get(key, "max") for key in _STEP_TYPES})
    steepest = outcomes["rocof_hz_s"].abs().groupby(outcomes["time_s"]).idxmax()
    steps["rocof_hz_s"] = outcomes["rocof_hz_s"].loc[steepest].to_numpy()
    return steps.astype(_STEP_TYPES).set_axis(design.timeline.index(steps.index.to_numpy()))


def doubts(outcomes: pd.DataFrame) -> Iterator[str]:
    bare, collapsed = np.isinf(outcomes["rocof_hz_s"]), outcomes["collapsed"]
    leans = outcomes["curtailed_kw"] + outcomes["released_kw"] > UNSERVED_KW
    cases = {
        "a tie, or a line to it, can meet its limit, and is taken to carry no more; if it can be overloaded for a "
        "while, raise its import_kw, export_kw or capacity_kw for this study": outcomes["tied"] & ~outcomes["held"],
        "the figures count on renewables to change their output at once, in place of a unit that is at its limit; "
        "check that their controls can": leans & ~collapsed,
        "a battery that was about to run empty anyway can add to the harm": outcomes["runs_out"] & outcomes["outside"],
        "an island can go dark beside a standby generator, which is off and adds nothing until it has started": (
            outcomes["idle_standby"] & collapsed
        ),
        "an island can be left with no inertia: no machine, and no battery with the power for it": bare,
        "the frequency can still be moving away at the end of frequency.window; lengthen that": outcomes["moving"],
    }
    for doubt, which in cases.items():
        if which.any():
            yield f"after a loss of {', '.join(outcomes['device'][which].unique())}, {doubt}"


def hertz(value: float | None) -> str:
    return "never" if value is None else f"{value:.3f}" if value else "collapse"


def rate(value: float | None) -> str:
    return "unbounded" if value is None else number(value)


def verdict(figures: dict[str, Any]) -> str:
    if figures["collapsed"] or figures["outside"]:
        return "collapses" if figures["collapsed"] else "outside the limits"
    return "held by the grid" if figures.get("held") else "within the limits"


def _loss(title: str, worst: dict[str, Any]) -> RenderableType:
    lines = [
        f"{number(abs(worst['lost_kw']))} kW {'lost' if worst['lost_kw'] >= 0 else 'left over'} with "
        f"{number(worst['load_kw'])} kW of load: {verdict(worst)}"
    ]
    taken_up_kw = {words: abs(worst.get(key, 0)) for key, words in _TAKEN_UP.items()}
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
    draws = "no random draws" if summary["nominal"] else f"seed {summary['seed']}, sample {summary['sample']}"
    subtitle = f"{'Every step' if whole else 'One instant'} of {period(summary)}; {summary['strategy']}; {draws}"
    return page(summary["name"] or "Frequency", subtitle, blocks, summary["warnings"])
