"""The summary of a frequency study: the worst figures, overall, by device and by step."""

import math
from typing import Any

import pandas as pd

from cosim.plant.design import Design
from cosim.report.heading import heading
from cosim.report.outline import study_files

from .printout import TAKEN_UP
from .result import STEP_TYPES, Frequency, outcome_warnings
from .screening import Screening, extremes, loss_to_trace

_FIGURES = ("rocof_hz_s", "nadir_hz", "zenith_hz", "settled_hz", "shed_kw")
_ISLAND = ("lost_kw", "load_kw", "reserve_kw", "inertia_kj_hz", "virtual_kj_hz")


def _finite(figures: dict[str, Any]) -> dict[str, float | None]:
    return {key: float(value) + 0.0 if math.isfinite(value) else None for key, value in figures.items()}


def summarise_frequency(design: Design, screening: Screening, trip: str | None, at_s: float | None) -> Frequency:
    (outcomes, trace, warnings), scenario, timeline = screening, design.scenario, design.timeline
    assert trace is not None

    def loss(one: "pd.Series[Any]") -> dict[str, Any]:
        return (
            {"device": one["device"], "at": timeline.local(one["time_s"]).isoformat()}
            | _finite({key: one[key] for key in (*_ISLAND, *TAKEN_UP, *_FIGURES)})
            | {"nadir_s": None if one["collapsed"] else float(one["lowest_s"])}
            | {key: bool(one[key]) for key in ("held", "collapsed", "outside")}
        )

    def figures(some: pd.DataFrame) -> dict[str, Any]:
        found = _finite(extremes(some, design))
        flags = {key: bool(some[key].any()) for key in ("collapsed", "outside")}
        shown = found if at_s is None else {key: found[key] for key in _FIGURES}
        return shown | flags | {"worst": loss(some.iloc[0])}

    low_hz, high_hz = scenario.frequency.band_hz(scenario.nominal_hz)
    summary = heading(design) | {
        "nominal_hz": scenario.nominal_hz,
        "trip": trip,
        "at": None if at_s is None else timeline.local(at_s).isoformat(),
        "window_s": scenario.frequency.window.total_seconds(),
        "limits": {"min_hz": low_hz, "max_hz": high_hz, "max_rocof_hz_s": scenario.frequency.max_rocof_hz_s},
        **figures(outcomes),
        "traced": loss(loss_to_trace(outcomes).iloc[0]),
        "losses": {name: figures(some) for name, some in outcomes.groupby("device", sort=False)},
        "warnings": [*design.site.warnings, *warnings, *outcome_warnings(outcomes)],
    }
    return Frequency(summary, _by_step(outcomes, design), trace, study_files(design))


def _by_step(outcomes: pd.DataFrame, design: Design) -> pd.DataFrame:
    how = {"device": "first", "lost_kw": "first", "nadir_hz": "min"}
    steps = outcomes.groupby("time_s").agg({key: how.get(key, "max") for key in STEP_TYPES})
    steepest = outcomes["rocof_hz_s"].abs().groupby(outcomes["time_s"]).idxmax()
    steps["rocof_hz_s"] = outcomes["rocof_hz_s"].loc[steepest].to_numpy()
    return steps.astype(STEP_TYPES).set_axis(design.timeline.index(steps.index.to_numpy()))
