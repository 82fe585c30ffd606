"""The result of comparing strategies."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from ..engine.design import Design
from ..engine.outage_odds import of_device
from .csv_files import read_csv, write_csv
from .estimates import FEW, is_skewed
from .folder import reading, whole_folder, write_json
from .pages import Reported
from .result import Result
from .terminal import Printout, as_text, number, page, period, table, with_interval

if TYPE_CHECKING:
    from .pages.page import Page

_COLUMNS = {
    "operating_cost": "Cost",
    "fuel_kwh": "Fuel\nkWh",
    "co2_kg": "CO2\nkg",
    "unserved_kwh": "Unserved\nkWh",
    "starts": "Starts",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Reported):
    """What `compare` gave. `print` shows its table."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    samples: pd.DataFrame
    """A row of totals for each strategy and sample."""
    results: dict[str, Result]
    """Each strategy's first sample in full."""

    @classmethod
    def of(cls, summary: dict[str, Any], rows: list[dict[str, Any]], results: dict[str, Result]) -> "Comparison":
        samples = pd.DataFrame(rows).set_index(["strategy", "sample"]).astype(float)
        if summary["samples"] > 1 and (
            why := _doubt(samples, summary["baseline"], Design(results[summary["baseline"]].scenario))
        ):
            summary["warnings"].append(f"the intervals are rough and cannot be trusted: {why}; run more samples")
        return cls(summary, samples, results)

    @property
    def table(self) -> pd.DataFrame:
        """The means, with a row for each strategy."""
        means = {
            name: {key: e and e["mean"] for key, e in each.items()} for name, each in self.summary["table"].items()
        }
        return pd.DataFrame(list(means.values()), index=list(means), dtype=float)

    def __repr__(self) -> str:
        return as_text(comparison_report(self.summary))

    def _page(self) -> "Page":
        from .pages.comparison import comparison_page

        return comparison_page(self)

    def save(self, folder: str | Path) -> None:
        """Write a results folder, which holds a folder for each strategy's first sample."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_csv(draft / "samples.csv", self.samples)
            for n, (name, result) in enumerate(self.results.items()):
                result.save(draft / _subfolder(n, name))
            self._write_report(draft, draft / _subfolder(0, self.summary["baseline"]))

    @classmethod
    def open(cls, folder: str | Path) -> "Comparison":
        with reading(Path(folder)) as path:
            summary = json.loads((path / "summary.json").read_text("utf-8"))
            rows = read_csv(path / "samples.csv")
            samples = rows.astype({"sample": int}).set_index(["strategy", "sample"]).astype(float)
            results = {name: Result.open(path / _subfolder(n, name)) for n, name in enumerate(summary["strategies"])}
            return cls(summary, samples, results)


def _doubt(samples: pd.DataFrame, baseline: str, design: Design) -> str | None:
    """Why the intervals of cost and unserved energy, or of their differences, cannot be trusted."""
    costs, lost_kwh = (samples[key].unstack("strategy") for key in ("operating_cost", "unserved_kwh"))
    outages = [each for member in design.members.values() for each in of_device(member)[:1]]
    if outages and len(costs) < FEW:
        return f"there are only {len(costs)} samples of a plant with random failures"
    for outage in outages:
        if len(costs) * outage.met_in(design.timeline.end_s)[0] < FEW:
            return f"the samples have met too few outages of {outage.name}"
    if outages and (lost_kwh.std() <= 1e-9 * lost_kwh.mean()).any():
        return "no sample has lost more load than another, though rarer outages might"
    frames = [frame for each in (costs, lost_kwh) for frame in (each, each.sub(each[baseline], axis=0))]
    if any(is_skewed(frame[name].to_numpy()) for frame in frames for name in frame):
        return "a few samples make most of the spread"
    return None


def _subfolder(n: int, name: str) -> str:
    return f"{n}-{re.sub(r'[^A-Za-z0-9_]+', '-', name)[-40:]}"


def comparison_report(summary: dict[str, Any]) -> Printout:
    bound, many = summary["bound"], summary["samples"] > 1
    least = bound and bound["operating_cost"]["mean"]
    rows: list[list[str | float]] = []
    for name, figures in summary["table"].items():
        above = figures["above_bound"] and figures["above_bound"]["mean"]
        distance = "n/a" if above is None else f"{above / least + 0:.1%}" if least > 0 else number(above)
        means = [figures[key]["mean"] for key in _COLUMNS]
        rows.append([name, *means, f"{figures['run_time_s']['mean']:.2f}", *[distance] * bool(bound)])
    blocks: list[RenderableType] = [
        table(["Strategy", *_COLUMNS.values(), "Time\ns", *["Over\nbound"] * bool(bound)], rows)
    ]
    notes = [f"Cost is the operating cost in {summary['currency']}."]
    if bound:
        notes.append(f"With perfect foresight it is at least {number(least)} ({bound['method']}).")
        if any(figures["above_bound"] is None for figures in summary["table"].values()):
            notes.append("n/a: it sheds load that has no voll_per_kwh, so its cost is not comparable.")
    blocks.append(Text(" ".join(notes)))
    if many and summary["differences"]:
        paired = [
            [name, *(with_interval(each[key]).replace(" ±", "\n±") for key in _COLUMNS)]
            for name, each in summary["differences"].items()
        ]
        title = Text(f"Less {summary['baseline']}, sample by sample, with 95 % intervals:")
        blocks.append(Group(title, table(["Strategy", *_COLUMNS.values()], paired)))
    draws = f"means of {summary['samples']} samples" if many else f"sample {summary['sample']}"
    draws = "no random draws" if summary["nominal"] else f"seed {summary['seed']}, {draws}"
    return page(summary["name"] or "Comparison", f"{period(summary)}; {draws}", blocks, summary["warnings"])
