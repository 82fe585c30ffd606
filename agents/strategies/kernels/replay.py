"""The compiled driver with every built-in rule in it, so that it is compiled once."""

from typing import NamedTuple

from cosim.compiler.jit import borrow, compiled, kernel
from cosim.physics.shortage.flow_problem import Leeway
from cosim.physics.shortage.review import NOTHING, review
from cosim.plant.shortage_tables import Workspace
from cosim.plant.tables import Floats, Ints, Plant
from cosim.simulation.compiled.history import History
from cosim.simulation.compiled.pools import Pools
from cosim.simulation.compiled.replay import Job, replay

from .appraisal import appraise, thermal_wins
from .pooled import plan_pools
from .power import Options
from .thermal import heat_pump_first, led_by_heat, led_by_power

SCHEDULE, POWER_LED, HEAT_LED, BOTH, CHEAPER, HEAT_PUMP_FIRST = range(6)


class Keys(NamedTuple):
    """Which built-in strategy to run, and its settings."""

    rule: int
    options: Options
    parts: Ints  # that a schedule names
    schedule_kw: Floats  # step, part named
    task: int  # for `review`
    leeway: Leeway
    workspace: Workspace


@kernel
def _decide(p: Plant, keys: Keys) -> None:
    thermal = (0.0, 0.0)
    if keys.rule == SCHEDULE:
        for column in range(len(keys.parts)):
            p.parts[keys.parts[column]].plan_kw = keys.schedule_kw[p.clock[0].plan_step, column]
    elif keys.rule == HEAT_PUMP_FIRST:
        heat_pump_first(p, keys.options)
    elif keys.rule != POWER_LED:
        led_by_heat(p, keys.options, keys.rule != BOTH)
        thermal = appraise(p) if keys.rule == CHEAPER else thermal
    if keys.rule == POWER_LED or keys.rule == CHEAPER:
        led_by_power(p, keys.options)
    if keys.rule == CHEAPER and thermal_wins(thermal, appraise(p)):
        led_by_heat(p, keys.options, True)
    review(p, keys.workspace, keys.task, keys.leeway)


@kernel
def _plan(p: Plant, pools: Pools, keys: Keys) -> bool:
    return plan_pools(p, pools, keys.rule == HEAT_PUMP_FIRST, keys.task == NOTHING)


@compiled
def replay_rule(plant: Plant, start: Plant, history: History, job: Job, keys: Keys) -> None:
    replay(borrow(plant), borrow(start), borrow(history), borrow(job), _decide, _plan, borrow(keys))
