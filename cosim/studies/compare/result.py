"""The result of comparing strategies."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.plant.design import Design
from cosim.plant.outage_odds import of_device
from cosim.report.csv_files import read_csv, write_csv
from cosim.report.estimates import FEW, is_skewed
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.studies.run.result import Result

from .page import comparison_page
from .printout import comparison_report, mean_figures


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(StudyResult):
    """The result of `cosim.compare`: each strategy's totals, and its differences from the baseline.

    `print` shows the table of means.
    """

    summary: dict[str, Any]
    """The study's figures and warnings as plain data, as `--json` prints them and `summary.json` stores them."""
    samples: pd.DataFrame
    """A row of totals for each strategy and sample."""
    results: dict[str, Result]
    """The full `Result` of each strategy's first sample, by the strategy's label."""

    @classmethod
    def of(cls, summary: dict[str, Any], rows: list[dict[str, Any]], results: dict[str, Result]) -> "Comparison":
        samples = pd.DataFrame(rows).set_index(["strategy", "sample"]).astype(float)
        if summary["samples"] > 1 and (
            why := _why_rough(samples, summary["baseline"], Design(results[summary["baseline"]].scenario))
        ):
            summary["warnings"].append(f"the intervals are rough and cannot be trusted: {why}; run more samples")
        return cls(summary, samples, results)

    @property
    def table(self) -> pd.DataFrame:
        """The mean of each figure over the samples, with a row for each strategy."""
        means = mean_figures(self.summary)
        return pd.DataFrame(list(means.values()), index=list(means), dtype=float)

    def _printout(self) -> Printout:
        return comparison_report(self.summary)

    def _page(self) -> Page:
        return comparison_page(self.summary, {name: result._record for name, result in self.results.items()})

    def _write(self, folder: Path) -> None:
        write_csv(folder / "samples.csv", self.samples)
        for n, (name, result) in enumerate(self.results.items()):
            result.save(folder / _subfolder(n, name))

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        rows = read_csv(folder / "samples.csv")
        samples = rows.astype({"sample": int}).set_index(["strategy", "sample"]).astype(float)
        results = {name: Result.open(folder / _subfolder(n, name)) for n, name in enumerate(summary["strategies"])}
        return cls(summary, samples, results)

    def _inputs(self, folder: Path) -> Path:
        return folder / _subfolder(0, self.summary["baseline"])


def _why_rough(samples: pd.DataFrame, baseline: str, design: Design) -> str | None:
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
