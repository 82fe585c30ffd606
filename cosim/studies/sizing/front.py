"""The Pareto front of the designs that hold."""

from collections.abc import Sequence

import numpy as np

from cosim.plant.tables import Floats

from .evaluator import HOLDS
from .lattice import Point
from .measures import RENEWABLE, rounded
from .search_state import SearchState


def objectives_of(state: SearchState, points: Sequence[Point]) -> Floats:
    """Design, objective: signed so that less is better, and with rounding noise taken off."""
    keys, objectives = ["cost", *(measure.key for measure in state.measures)], state.lattice.search.objectives
    values = np.array([[state.evaluations[point].cost, *state.evaluations[point].values] for point in points])
    values = values[:, [keys.index(key) for key in objectives]] * [-1 if key == RENEWABLE else 1 for key in objectives]
    return rounded(values)


def ranking(state: SearchState, points: Sequence[Point]) -> list[Point]:
    """Those that hold, cheapest first; equals in the lattice's order."""
    holding = [point for point in points if state.evaluations[point].stage >= HOLDS]
    costs = rounded(np.array([state.evaluations[point].cost for point in holding]))
    return [point for _, point in sorted(zip(costs.tolist(), holding, strict=True))]


def front(state: SearchState, points: Sequence[Point]) -> list[Point]:
    """Those that no other betters in one objective without being worse in another. Of equals, the cheapest."""
    if not (holding := ranking(state, points)):
        return []
    values, kept = objectives_of(state, holding), list[int]()
    for row in np.lexsort(values.T[::-1]).tolist():  # in this order, nothing later betters what is kept
        if not (values[kept] <= values[row]).all(axis=1).any():
            kept.append(row)
    return [holding[row] for row in sorted(kept)]
