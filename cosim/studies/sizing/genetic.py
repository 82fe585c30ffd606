"""A self-adaptive genetic algorithm with penalties (Jiang et al., section 5; Li et al., eq. 16 to 18).

Neither paper prints how its rates adapt. Here, after Srinivas and Patnaik, "Adaptive Probabilities of Crossover and
Mutation in Genetic Algorithms", parents in the better half are changed the less the better they are. Fitness is the
rank by penalised cost, since the papers' own underflows. With more than one objective it is the rank of NSGA-II.
"""

import math
from collections.abc import Sequence

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.lhs import LHS
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from cosim.plant.tables import Floats

from .evaluator import FEASIBLE, MISSES, TOO_SMALL
from .exact import evaluate_all
from .lattice import Point
from .measures import SLACK, excess
from .search_state import SearchState

_CROSSOVER, _MUTATION = (0.6, 0.95), (0.5, 1.0)  # the chance for the best parents, and for the worse half
_PENALTY = 1e12  # of a limit missed by its own size; more than any difference in cost
_MARGIN = 0.03  # of a range, by which genes may pass its ends, so that the ends are met
_MATINGS, _GAIN = 20, 1e-4


def genetic_search(state: SearchState, seed: int) -> list[Point]:
    """Run the algorithm. Returns the designs that were tried, none twice."""
    settings, lasts = state.lattice.search.genetic, np.array(state.lattice.shape) - 1
    many = len(state.lattice.search.objectives) > 1
    margin = np.maximum(0.5, _MARGIN * lasts)
    problem = Problem(n_var=len(lasts), xl=-margin, xu=lasts + margin)
    random, tried = np.random.default_rng(seed), dict[Point, None]()
    survivors: list[Point] = []
    best, idle = math.inf, 0
    for generation in range(settings.generations):
        offspring: list[Point] = []
        for _ in range(_MATINGS):
            if survivors:
                genes = _mate(problem, survivors, random)
            else:
                genes = LHS().do(problem, settings.population, random_state=random).get("X")
            points = map(tuple, np.rint(genes).clip(0, lasts).astype(int).tolist())
            offspring = list(dict.fromkeys([*offspring, *(point for point in points if point not in tried)]))
            if len(offspring := offspring[: settings.population]) == settings.population:
                break
        if not offspring:
            break
        tried |= dict.fromkeys(offspring)
        full = not many and len(survivors) == settings.population
        worst = penalised_cost(state, survivors[-1]) if full else math.inf
        ceiling = worst if worst < _PENALTY / 1e3 else math.inf  # a costlier design cannot survive, so is not checked
        evaluate_all(state, offspring, FEASIBLE, ceiling)
        if many:
            survivors = _by_front(state, [*survivors, *offspring], settings.population, random)
            gained = not set(state.pareto_front(list(tried))).isdisjoint(offspring)
        else:
            able = [point for point in offspring if state.evaluations[point].cost <= ceiling]
            survivors = sorted([*survivors, *able], key=lambda point: (penalised_cost(state, point), point))
            survivors, gained = survivors[: settings.population], False
        lowest = min(penalised_cost(state, point) for point in survivors)
        idle, best = (0, lowest) if gained or lowest + _GAIN * abs(lowest) < best else (idle + 1, best)
        state.progress(generation + 1, min(settings.generations, generation + 1 + settings.patience - idle))
        if idle >= settings.patience:
            break
    return list(tried)


def penalised_cost(state: SearchState, point: Point) -> float:
    evaluation = state.evaluations[point]
    if evaluation.stage >= FEASIBLE or not evaluation.rejection:
        return evaluation.cost
    if evaluation.rejection not in (MISSES, TOO_SMALL):
        return math.inf
    return max(evaluation.cost, 0) + _PENALTY * (1 + max(excess(state.measures, evaluation.values), SLACK))


def _mate(problem: Problem, survivors: Sequence[Point], random: np.random.Generator) -> Floats:
    """Children of parents that win tournaments of two. `survivors` come best first."""
    parents = random.integers(len(survivors), size=(len(survivors), 2, 2)).min(axis=2)
    standing = np.minimum(2 * parents.min(axis=1) / len(survivors), 1)
    crossover, mutation = SBX(eta=5), PM(eta=8, at_least_once=True)
    crossover.prob, mutation.prob = np.interp(standing, (0, 1), _CROSSOVER), np.interp(standing, (0, 1), _MUTATION)
    population = Population.new("X", np.array(survivors, float))
    children = crossover.do(problem, population, parents, random_state=random)[: len(survivors)]
    return np.asarray(mutation.do(problem, children, random_state=random).get("X"))


def _by_front(state: SearchState, points: Sequence[Point], most: int, random: np.random.Generator) -> list[Point]:
    """NSGA-II's survivors: feasible designs by front and crowding distance, then the others by how far they miss."""
    feasible = [point for point in points if state.evaluations[point].stage >= FEASIBLE]
    others = sorted(set(points) - set(feasible), key=lambda point: (penalised_cost(state, point), point))
    if feasible:
        population = Population.new("F", state.objectives(feasible), "number", np.arange(len(feasible)))
        kept = RankAndCrowding().do(Problem(), population, n_survive=most, random_state=random)
        order = np.lexsort((-kept.get("crowding"), kept.get("rank")))
        feasible = [feasible[number] for number in kept.get("number")[order]]
    return [*feasible, *others][:most]
