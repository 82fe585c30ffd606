"""Failures, repairs and scripted events for the compiled driver: what `unit.py` and `director.py` do with agents."""

import math

from cosim.common.timeline import on_tick
from cosim.compiler.jit import kernel
from cosim.plant import draws
from cosim.plant.draws import sample_key, uniform
from cosim.plant.tables import Plant

from .history import DERATE, REPAIR, SCALE_BUY, Cue, History, Life, Product

kernel(on_tick)


@kernel
def begin_lives(p: Plant, h: History, sample: int) -> None:
    """Start every unit up or down by its long-run availability."""
    for row in range(len(h.lives)):
        life = h.lives[row]
        life.spell = life.failed_starts = life.holds = life.repairs = 0
        life.next_s = life.mend_s = math.inf
        life.spell_down = False
        if life.up_mean_s > 0.0:
            key = sample_key(life.first_key, sample)
            life.spell_down = uniform(key, 0) < life.down_mean_s / (life.up_mean_s + life.down_mean_s)
            if life.spell_down:
                life.spell_ends_s = draws.rest_of_spell(key, life.down_law, life.down_mean_s, life.down_shape)
            else:
                life.spell_ends_s = draws.rest_of_spell(key, life.up_law, life.up_mean_s, life.up_shape)
            life.next_s = on_tick(min(life.spell_ends_s, 1e12))
        life.worn = life.spell_down
        _clear(h.deratings[row])
        _show(p, h, row)
        for index in range(life.first_part, life.stop_part):
            p.units[p.parts[index].first + life.number].start_key = sample_key(life.start_key, sample)
    for index in range(len(p.parts)):
        _clear(h.scales[index, 0])
        _clear(h.scales[index, 1])


@kernel
def draw_states(p: Plant, h: History, sample: int, step: int) -> None:
    """Put each unit up or down afresh, with no regard to the step before."""
    for row in range(len(h.lives)):
        life = h.lives[row]
        if life.up_mean_s > 0.0:
            chance = life.down_mean_s / (life.up_mean_s + life.down_mean_s)
            life.worn, life.next_s = uniform(sample_key(life.up_key, sample), step) < chance, math.inf
            _show(p, h, row)


@kernel
def _is_up(life: Life) -> bool:
    return not life.worn and life.holds == 0 and life.mend_s == math.inf


@kernel
def _show(p: Plant, h: History, row: int) -> None:
    life = h.lives[row]
    for index in range(life.first_part, life.stop_part):
        p.units[p.parts[index].first + life.number].health = _value(h.deratings[row]) if _is_up(life) else 0.0


@kernel
def _clear(product: Product) -> None:
    product.value, product.zeros, product.count = 1.0, 0, 0


@kernel
def _value(product: Product) -> float:
    return 0.0 if product.zeros else product.value


@kernel
def _multiply(product: Product, factor: float, begins: bool) -> None:
    product.count += 1 if begins else -1
    if factor == 0.0:
        product.zeros += 1 if begins else -1
    else:
        product.value = product.value * factor if begins else product.value / factor
    if product.count == 0:
        _clear(product)


@kernel
def next_change_s(h: History, cue: int) -> float:
    next_s = h.cues[cue].time_s if cue < len(h.cues) else math.inf
    for row in range(len(h.lives)):
        next_s = min(next_s, min(h.lives[row].next_s, h.lives[row].mend_s))
    return next_s


@kernel
def is_whole(h: History) -> bool:
    """Whether every unit is up."""
    whole = True
    for row in range(len(h.lives)):
        whole &= _is_up(h.lives[row])
    return whole


@kernel
def play(p: Plant, h: History, sample: int, cue: int) -> tuple[int, bool]:
    """Do what is due, in the clock's order. Returns the next cue, and whether anything changed."""
    now_s, changed = p.clock[0].now_s, False
    for row in range(len(h.lives)):
        life = h.lives[row]
        if life.mend_s <= now_s:
            life.mend_s, changed = math.inf, True
            _show(p, h, row)
        while life.next_s <= now_s:
            changed |= life.worn or not life.spell_down
            life.worn = life.spell_down = not life.spell_down
            if life.spell_down:
                life.spell += 1
                key = sample_key(life.down_key, sample)
                life.spell_ends_s += draws.spell(key, life.spell, life.down_law, life.down_mean_s, life.down_shape)
            else:
                key = sample_key(life.up_key, sample)
                life.spell_ends_s += draws.spell(key, life.spell, life.up_law, life.up_mean_s, life.up_shape)
            life.next_s = on_tick(min(life.spell_ends_s, 1e12))
            _show(p, h, row)
    while cue < len(h.cues) and h.cues[cue].time_s <= now_s:
        changed |= _act(p, h, h.cues[cue])
        cue += 1
    return cue, changed


@kernel
def play_earlier(p: Plant, h: History) -> int:
    """Begin the scripted events from before the run. Returns the next cue."""
    cue = 0
    while cue < len(h.cues) and h.cues[cue].time_s < 0.0:
        _act(p, h, h.cues[cue])
        cue += 1
    return cue


@kernel
def _act(p: Plant, h: History, cue: Cue) -> bool:
    return _scale(p, h, cue) if cue.action >= SCALE_BUY else _take_units(p, h, cue)


@kernel
def _scale(p: Plant, h: History, cue: Cue) -> bool:
    for index in range(cue.first, cue.stop):
        _multiply(h.scales[index, cue.action - SCALE_BUY], cue.factor, cue.begins)
        p.parts[index].scale, p.parts[index].sell_scale = _value(h.scales[index, 0]), _value(h.scales[index, 1])
    return True


@kernel
def _take_units(p: Plant, h: History, cue: Cue) -> bool:
    if cue.begins:  # first the units to which it makes a difference
        left = cue.units
        for turn in range(2):
            for row in range(cue.first, cue.stop):
                mark = cue.marks + row - cue.first
                h.marks[mark] *= turn
                if left > 0 and (_is_up(h.lives[row]) == (cue.action == REPAIR)) == (turn == 1):
                    h.marks[mark], left = h.lives[row].repairs + 1, left - 1
    changed = False
    for row in range(cue.first, cue.stop):
        life, mark = h.lives[row], h.marks[cue.marks + row - cue.first]
        if mark == 0:
            continue
        if cue.action == DERATE:
            _multiply(h.deratings[row], cue.factor, cue.begins)
        elif cue.action == REPAIR and not _is_up(life):
            life.worn, life.holds, life.mend_s, life.repairs = False, 0, math.inf, life.repairs + 1
        elif cue.action != REPAIR and mark == life.repairs + 1:
            life.holds += 1 if cue.begins else -1
        else:
            continue
        changed = True
        _show(p, h, row)
    return changed


@kernel
def fail_starts(p: Plant, h: History, sample: int) -> None:
    """Take down the units whose start has just failed."""
    for row in range(len(h.lives)):
        life = h.lives[row]
        for index in range(life.first_part, life.stop_part):
            unit = p.units[p.parts[index].first + life.number]
            if unit.start_failed:
                key = sample_key(life.mend_key, sample)
                repair_s = draws.spell(key, life.failed_starts, life.down_law, life.down_mean_s, life.down_shape)
                life.mend_s = on_tick(min(p.clock[0].now_s + max(repair_s, 1e-3), 1e12))
                life.failed_starts, unit.start_failed = life.failed_starts + 1, False
                _show(p, h, row)
