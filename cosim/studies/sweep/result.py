"""The result of a sweep."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.report.csv_files import write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import sweep_page
from .printout import sweep_report


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(StudyResult):
    """The result of `cosim.sweep`: a study's figures at each point.

    `print` shows the chosen figures of each point.
    """

    summary: dict[str, Any]
    """The study's figures and warnings as plain data, as `--json` prints them and `summary.json` stores them."""
    _files: dict[str, bytes]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each point: the varied keys, then every number of its study's summary by dotted key."""
        points, keys = self.summary["points"], list(self.summary["vary"])
        values = {key: [_cell(point["values"][key]) for point in points] for key in keys}
        figures = pd.DataFrame([point["figures"] for point in points]).drop(columns=keys, errors="ignore")
        errors = pd.DataFrame({"error": [point["error"] for point in points]})
        return pd.concat([pd.DataFrame(values), figures, errors], axis=1).rename_axis("point")

    def _printout(self) -> Printout:
        return sweep_report(self.summary)

    def _page(self) -> Page:
        return sweep_page(self.summary)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "sweep.csv", self.table)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        if "points" not in summary:
            raise ValueError("they have no points")
        return cls(summary, read_scenario_files(folder))


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
