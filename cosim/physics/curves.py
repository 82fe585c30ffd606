"""Piecewise-linear curves, stored as rows of `Plant.curves`."""

from cosim.compiler.jit import kernel
from cosim.plant.tables import Floats, Part


@kernel
def piece_in(curves: Floats, first: int, stop: int, x: float) -> int:
    """The row that begins the piece on which `x` lies, of the curve in the rows from `first` to `stop`."""
    low, high = first, stop - 1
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
def curve_in(curves: Floats, first: int, stop: int, x: float) -> float:
    row = piece_in(curves, first, stop, x)
    y: float = curves[row, 1] + slope_of(curves, row) * (x - curves[row, 0])
    return y


@kernel
def piece_at(curves: Floats, part: Part, x: float) -> int:
    return piece_in(curves, part.curve_first, part.curve_stop, x)


@kernel
def curve_at(curves: Floats, part: Part, x: float) -> float:
    return curve_in(curves, part.curve_first, part.curve_stop, x)
