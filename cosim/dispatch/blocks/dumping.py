"""Dumping of surplus energy in the MILP.

The plant dumps only what stores, exports and curtailment cannot take, and no set-point changes that. Lazy constraints
enforce this order once a solution breaks it.
"""

from collections.abc import Sequence

import numpy as np

from cosim.dispatch.builder import Block, ModelBuilder, Plan
from cosim.dispatch.programme import TOLERANCE, scaled
from cosim.plant.tables import Floats, Ints

from .levels import Renewable
from .storage import Storage
from .trade import Connection, Line

_SEEN = 10 * TOLERANCE


class Dumping(Block):
    """What the buses of one carrier dump."""

    def __init__(self, builder: ModelBuilder, carrier: int, blocks: Sequence[Block], ample_kw: float) -> None:
        self.builder, self.ample_kw, self._ordered = builder, ample_kw, False
        self.buses = range(builder.plant.bus_ranges[carrier], builder.plant.bus_ranges[carrier + 1])
        takers = [block for block in blocks if isinstance(block, Renewable | Storage | Connection | Line)]
        self.takers = [block for block in takers if block.part.carrier == carrier]
        self.dumped: dict[int, Ints] = {}
        for bus in (bus for bus in self.buses if builder.made[bus]):
            self.dumped[bus] = dumped = builder.columns(ample_kw)
            builder.flows[bus].append((dumped, -1.0))
            builder.tie_break(dumped, builder.sooner)
            if self.takers:
                builder.programme.rows([(dumped, 1.0), *scaled(builder.made[bus], -1)], high=0)

    def _dumps_too_soon(self, x: Floats) -> bool:
        """Whether the solution dumps what a store, an export or curtailment could still take."""
        over = {bus: np.zeros(len(self.builder.hours), bool) for bus in self.buses}
        over |= {bus: x[dumped] > _SEEN for bus, dumped in self.dumped.items()}
        for _ in self.buses:  # a surplus spreads along lines that have room
            for line in (block for block in self.takers if isinstance(block, Line)):
                near, far = line.part.bus, line.part.far_bus
                over[far] |= over[near] & (x[line.out] < line.out_kw - _SEEN)
                over[near] |= over[far] & (x[line.back] < line.back_kw - _SEEN)
        for block in self.takers:
            room = np.zeros(len(self.builder.hours), bool)
            if isinstance(block, Renewable):
                room = x[block.taken] > _SEEN
            elif isinstance(block, Connection):
                room = x[block.back] - x[block.out] < block.back_kw - _SEEN
            elif isinstance(block, Storage):
                for bank in block.banks:
                    room |= x[bank.discharge] > _SEEN
                    room |= (x[bank.charge] < bank.rated_charge_kw - _SEEN) & (x[bank.energy] < bank.full_kwh - _SEEN)
            if (room & over[block.part.bus]).any():
                return True
        return False

    def tighten(self, x: Floats) -> bool:
        if self._ordered or not self._dumps_too_soon(x):
            return False
        self._ordered, rows = True, self.builder.programme.rows
        over = {bus: self.builder.switch() for bus in self.buses}
        for bus, dumped in self.dumped.items():
            rows([(dumped, 1), (over[bus], -self.ample_kw)], high=0)
        for block in self.takers:
            here = over[block.part.bus]
            if isinstance(block, Renewable):
                rows([(block.taken, 1), (here, block.most_kw)], high=block.most_kw)
            elif isinstance(block, Connection):
                rows([(block.out, 1), (here, block.out_kw)], high=block.out_kw)
                rows([(block.back, 1), (here, -block.back_kw)], low=0)
            elif isinstance(block, Line):
                there = over[block.part.far_bus]
                for near, far, sent in ((here, there, block.out), (there, here, block.back)):
                    rows([(sent, 1), (near, -block.out_kw), (far, block.out_kw)], low=0)
            else:
                for bank in block.banks:
                    full, rated_kw = self.builder.switch(), np.minimum(bank.rated_charge_kw, 2 * bank.charge_kw + 1)
                    rows([(bank.discharge, 1), (here, bank.discharge_kw)], high=bank.discharge_kw)
                    rows([(bank.charge, 1), (here, -rated_kw), (full, rated_kw)], low=0)
                    rows([(bank.energy, 1), (full, -bank.full_kwh)], low=0)
        return True

    def write(self, plan: Plan, x: Floats) -> None:
        for bus, dumped in self.dumped.items():
            plan.dumped_kw[:, bus] = x[dumped]
