"""The result of a run, in memory and on disk."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.plant.design import Design
from cosim.plant.loading import load
from cosim.report.csv_files import read_frame, write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.outline import Outline
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.model import Scenario
from cosim.scenario.saving import scenario_files, write_files

from .frames import EVENT_TYPES
from .page import run_page
from .printout import run_report
from .record import RunRecord


@dataclass(frozen=True, eq=False, repr=False)
class Result(StudyResult):
    """The result of `cosim.run`: one simulation's totals, time series and event log.

    `print` shows the headline figures.
    """

    _source: Scenario | Path
    summary: dict[str, Any]
    """The study's figures and warnings as plain data, as `--json` prints them and `summary.json` stores them."""
    series: pd.DataFrame
    """A row for each step: mean powers in kW, and each store's charge at the step's end."""
    events: pd.DataFrame
    """A row for each failure, repair and scripted change, in order of time."""
    _known_outline: Outline | None = None
    trace: pd.DataFrame | None = None
    """The close-up, if the run was asked for one: the columns of `series`, in short steps."""

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that repeats this run. For an opened folder, this loads any plug-in that it names."""
        return self._source if isinstance(self._source, Scenario) else load(self._source)

    @cached_property
    def _outline(self) -> Outline:
        return self._known_outline or Outline.of(Design(self.scenario))

    @property
    def _record(self) -> RunRecord:
        return RunRecord(self.summary, self.series, self.events, self.trace, self._outline)

    @property
    def cost(self) -> "pd.Series[float]":
        """The costs over the simulated period, by kind, in the scenario's currency: `summary["cost"]` as a series."""
        return pd.Series(self.summary["cost"], name=self.summary["currency"])

    @property
    def carriers(self) -> pd.DataFrame:
        """Demand, unserved load and curtailment, with a row for each carrier: `summary["carriers"]` as a frame."""
        return pd.DataFrame.from_dict(self.summary["carriers"], orient="index")

    @property
    def devices(self) -> pd.DataFrame:
        """A row of totals for each device: `summary["devices"]` as a frame. A figure that does not apply is NaN."""
        return pd.DataFrame(list(self.summary["devices"].values()), index=list(self.summary["devices"]))

    def _printout(self) -> Printout:
        return run_report(self.summary)

    def _page(self) -> Page:
        return run_page(self._record)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "series.csv", self.series)
        write_csv(folder / "events.csv", self.events)
        if self.trace is not None:
            write_csv(folder / "trace.csv", self.trace)
        if isinstance(self._source, Scenario):
            write_files(folder, scenario_files(self._source) | self._outline.files())
        else:
            write_files(folder, read_scenario_files(self._source.parent))

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        series, events = read_frame(folder / "series.csv", summary), read_frame(folder / "events.csv", summary)
        trace = read_frame(folder / "trace.csv", summary).astype(float) if "trace" in summary else None
        frames = series.astype(float), events.astype(EVENT_TYPES)
        return cls(folder / "scenario.yaml", summary, *frames, Outline.open(folder), trace)
