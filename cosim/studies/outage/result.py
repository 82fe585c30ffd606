"""The result of an outage study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.plant.design import Design
from cosim.plant.tables import Floats
from cosim.report.csv_files import read_frame, write_csv
from cosim.report.folder import read_scenario_files
from cosim.report.heading import heading
from cosim.report.outline import Outline, study_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.saving import write_files

from .page import outage_page
from .printout import CURVE_POINTS, outage_report


@dataclass(frozen=True, eq=False, repr=False)
class Outage(StudyResult):
    """What `outage` gave. `print` shows its ranking."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    survived_h: pd.DataFrame
    """Hours to the first unserved load, by start: a column for each loss, for all load and for each priority.
    A building with thermal mass has one too, of the hours that it stays habitable."""
    _files: dict[str, bytes]

    def _printout(self) -> Printout:
        return outage_report(self.summary)

    def _page(self) -> Page:
        return outage_page(self.summary, self.survived_h, Outline.read(self._files))

    def _write(self, folder: Path) -> None:
        write_csv(folder / "survived_h.csv", self.survived_h)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        return cls(summary, read_frame(folder / "survived_h.csv", summary).astype(float), read_scenario_files(folder))


def _figures(hours: Floats, duration_h: float, what: str = "survived") -> dict[str, Any]:
    """`hours` is infinite where the load held out to the end."""
    held_h, marks_h = np.minimum(hours, duration_h), np.arange(1, CURVE_POINTS + 1) * duration_h / CURVE_POINTS
    shares = 1 - np.searchsorted(np.sort(hours), marks_h - 1e-9) / len(hours)
    return {
        f"{what}_h": {"min": float(held_h.min()), "mean": float(held_h.mean()), "max": float(held_h.max())},
        f"{what}_share": float(np.isinf(hours).mean()),
        "curve": {"hours": marks_h.tolist(), "share": shares.tolist()},
    }


def summarise_outage(
    design: Design,
    hours: dict[str, Floats],
    priorities: list[int],
    buildings: dict[str, tuple[float, float]],
    duration_h: float,
) -> Outage:
    """`hours` is by loss, with a column for each priority and then for each building."""
    indoors = {name: each[:, len(priorities) :].T for name, each in hours.items()}
    hours = {name: each[:, : len(priorities)] for name, each in hours.items()}
    timeline, losses, columns = design.timeline, dict[str, dict[str, Any]](), dict[str, Floats]()
    for name, by_level in sorted(hours.items(), key=lambda item: np.minimum(item[1].min(axis=1), duration_h).mean()):
        levels = {str(priority): by_level[:, n] for n, priority in enumerate(priorities)}
        losses[name] = _figures(by_level.min(axis=1), duration_h) | {
            "worst_start": timeline.local(timeline.edges_s[np.argmin(by_level.min(axis=1))]).isoformat(),
            "priorities": {priority: _figures(each, duration_h) for priority, each in levels.items()},
        }
        columns |= {f"{name}: all": by_level.min(axis=1)} | {f"{name}: priority {p}": h for p, h in levels.items()}
        for (building, (low_c, high_c)), habitable_h in zip(buildings.items(), indoors[name], strict=True):
            figures = {"habitable_min_c": low_c, "habitable_max_c": high_c}
            losses[name].setdefault("buildings", {})[building] = figures | _figures(
                habitable_h, duration_h, "habitable"
            )
            columns[f"{name}: {building} habitable"] = habitable_h
    worst = next(iter(losses))
    summary = heading(design) | {"duration_h": duration_h, "loss": worst} | losses[worst]
    summary |= {"losses": losses, "warnings": design.site.warnings}
    frame = pd.DataFrame(columns, timeline.index(timeline.edges_s[:-1])).clip(upper=duration_h)
    return Outage(summary, frame, study_files(design))
