"""What a design must at least cost, whatever runs it."""

import itertools
import math

import numpy as np

from ..economics import costs
from ..engine import plant as pl
from ..engine.layout import Layout
from ..engine.plant import ELECTRICITY, FUEL, NONE, Floats, field
from ..engine.roles import Exchange
from ..errors import ScenarioError
from ..scenario.device import Device
from ..scenario.model import Economics
from .lattice import Lattice


def least_unit_cost(device: Device, economics: Economics) -> float:
    """A unit's annuity and fixed maintenance. Cycling can only shorten its life, and so raise this."""
    annuity = costs.annuity(device, economics, costs.life_years(device, economics))
    return annuity + costs.unit_om_per_year(device)


def least_fixed_costs(lattice: Lattice) -> Floats:
    """For every design, in the lattice's shape. Where a device's own keys do not go together, it counts as free."""
    total = np.zeros(lattice.shape)
    for name in lattice.scenario.devices:
        own = [n for n, a in enumerate(lattice.axes) if a.path[:2] == ("devices", name) or a.path[0] == "economics"]
        counted = next((n for n in own if lattice.axes[n].is_count), None)
        own = [n for n in own if n != counted]
        each = np.zeros([size if n in own else 1 for n, size in enumerate(lattice.shape)])
        for place, values in enumerate(itertools.product(*(lattice.axes[n].values for n in own))):
            try:
                made = lattice.scenario_with({lattice.axes[n].key: v for n, v in zip(own, values, strict=True)})
            except ScenarioError:
                continue
            count = made.devices[name].count if counted is None else 1
            each.flat[place] = count * least_unit_cost(made.devices[name], made.economics)
        if counted is not None:
            shape = [-1 if n == counted else 1 for n in range(len(lattice.shape))]
            each = each * np.reshape(lattice.axes[counted].values, shape)
        total += each
    return total


def most_earned(layout: Layout) -> Floats:
    """By part, the most that one unit can take off the operating cost of a run. It may be infinite."""
    plant, timeline = layout.plant, layout.design.timeline
    earned = np.zeros(len(plant.parts))
    lowest, sell = plant.inputs.copy(), plant.inputs[:, pl.SELL].clip(0) * timeline.steps
    for column, (index, slot) in enumerate(plant.feeds):
        lowest[index, slot] = plant.forecast[:, column].min()
        if slot == pl.SELL:
            sell[index] = plant.forecast[:, column].clip(0).sum()
    earned += field(plant.parts, "intake_kw") * sell * timeline.step_s / 3600
    if any(script.event.action == "scale" for script in layout.design.scripts):
        earned[earned > 0] = math.inf
    earned[(lowest[:, [pl.BUY, pl.OM, pl.PENALTY, pl.CO2_FACTOR]] < 0).any(axis=1)] = math.inf
    for index, (_, role) in enumerate(layout.roles):
        if isinstance(role, Exchange):
            bills = [role.tier_bill, *{b for t in role.terms for b in (t.tier_bill, t.period_bill, t.month_bill)}]
            falls = any((np.diff([0, *(cost for _, cost in bill)]) < 0).any() for bill in bills)
            earned[index] = math.inf if falls or any(t.fixed_per_h < 0 for t in role.terms) else earned[index]
    return earned


def least_power_prices(layout: Layout) -> Floats:
    """By part, the least that a kWh of electricity costs if it makes, buys or sheds it; infinite if it does none."""
    plant = layout.plant
    parts, lowest, highest = np.asarray(plant.parts), plant.inputs.copy(), plant.inputs.copy()
    lowest[tuple(plant.feeds.T)], highest[tuple(plant.feeds.T)] = plant.forecast.min(axis=0), plant.forecast.max(axis=0)
    running = lowest[:, pl.OM] + lowest[:, pl.CO2_FACTOR] * plant.clock[0].co2_price_per_kg
    role, on_fuel, on_power = parts["role"], parts["carrier"] == FUEL, parts["carrier"] == ELECTRICITY
    # A tariff's terms may have a minimum charge, within which more energy is free.
    bought = np.where(role == pl.EXCHANGE, (lowest[:, pl.BUY] + running) * (parts["spell_stop"] == 0), math.inf)
    prices = np.where(on_power, np.where(role == pl.DEMAND, lowest[:, pl.PENALTY], bought), math.inf)
    fuel_prices = np.where(on_fuel, np.where(np.isin(role, (pl.SOURCE, pl.STORE)), 0, bought), math.inf)
    piped = (on_fuel & (role == pl.LINK)).any()
    for index in np.flatnonzero(field(plant.ports, "bus")[:, ELECTRICITY] != NONE).tolist():
        part, prices[index] = plant.parts[index], running[index]
        if part.bus != NONE:
            made_kw, drawn_kw = plant.curves[part.curve_first : part.curve_stop].T
            reached = fuel_prices[piped | (parts["bus"] == part.bus)]
            prices[index] += reached.min() * (drawn_kw[made_kw > 0] / made_kw[made_kw > 0]).min()
        gain, plain = highest[index, pl.GAIN + ELECTRICITY], plant.ports[index, ELECTRICITY].per_input == 0
        prices[index] = prices[index] / gain if plain and gain > 0 else 0
    return prices
