"""One row of totals for a sample, which both drivers give."""

from cosim.compiler.jit import borrow, compiled, kernel
from cosim.plant import tables as pl
from cosim.plant.tables import CARRIERS, Floats, Plant

# The row: these, then INDICES for each carrier, and then for each demand.
COST, BALANCE_ERROR = range(2)
HOURS, ENERGY, INTERRUPTIONS, DEMANDED = range(4)
HEAD, INDICES = 2, 4
# The totals that `tally` works out from the others in the row, so that these must not be in it beforehand.
DERIVED = (
    BALANCE_ERROR,
    *(HEAD + INDICES * carrier + n for carrier in range(len(CARRIERS)) for n in (ENERGY, DEMANDED)),
)


@kernel
def operating_cost(p: Plant) -> float:
    cost = 0.0
    for index in range(len(p.parts)):
        part, totals = p.parts[index], p.totals[index]
        cost += totals[pl.BILL] + totals[pl.DEMAND_CHARGE] + totals[pl.OM_COST] + totals[pl.PENALTY_COST]
        cost += totals[pl.STARTS] * part.start_cost + totals[pl.STOPS] * part.stop_cost
        cost += totals[pl.TAKEN] * part.in_wear_per_kwh + totals[pl.GIVEN] * part.out_wear_per_kwh
        cost += totals[pl.CO2] * p.clock[0].co2_price_per_kg + totals[pl.FIXED_CHARGE]
    return cost


@compiled
def tally(plant: Plant, row: Floats) -> None:
    """Add the ledger's totals to `row`. `BALANCE_ERROR` is what the books miss by, as a share of what they may."""
    p = borrow(plant)
    row[COST] += operating_cost(p)
    moved_kwh, place = 0.0, HEAD + INDICES * len(CARRIERS)
    for index in range(len(p.parts)):
        totals = p.totals[index]
        moved_kwh += totals[pl.POTENTIAL] + totals[pl.GIVEN]
        for carrier in range(len(CARRIERS)):
            moved_kwh += abs(totals[carrier])
        if p.parts[index].role == pl.DEMAND:
            row[place + HOURS] += totals[pl.UNSERVED_H]
            row[place + INTERRUPTIONS] += totals[pl.INTERRUPTIONS]
            row[place + ENERGY] += totals[pl.MISSED]
            row[place + DEMANDED] += totals[pl.POTENTIAL]
            row[HEAD + INDICES * p.parts[index].carrier + ENERGY] += row[place + ENERGY]
            row[HEAD + INDICES * p.parts[index].carrier + DEMANDED] += row[place + DEMANDED]
            place += INDICES
    for carrier in range(len(CARRIERS)):
        totals, place = p.totals[len(p.parts) + carrier], HEAD + INDICES * carrier
        row[place + HOURS] += totals[pl.UNSERVED_H]
        row[place + INTERRUPTIONS] += totals[pl.INTERRUPTIONS]
        net_kwh, wanted_kwh = -totals[pl.DUMPED], row[place + DEMANDED]
        for index in range(len(p.parts)):
            net_kwh += p.totals[index, carrier]
            if p.parts[index].role == pl.CONVERTER and p.parts[index].carrier == carrier:
                wanted_kwh -= p.totals[index, carrier]
        if net_kwh != 0.0:
            row[BALANCE_ERROR] += abs(net_kwh) / max(pl.CLOSURE * wanted_kwh, pl.CLOSURE_FLOOR * moved_kwh)
