"""The tables from which the compiled driver plays failures and scripted events, in place of agents and SimPy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.plant.tables import Floats, Ints, Table

FAIL, MAINTAIN, REPAIR, DERATE, SCALE_BUY, SCALE_SELL = range(6)


class FailureState:
    """One unit's failure and repair process: the counterpart of a `UnitAgent`."""

    first_part: int
    stop_part: int
    number: int
    first_key: np.uint64  # before the sample's number is mixed in
    up_key: np.uint64
    down_key: np.uint64
    start_key: np.uint64
    repair_key: np.uint64
    up_kind: int
    up_mean_s: float  # 0 if it does not fail at random
    up_shape: float
    down_kind: int
    down_mean_s: float
    down_shape: float

    cycle: int  # the number of its random failures so far
    random_down: bool  # whether its random process is in a repair time
    random_ends_s: float
    next_s: float  # that instant on the clock
    failed: bool  # down by that process, unless a repair event has ended it
    repaired_s: float  # when the repair after a failed start ends; infinite if it needs none
    failed_starts: int
    outages: int  # scripted ones under way
    repairs: int  # repair events so far, which end the outages begun before them


class ScriptedEvent:
    """The beginning or end of one occurrence of a scripted event on one device."""

    time_s: float  # negative if it began before the run
    action: int
    begins: bool
    first: int  # its rows in `states`; its parts, to scale
    stop: int
    units: int
    factor: float
    marks: int  # where in `History.marks` it notes the units that it took


class Product:
    """The product of the factors that overlapping events apply."""

    value: float  # of those that are not 0
    zeros: int
    count: int


class Pool:
    """The working units of a part of a steady plant, as one."""

    units: float
    least_kw: float  # the most that a grid takes, as a negative number
    most_kw: float
    input_ratio: float  # kW that it draws for each kW of its rated flow
    kw: float  # the plan; a source's or demand's level
    floor_kw: float
    direction: int
    cut_kw: float  # what the balance takes of `kw`
    kwh: float  # since these were last booked: the plan's energy, or what a store or grid has given
    taken_kwh: float
    cut_kwh: float


class History(NamedTuple):
    states: Table[FailureState]
    events: Table[ScriptedEvent]  # in the order in which they happen
    marks: Ints
    deratings: Table[Product]  # by row of `states`
    scales: Table[Product]  # part, buying or selling
    leads_s: Floats  # the different ones, from 0
    followed: Ints  # by lead
    stack: Floats  # row, (kW so far, cost so far, price): the merit order of a plant with no memory
    pools: Table[Pool]  # by part, and then by carrier
    under_way: NDArray[np.bool_]  # as `Plant.was_short`: the interruptions that began before the sample
