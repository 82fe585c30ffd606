"""The tables that the terminal shows for a published study."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cosim.report.terminal import Printout, table


def sensitivity_of(finding: dict[str, Any]) -> str:
    """A sentence on which assumed inputs change a finding; empty if that was not tested."""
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
    return Printout(summary["name"], subtitle, [*blocks, Group(*lines)], summary["warnings"])
