"""The result of reproducing a published study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.report.folder import read_scenario_files
from cosim.report.outline import Outline
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import reproduction_page
from .printout import reproduction_report


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(StudyResult):
    """The result of `cosim.reproduce`: a paper's tables and findings, beside cosim's.

    `print` shows the tables, and whether each finding is confirmed.
    """

    summary: dict[str, Any]
    """The study's figures and warnings as plain data, as `--json` prints them and `summary.json` stores them."""
    _files: dict[str, bytes]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table by its title, with the paper's figures beside cosim's."""
        made = {each["title"]: pd.DataFrame(each["rows"], columns=each["columns"]) for each in self.summary["tables"]}
        return {title: frame.set_index(frame.columns[0]) for title, frame in made.items()}

    def _printout(self) -> Printout:
        return reproduction_report(self.summary)

    def _page(self) -> Page:
        return reproduction_page(self.summary, Outline.read(self._files))

    def _write(self, folder: Path) -> None:
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        return cls(summary, read_scenario_files(folder, nested=True))
