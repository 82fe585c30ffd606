"""The plot of a run's unserved energy by cause."""

from collections.abc import Iterator
from typing import Any

from cosim.report.page import Plot
from cosim.report.style import LOST, Paint, stacked_bars

_LAG_NOTE = "Load is lost to lag where the plant would have served it with every converter at its set-point at once."
_AVOIDABLE_NOTE = " It is avoidable where other set-points would have served it. The rest is lack of capacity."


def lost_by_cause(summary: dict[str, Any]) -> Iterator[Plot]:
    """The plot, if load was lost. Results from version 0.1 do not say what was avoidable."""
    lost = {name.capitalize(): each for name, each in summary["carriers"].items() if each["unserved_kwh"]}
    lag, capacity, avoidable = (
        [each.get(f"unserved_{cause}_kwh") for each in lost.values()] for cause in ("lag", "capacity", "avoidable")
    )
    if not lost or (None in avoidable and not any(lag)):
        return
    parts = {"Lags and start-ups": (Paint("#e69f00"), lag), "Lack of capacity": (Paint(LOST), capacity)}
    if None not in avoidable:
        parts["Lack of capacity"] = Paint(LOST), [a - b for a, b in zip(capacity, avoidable, strict=True)]
        parts["Avoidable"] = Paint("#56b4e9"), avoidable
    note = _LAG_NOTE if None in avoidable else _LAG_NOTE + _AVOIDABLE_NOTE
    yield Plot("lost_by_cause", "Why load was lost", note, stacked_bars(list(lost), parts, "Unserved, kWh"))
