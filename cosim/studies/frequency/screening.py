"""Contingency screening: every single loss, at one instant of a run or in the middle of each step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.plant.design import Design

from .dispatch import Dispatch, machine_of
from .losses import Losses, worst_first


class Screening(NamedTuple):
    outcomes: pd.DataFrame  # a row for each loss at each instant, the worst first
    trace: pd.DataFrame | None  # of the loss that `loss_to_trace` picks
    warnings: list[str]


def check_inertia(design: Design) -> None:
    """Refuse a plant in which no device has inertia."""
    if all(getattr(machine_of(device), "inertia_s", None) is None for device in design.scenario.devices.values()):
        raise InputError(
            "no device has inertia_s, so an island has no frequency to follow; give inertia_s and droop to the "
            "generators, or to a battery that forms the grid"
        )


def screen(
    design: Design,
    device: str | None = None,
    at_s: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    traced: bool = True,
) -> Screening:
    """Simulate the losses at `at_s`, or else in every step. With `traced`, also keep the worst one's time series."""
    timeline, dispatch = design.timeline, Dispatch(design)
    losses = Losses(dispatch, device)
    times_s = timeline.edges_s[:-1] + timeline.step_s / 2 if at_s is None else np.array([at_s])
    found, trace, worst, done = [], None, None, 0
    for instants in dispatch.at(times_s):
        found.append(outcomes := losses.outcomes(instants))
        if traced and len(outcomes):
            worst = loss_to_trace(pd.concat([worst, outcomes]))
            if worst["time_s"].iloc[0] >= instants.times_s[0]:
                trace = losses.trace(instants, worst.iloc[0])
        if progress:
            progress(done := done + len(instants.times_s), len(times_s))
    return Screening(
        worst_first(pd.concat(found, ignore_index=True)), trace, [*dispatch.missing_controls(), *dispatch.close()]
    )


def loss_to_trace(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The worst loss that the island survives, if there is one. A collapse is often over in an instant."""
    survived = outcomes[~outcomes["collapsed"]]
    return worst_first(survived if len(survived) else outcomes).iloc[:1]


def extremes(outcomes: pd.DataFrame, design: Design) -> dict[str, Any]:
    """The worst value of each figure over all losses, and the hours in which some loss causes each kind of harm."""
    nominal_hz = design.scenario.nominal_hz
    rates, settled = np.append(outcomes["rocof_hz_s"], 0.0), np.append(outcomes["settled_hz"], nominal_hz)
    harms = {"outside_h": outcomes["outside"], "shed_h": outcomes["shed_kw"] > 0, "collapse_h": outcomes["collapsed"]}
    return {
        "rocof_hz_s": float(rates[abs(rates).argmax()]),
        "nadir_hz": float(outcomes["nadir_hz"].to_numpy().min(initial=nominal_hz)),
        "zenith_hz": float(outcomes["zenith_hz"].to_numpy().max(initial=nominal_hz)),
        "settled_hz": float(settled[abs(settled - nominal_hz).argmax()]),
        "shed_kw": float(outcomes["shed_kw"].to_numpy().max(initial=0.0)),
    } | {key: outcomes["time_s"][harm].nunique() * design.timeline.step_s / 3600 for key, harm in harms.items()}


def limited_figures(design: Design) -> dict[str, float]:
    """The figures that a sizing may limit.

    The steady-state frequency counts toward the nadir and zenith, so that a short window flatters no design.
    """
    nominal_hz, outcomes = design.scenario.nominal_hz, screen(design, traced=False).outcomes
    found, settled_hz = extremes(outcomes, design), np.nan_to_num(outcomes["settled_hz"].to_numpy())
    nadir_hz, zenith_hz = settled_hz.min(initial=found["nadir_hz"]), settled_hz.max(initial=found["zenith_hz"])
    return found | {
        "nadir_hz": float(nadir_hz),
        "zenith_hz": float(zenith_hz),
        "deviation_hz": float(max(nominal_hz - nadir_hz, zenith_hz - nominal_hz)),
        "rocof_hz_s": min(abs(found["rocof_hz_s"]), nominal_hz**2),  # if unbounded: a fall to 0 Hz in one cycle
    }
