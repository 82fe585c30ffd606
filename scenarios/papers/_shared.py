"""What the studies say and draw alike."""

from collections.abc import Sequence
from itertools import pairwise

import cosim
from cosim.studies.reproduce.study import Bench

_SAME = 1e-6  # a smaller share is no difference


def less(one: float, other: float) -> bool:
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


def draw_balance(bench: Bench, title: str, result: cosim.Result, carrier: str) -> None:
    """What each device gives to a carrier and takes from it, and what is dumped, hour by hour."""
    columns = {name: f"devices.{name}.{carrier}_kw" for name in result.summary["devices"]}
    every = {name: result.series[column] for name, column in columns.items() if column in result.series}
    every["dumped"] = -result.series[f"carriers.{carrier}.dumped_kw"]
    flows = {name: kw.tolist() for name, kw in every.items() if kw.abs().max() > 1e-6}
    bench.figure(title, "stack", list(range(1, len(result.series) + 1)), "kW", flows)
