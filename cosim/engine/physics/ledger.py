"""The books: totals for every account, and a row a step for the accounts that are recorded."""

from ..jit import kernel
from ..plant import INTERRUPTIONS, NONE, UNSERVED_H, UNSERVED_KW, Floats, Plant
from .signals import size, spells_above


@kernel
def book(p: Plant, row: int, account: int, amount: float) -> None:
    if amount == 0.0:
        return
    # Kahan's sum: a year of one-second steps would otherwise round away more than the books may miss by.
    corrected = amount - p.carries[row, account]
    total = p.totals[row, account] + corrected
    p.carries[row, account] = (total - p.totals[row, account]) - corrected
    p.totals[row, account] = total
    if p.columns[row, account] != NONE:
        p.log[p.clock[0].step, p.columns[row, account]] += amount


@kernel
def book_shortfall(p: Plant, row: int, shed: Floats, span_h: float) -> None:
    """Count the hours and the interruptions in which load is missing."""
    if size(shed) <= UNSERVED_KW:
        p.was_short[row] = False
        return
    hours, spells, p.was_short[row] = spells_above(shed, p.rates, UNSERVED_KW, span_h, p.was_short[row])
    book(p, row, UNSERVED_H, hours)
    book(p, row, INTERRUPTIONS, float(spells))
