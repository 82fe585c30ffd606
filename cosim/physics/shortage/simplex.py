"""A small lexicographic linear programme, whose goals are ranked, solved by the bounded simplex method.

Compiled code cannot call HiGHS, and one step's problem has only some tens of variables. The programme is kept as a
dictionary: each row gives one basic variable as a sum over the columns' variables. Every variable is a power in kW.
"""

from cosim.compiler.jit import kernel
from cosim.plant.shortage_tables import Programme, Variable
from cosim.plant.tables import NONE, Floats

_NIL = 1e-9  # a coefficient or reduced cost below this is rounding
_FEASIBILITY = -1  # the goal that comes before all others


@kernel
def _define(lp: Programme, n: int, low: float, high: float, value: float, cost: float) -> int:
    variable = lp.variables[n]
    variable.low, variable.high, variable.value, variable.cost = low, high, value, cost
    variable.goal, variable.weight, variable.next_weight = NONE, 0.0, 0.0
    return n


@kernel
def add_row(lp: Programme, low: float, high: float, cost: float) -> int:
    """A variable that is a sum of terms, and at first 0. Until the first solve, its number is also its row's."""
    row = lp.extent[0].rows
    lp.extent[0].rows += 1
    for column in range(lp.extent[0].columns):
        lp.tableau[row, column] = 0.0
    lp.basic[row] = row
    return _define(lp, row, low, high, 0.0, cost)


@kernel
def add_column(lp: Programme, high: float, value: float, cost: float) -> int:
    """A variable from 0 to `high`, which starts at `value`."""
    column = lp.extent[0].columns
    lp.extent[0].columns += 1
    for row in range(lp.extent[0].rows):
        lp.tableau[row, column] = 0.0
    lp.free[column] = len(lp.basic) + column
    return _define(lp, len(lp.basic) + column, 0.0, max(high, 0.0), value, cost)


@kernel
def add_term(lp: Programme, row: int, variable: int, factor: float) -> None:
    lp.tableau[row, variable - len(lp.basic)] += factor
    lp.variables[row].value += factor * lp.variables[variable].value


@kernel
def _weight(lp: Programme, variable: Variable, goal: int) -> float:
    if goal == _FEASIBILITY:
        slack_kw = lp.extent[0].slack_kw
        return 1.0 * (variable.value > variable.high + slack_kw) - 1.0 * (variable.value < variable.low - slack_kw)
    if goal == lp.extent[0].goals - 1:
        return variable.cost
    return variable.weight * (goal == variable.goal) + variable.next_weight * (goal == variable.goal + 1)


@kernel
def solve(lp: Programme, reached: Floats) -> bool:
    """Minimise each goal in turn, from wherever the last solve ended. False if the bounds cannot be kept."""
    extent = lp.extent[0]
    for column in range(extent.columns):
        variable = lp.variables[lp.free[column]]
        variable.locked = False
        _move(lp, column, min(max(variable.value, variable.low), variable.high) - variable.value)
    for goal in range(_FEASIBILITY, extent.goals):
        if not _minimise(lp, goal):
            return False
        total = 0.0
        for n in range(extent.rows + extent.columns):
            variable = lp.variables[lp.basic[n] if n < extent.rows else lp.free[n - extent.rows]]
            weight = _weight(lp, variable, goal)
            if goal == _FEASIBILITY and weight != 0.0:
                return False
            total += weight * variable.value
        reached[max(goal, 0)] = total
    return True


@kernel
def _minimise(lp: Programme, goal: int) -> bool:
    """Minimise one goal by Dantzig's rule, and after many pivots by Bland's rule, which cannot cycle."""
    extent = lp.extent[0]
    patience = 2 * (extent.rows + extent.columns)
    for turn in range(50 * patience):
        least = _NIL * _price(lp, goal)
        entering, best = NONE, 0.0
        for column in range(extent.columns):
            variable, slope = lp.variables[lp.free[column]], lp.reduced[column]
            can_move = variable.value > variable.low if slope > 0.0 else variable.value < variable.high
            merit = abs(slope) if turn < patience else 1.0 / (1 + lp.free[column])
            if can_move and abs(slope) > least and not variable.locked and merit > best:
                entering, best = column, merit
        if entering == NONE:
            for column in range(extent.columns * (goal != _FEASIBILITY)):
                lp.variables[lp.free[column]].locked |= abs(lp.reduced[column]) > least
            return True
        _enter(lp, entering, turn >= patience)
    return False


@kernel
def _price(lp: Programme, goal: int) -> float:
    """Work out the reduced costs, and return the largest weight."""
    extent, largest = lp.extent[0], 0.0
    for column in range(extent.columns):
        lp.reduced[column] = _weight(lp, lp.variables[lp.free[column]], goal)
        largest = max(largest, abs(lp.reduced[column]))
    for row in range(extent.rows):
        weight = _weight(lp, lp.variables[lp.basic[row]], goal)
        largest = max(largest, abs(weight))
        for column in range(extent.columns * (weight != 0.0)):
            lp.reduced[column] += weight * lp.tableau[row, column]
    return largest


@kernel
def _enter(lp: Programme, column: int, by_number: bool) -> None:
    """Move a column's variable downhill until it, or a basic one, meets a bound."""
    entering, sign = lp.variables[lp.free[column]], -1.0 if lp.reduced[column] > 0.0 else 1.0
    bound = entering.high if sign > 0.0 else entering.low
    step, leaving, best = abs(bound - entering.value), NONE, 0.0
    tie_kw = 1e-3 * lp.extent[0].slack_kw
    for row in range(lp.extent[0].rows):
        variable, rate = lp.variables[lp.basic[row]], sign * lp.tableau[row, column]
        outside = _weight(lp, variable, _FEASIBILITY)
        if abs(rate) > _NIL and outside * rate <= 0.0:
            met = variable.high if outside > 0.0 or (outside == 0.0 and rate > 0.0) else variable.low
            room = max((met - variable.value) / rate, 0.0)
            merit = 1.0 / (1 + lp.basic[row]) if by_number else abs(rate)
            if room < step - tie_kw or (leaving != NONE and room <= step + tie_kw and merit > best):
                step, leaving, bound, best = room, row, met, merit
    _move(lp, column, sign * step)
    if leaving != NONE:
        _pivot(lp, leaving, column)
    lp.variables[lp.free[column]].value, lp.variables[lp.free[column]].locked = bound, False


@kernel
def _move(lp: Programme, column: int, kw: float) -> None:
    lp.variables[lp.free[column]].value += kw
    for row in range(lp.extent[0].rows * (kw != 0.0)):
        lp.variables[lp.basic[row]].value += kw * lp.tableau[row, column]


@kernel
def _pivot(lp: Programme, row: int, column: int) -> None:
    own, columns = lp.tableau[row], lp.extent[0].columns
    inverse = 1.0 / own[column]
    for k in range(columns):
        own[k] *= -inverse
    own[column] = inverse
    for other in range(lp.extent[0].rows):
        factor = lp.tableau[other, column]
        if other != row and factor != 0.0:
            lp.tableau[other, column] = 0.0
            for k in range(columns * (abs(factor) > 1e-14)):
                lp.tableau[other, k] += factor * own[k]
    lp.basic[row], lp.free[column] = lp.free[column], lp.basic[row]
