"""Comparisons, tables and plots that the published studies share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

import cosim
from cosim.studies.reproduce.study import StudyRecord

T = TypeVar("T")
_SAME = 1e-6  # a smaller share is no difference


def less(one: float, other: float) -> bool:
    """Whether one value is below another by more than rounding."""
    return one < other - _SAME * abs(other)


def rising(values: Sequence[float]) -> bool:
    return all(less(one, other) for one, other in pairwise(values))


def change(before: float, after: float) -> str:
    share = f" ({100 * (after / before - 1):+.1f} %)" if before else ""
    return f"{before:,.0f} to {after:,.0f}{share}"


def above_percent(cost: float, least: float) -> float:
    return round(100 * (cost / least - 1), 6)


def listed(values: Sequence[float], between: str = ", ") -> str:
    return between.join(f"{value:,.1f}" for value in values)


def add_change(record: StudyRecord, claim: str, paper: Sequence[float], ours: Sequence[float], falls: bool) -> None:
    """Add the finding that a figure falls, or else rises, from the first case to the second."""
    before, after = ours
    record.finding(claim, change(*paper), change(before, after), less(after, before) if falls else less(before, after))


def side_by_side(paper: Sequence[T], ours: Sequence[T]) -> dict[str, T]:
    """The columns of a table: the paper's figures beside ours, for the case without something and the case with it."""
    return {"Without, paper": paper[0], "Without, ours": ours[0], "With, paper": paper[1], "With, ours": ours[1]}


def required(design: dict[str, Any] | None) -> dict[str, Any]:
    """The design that a sizing found. If it found none, the study has no result."""
    if not design:
        raise cosim.InputError("no design meets the limits on these inputs; widen sizing.vary")
    return design


def hours_of(result: cosim.Result) -> list[int]:
    """The numbers of a run's hourly steps, from 1."""
    return list(range(1, len(result.series) + 1))


def draw_balance(record: StudyRecord, title: str, result: cosim.Result, carrier: str) -> None:
    """What each device gives to a carrier and takes from it, and what is dumped, hour by hour."""
    columns = {name: f"devices.{name}.{carrier}_kw" for name in result.summary["devices"]}
    every = {name: result.series[column] for name, column in columns.items() if column in result.series}
    every["dumped"] = -result.series[f"carriers.{carrier}.dumped_kw"]
    flows = {name: kw.tolist() for name, kw in every.items() if kw.abs().max() > 1e-6}
    record.figure(title, "stack", hours_of(result), "kW", flows)
