"""The result of a frequency study."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.plant.design import Design
from cosim.plant.tables import UNSERVED_KW
from cosim.report.csv_files import read_csv, read_frame, write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.heading import heading
from cosim.report.outline import Outline, study_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import frequency_page
from .printout import TAKEN_UP, frequency_report
from .screening import Screening, extremes, to_trace

_FIGURES = ("rocof_hz_s", "nadir_hz", "zenith_hz", "settled_hz", "shed_kw")
_ISLAND = ("lost_kw", "load_kw", "reserve_kw", "inertia_kj_hz", "virtual_kj_hz")
_STEP_TYPES = {"device": str, "lost_kw": float, "nadir_hz": float, "zenith_hz": float, "rocof_hz_s": float}
_STEP_TYPES |= {"shed_kw": float, "outside": int, "collapsed": int}


@dataclass(frozen=True, eq=False, repr=False)
class Frequency(StudyResult):
    """What `frequency` gave. `print` shows each loss's figures."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    steps: pd.DataFrame
    """A row for each instant with something to lose: its worst loss, and the worst of each figure over its losses."""
    trace: pd.DataFrame
    """The summary's `traced` loss, by seconds since: the frequency, and the kW that devices and load make up."""
    _files: dict[str, bytes]

    def _printout(self) -> Printout:
        return frequency_report(self.summary)

    def _page(self) -> Page:
        return frequency_page(self.summary, self.steps, self.trace, Outline.read(self._files))

    def _write(self, folder: Path) -> None:
        write_csv(folder / "steps.csv", self.steps)
        write_csv(folder / "trace.csv", self.trace)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        steps = read_frame(folder / "steps.csv", summary).astype(_STEP_TYPES)
        trace = read_csv(folder / "trace.csv").astype(float).set_index("time_s")
        return cls(summary, steps, trace, read_scenario_files(folder))


def _finite(figures: dict[str, Any]) -> dict[str, float | None]:
    return {key: float(value) + 0.0 if math.isfinite(value) else None for key, value in figures.items()}


def summarise_frequency(design: Design, screening: Screening, trip: str | None, at_s: float | None) -> Frequency:
    (outcomes, trace, warnings), scenario, timeline = screening, design.scenario, design.timeline
    assert trace is not None

    def loss(one: "pd.Series[Any]") -> dict[str, Any]:
        return (
            {"device": one["device"], "at": timeline.local(one["time_s"]).isoformat()}
            | _finite({key: one[key] for key in (*_ISLAND, *TAKEN_UP, *_FIGURES)})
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
