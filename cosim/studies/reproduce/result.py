"""The result of making a paper's study again."""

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
    """What `reproduce` gave. `print` shows its tables and findings."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    _files: dict[str, bytes]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The paper's tables, with ours beside them, by title."""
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
