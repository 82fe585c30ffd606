"""The Pareto front of the designs that hold."""

from collections.abc import Sequence

import numpy as np

from ..engine.plant import Floats
from .docket import Docket
from .judge import HOLDS
from .lattice import Point
from .measures import RENEWABLE


def objectives_of(docket: Docket, points: Sequence[Point]) -> Floats:
    """Design, objective: signed so that less is better, and with rounding noise taken off."""
    keys, objectives = ["cost", *(measure.key for measure in docket.measures)], docket.lattice.search.objectives
    values = np.array([[docket.verdicts[point].cost, *docket.verdicts[point].values] for point in points])
    values = values[:, [keys.index(key) for key in objectives]] * [-1 if key == RENEWABLE else 1 for key in objectives]
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(mantissas.round(10), exponents))


def front(docket: Docket, points: Sequence[Point]) -> list[Point]:
    """Those that no other betters in one objective without being worse in another. Of equals, the cheapest."""
    holding = sorted((docket.verdicts[point].cost, point) for point in points if docket.verdicts[point].stage >= HOLDS)
    if not holding:
        return []
    values, kept = objectives_of(docket, [point for _, point in holding]), list[int]()
    for row in np.lexsort(values.T[::-1]).tolist():  # in this order, nothing later betters what is kept
        if not (values[kept] <= values[row]).all(axis=1).any():
            kept.append(row)
    return [holding[row][1] for row in sorted(kept)]
