"""Piecewise-linear curves, held as rows of `Plant.curves`."""

from ..jit import kernel
from ..plant import Floats, Part


@kernel
def piece_at(curves: Floats, part: Part, x: float) -> int:
    """The row that begins the piece of the part's curve on which `x` lies."""
    low, high = part.curve_first, part.curve_stop - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curves[middle, 0] <= x:
            low = middle
        else:
            high = middle
    return low


@kernel
def slope_of(curves: Floats, row: int) -> float:
    slope: float = (curves[row + 1, 1] - curves[row, 1]) / (curves[row + 1, 0] - curves[row, 0])
    return slope


@kernel
def curve_at(curves: Floats, part: Part, x: float) -> float:
    row = piece_at(curves, part, x)
    y: float = curves[row, 1] + slope_of(curves, row) * (x - curves[row, 0])
    return y
