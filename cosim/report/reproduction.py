"""The result of making a paper's study again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from .folder import read_scenario_files, reading, whole_folder, write_files, write_json
from .pages import Reported
from .terminal import Printout, as_text, page, table

if TYPE_CHECKING:
    from .pages.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Reported):
    """What `reproduce` gave. `print` shows its tables and findings."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    _files: dict[str, bytes]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The paper's tables, with ours beside them, by title."""
        made = {each["title"]: pd.DataFrame(each["rows"], columns=each["columns"]) for each in self.summary["tables"]}
        return {title: frame.set_index(frame.columns[0]) for title, frame in made.items()}

    def __repr__(self) -> str:
        return as_text(reproduction_report(self.summary))

    def _page(self) -> "Page":
        from .pages.reproduction import reproduction_page

        return reproduction_page(self)

    def save(self, folder: str | Path) -> None:
        """Write a results folder, with each case as a scenario under `cases/`."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_files(draft, self._files)
            self._write_report(draft)

    @classmethod
    def open(cls, folder: str | Path) -> "Reproduction":
        with reading(Path(folder)) as path:
            return cls(json.loads((path / "summary.json").read_text("utf-8")), read_scenario_files(path, nested=True))


def sensitivity_of(finding: dict[str, Any]) -> str:
    if finding["changes_with"] is None:
        return ""
    changing, unknown = (", ".join(finding.get(key) or ()) for key in ("changes_with", "no_result_with"))
    said = f"Changes with {changing}." if changing else f"No {'other ' * bool(unknown)}input changes that."
    return f"No result with {unknown}. {said}" if unknown else said


def printed_table(each: dict[str, Any]) -> Group:
    rows = [["" if cell is None else cell for cell in row] for row in each["rows"]]
    return Group(Text(each["title"], "bold"), table(each["columns"], rows), *[Text(each["note"])] * bool(each["note"]))


def reproduction_report(summary: dict[str, Any]) -> Printout:
    blocks: list[RenderableType] = [printed_table(each) for each in summary["tables"]]
    lines = [Text("Findings", "bold")]
    for finding in summary["findings"]:
        lines.append(Text(f"{'Holds' if finding['holds'] else 'Does not hold'}: {finding['claim']}"))
        lines.append(Text(f"  Paper: {finding['paper']}. Ours: {finding['ours']}. {sensitivity_of(finding)}"))
    if summary["sensitivity"] is None:
        lines.append(
            Text("\nWith --sensitivity, each assumed input is moved by 20 % to see whether a finding changes.")
        )
    subtitle = (
        f'{summary["authors"]}, "{summary["title"]}"\nIts series are not printed, so totals cannot match; findings can.'
    )
    return page(summary["name"], subtitle, [*blocks, Group(*lines)], summary["warnings"])
