"""The result of an outage study."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Group
from rich.text import Text

from ..engine.design import Design
from ..engine.plant import Floats
from .csv_files import write_csv
from .folder import read_scenario_files, reading, whole_folder, write_files, write_json
from .pages import Reported
from .result import read_frame, study_files
from .summary import heading
from .terminal import Printout, as_text, number, page, period, table

if TYPE_CHECKING:
    from .pages.page import Page

_POINTS = 72


@dataclass(frozen=True, eq=False, repr=False)
class Outage(Reported):
    """What `outage` gave. `print` shows its ranking."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    survived_h: pd.DataFrame
    """Hours to the first unserved load, by start: a column for each loss, for all load and for each priority.
    A building with thermal mass has one too, of the hours that it stays habitable."""
    _files: dict[str, bytes]

    def __repr__(self) -> str:
        return as_text(survival_report(self.summary))

    def _page(self) -> "Page":
        from .pages.outage import outage_page

        return outage_page(self)

    def save(self, folder: str | Path) -> None:
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_csv(draft / "survived_h.csv", self.survived_h)
            write_files(draft, self._files)
            self._write_report(draft)

    @classmethod
    def open(cls, folder: str | Path) -> "Outage":
        with reading(Path(folder)) as path:
            summary = json.loads((path / "summary.json").read_text("utf-8"))
            return cls(summary, read_frame(path / "survived_h.csv", summary).astype(float), read_scenario_files(path))


def _figures(hours: Floats, duration_h: float, what: str = "survived") -> dict[str, Any]:
    """`hours` is infinite where the load held out to the end."""
    held_h, marks_h = np.minimum(hours, duration_h), np.arange(1, _POINTS + 1) * duration_h / _POINTS
    shares = 1 - np.searchsorted(np.sort(hours), marks_h - 1e-9) / len(hours)
    return {
        f"{what}_h": {"min": float(held_h.min()), "mean": float(held_h.mean()), "max": float(held_h.max())},
        f"{what}_share": float(np.isinf(hours).mean()),
        "curve": {"hours": marks_h.tolist(), "share": shares.tolist()},
    }


def summarise_survival(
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


def habitable_band(building: dict[str, Any]) -> str:
    return f"{building['habitable_min_c']:g} to {building['habitable_max_c']:g} °C"


def survival_report(summary: dict[str, Any]) -> Printout:
    rows: list[tuple[str | float, ...]] = []
    for name, loss in summary["losses"].items():
        levels = loss["priorities"] if len(loss["priorities"]) > 1 else {}
        for label, each in {name: loss, **{f"  priority {p}": each for p, each in levels.items()}}.items():
            rows.append((label, *each["survived_h"].values(), f"{each['survived_share']:.1%}"))
    headers = ["Least, h", "Mean, h", "Most, h", f"Lasts {number(summary['duration_h'])} h"]
    ranking = table(["Lost", *headers], rows)
    rooms = [
        (name, building, habitable_band(each), *each["habitable_h"].values(), f"{each['habitable_share']:.1%}")
        for name, loss in summary["losses"].items()
        for building, each in loss.get("buildings", {}).items()
    ]
    indoors = [table(["Lost", "Building", "Habitable", *headers], rooms, 3)] if rooms else []
    points = [0, 2, 5, 11, 23, 47, _POINTS - 1]
    shares = ["Starts", *(f"{summary['curve']['share'][n]:.1%}" for n in points)]
    curve = table(["Hours", *(number(summary["curve"]["hours"][n]) for n in points)], [shares])
    title = Text(f"Starts from which all load is served for so long without {summary['loss']}:")
    subtitle = f"From every step of {period(summary)}; {summary['strategy']}"
    return page(summary["name"] or "Outage", subtitle, [ranking, *indoors, Group(title, curve)], summary["warnings"])
