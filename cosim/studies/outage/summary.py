"""The summary of an outage study: survival times, by loss and by priority."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.plant.design import Design
from cosim.plant.tables import Floats
from cosim.report.heading import heading
from cosim.report.outline import study_files

from .printout import CURVE_POINTS
from .result import Outage


def _figures(hours: Floats, duration_h: float, what: str = "survived") -> dict[str, Any]:
    """Survival statistics and the survival curve. `hours` is infinite where the load was served to the end."""
    capped_h, marks_h = np.minimum(hours, duration_h), np.arange(1, CURVE_POINTS + 1) * duration_h / CURVE_POINTS
    shares = 1 - np.searchsorted(np.sort(hours), marks_h - 1e-9) / len(hours)
    return {
        f"{what}_h": {"min": float(capped_h.min()), "mean": float(capped_h.mean()), "max": float(capped_h.max())},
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
    """`hours` has each loss's survival times: a row for each start, and a column for each priority, then building."""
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
            band = {"habitable_min_c": low_c, "habitable_max_c": high_c}
            losses[name].setdefault("buildings", {})[building] = band | _figures(habitable_h, duration_h, "habitable")
            columns[f"{name}: {building} habitable"] = habitable_h
    worst = next(iter(losses))
    summary = heading(design) | {"duration_h": duration_h, "loss": worst} | losses[worst]
    summary |= {"losses": losses, "warnings": design.site.warnings}
    frame = pd.DataFrame(columns, timeline.index(timeline.edges_s[:-1])).clip(upper=duration_h)
    return Outage(summary, frame, study_files(design))
