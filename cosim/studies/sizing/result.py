"""The result of a sizing study."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.plant.loading import load
from cosim.report.csv_files import read_csv, write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.model import Scenario
from cosim.scenario.saving import write_files

from .page import sizing_page
from .printout import sizing_report


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(StudyResult):
    """The result of `size`. `print` shows the best designs."""

    summary: dict[str, Any]
    """The summary, as `cosim size --json` prints it."""
    designs: pd.DataFrame
    """A row for each design that was evaluated. Those that meet the limits come first, cheapest first."""
    _winner: Scenario | Path | None
    _files: dict[str, bytes]

    @cached_property
    def scenario(self) -> Scenario | None:
        """The best design's scenario, or None. For an opened folder, this loads any plug-in that it names."""
        return load(self._winner) if isinstance(self._winner, Path) else self._winner

    def _printout(self) -> Printout:
        return sizing_report(self.summary)

    def _page(self) -> Page:
        return sizing_page(self.summary, self.designs, self._files)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "designs.csv", self.designs)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        designs = read_csv(folder / "designs.csv").apply(_typed).set_index("rank")
        files = read_scenario_files(folder, nested=True)
        return cls(summary, designs, summary["best"] and folder / "best" / "scenario.yaml", files)

    def _inputs(self, folder: Path) -> Path:
        return folder / "best" if self.summary["best"] else folder


def _typed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A column of text as whole numbers or other numbers, if it is."""
    for kind in (int, float):
        with suppress(ValueError, TypeError, OverflowError):
            return column.astype(kind)
    return column.infer_objects()
