"""The result of a frequency study."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.plant.tables import UNSERVED_KW
from cosim.report.csv_files import read_csv, read_frame, write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.outline import Outline
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import frequency_page
from .printout import frequency_report

STEP_TYPES = {"device": str, "lost_kw": float, "nadir_hz": float, "zenith_hz": float, "rocof_hz_s": float}
STEP_TYPES |= {"shed_kw": float, "outside": int, "collapsed": int}


@dataclass(frozen=True, eq=False, repr=False)
class Frequency(StudyResult):
    """The result of `cosim.frequency`: the frequency response to each loss.

    `print` shows each loss's nadir, zenith, RoCoF and load shed.
    """

    summary: dict[str, Any]
    """The study's figures and warnings as plain data, as `--json` prints them and `summary.json` stores them."""
    steps: pd.DataFrame
    """A row for each instant with something to lose: its worst loss, and the worst of each figure over its losses."""
    trace: pd.DataFrame
    """The frequency and each response in kW, by seconds since the loss that `summary["traced"]` describes."""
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
        steps = read_frame(folder / "steps.csv", summary).astype(STEP_TYPES)
        trace = read_csv(folder / "trace.csv").astype(float).set_index("time_s")
        return cls(summary, steps, trace, read_scenario_files(folder))


def outcome_warnings(outcomes: pd.DataFrame) -> Iterator[str]:
    """Warnings about the assumptions that a screening's outcomes rest on, each with its devices."""
    no_inertia, collapsed = np.isinf(outcomes["rocof_hz_s"]), outcomes["collapsed"]
    uses_renewables = outcomes["curtailed_kw"] + outcomes["released_kw"] > UNSERVED_KW
    at_grid_limit = outcomes["on_grid"] & ~outcomes["held"]
    cases = {
        "a grid connection, or a line to it, can meet its limit, and is taken to carry no more; if it can be "
        "overloaded for a while, raise its import_kw, export_kw or capacity_kw for this study": at_grid_limit,
        "the figures count on renewables to change their output at once, in place of a unit that is at its limit; "
        "check that their controls can": uses_renewables & ~collapsed,
        "a battery that was about to run empty anyway can add to the harm": outcomes["runs_out"] & outcomes["outside"],
        "an island can go dark beside a standby generator, which is off and adds nothing until it has started": (
            outcomes["idle_standby"] & collapsed
        ),
        "an island can be left with no inertia: no machine, and no battery with the power for it": no_inertia,
        "the frequency can still be moving away at the end of frequency.window; lengthen that": outcomes["moving"],
    }
    for warning, which in cases.items():
        if which.any():
            yield f"after a loss of {', '.join(outcomes['device'][which].unique())}, {warning}"
