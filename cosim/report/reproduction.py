"""The result of making a paper's study again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from .folder import reading, whole_folder, write_json
from .terminal import as_text, page, table


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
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

    def save(self, folder: str | Path) -> None:
        """Write a results folder, with each case as a scenario under `cases/`."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_files(draft, self._files)

    @classmethod
    def open(cls, folder: str | Path) -> "Reproduction":
        with reading(Path(folder)) as path:
            return cls(json.loads((path / "summary.json").read_text("utf-8")), read_all_scenario_files(path))


def sensitivity_of(finding: dict[str, Any]) -> str:
    if finding["changes_with"] is None:
        return ""
    return (
        "Changes with " + ", ".join(finding["changes_with"]) + "."
        if finding["changes_with"]
        else "No input changes that."
    )


def printed_table(each: dict[str, Any]) -> Group:
    rows = [["" if cell is None else cell for cell in row] for row in each["rows"]]
    return Group(Text(each["title"], "bold"), table(each["columns"], rows), *[Text(each["note"])] * bool(each["note"]))


def reproduction_report(summary: dict[str, Any]) -> Group:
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
