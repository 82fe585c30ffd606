"""A tariff from OpenEI's Utility Rate Database (URDB), turned into prices and billing terms on a run's calendar."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.common import limits
from cosim.common.quantities import PERIODS, Ints
from cosim.common.schema import format_duration
from cosim.common.timeline import Steps, Timeline
from cosim.readers.text import decode, errors_in, read_bytes
from cosim.readers.urdb import Charge, Record, Tiers, parse_record

from .roles import Exchange, Points, Terms

_USUAL_WINDOW_MIN = 15


@dataclass(frozen=True)
class Tariff:
    """A tariff over a run, in the form that an `Exchange` takes."""

    buy_per_kwh: Steps  # in the first tier
    sell_per_kwh: Steps
    terms: tuple[Terms, ...]  # none if those prices are all there is to it
    window: timedelta  # over which the meter averages demand
    summary: str
    warnings: tuple[str, ...]


def read_tariff(
    file: Path, timeline: Timeline, sells: bool, ignored: Collection[str], window: timedelta | None
) -> Tariff:
    """Read a URDB record. `Site.tariff` explains the arguments."""
    data = read_bytes(file, limits.SCENARIO_BYTES)
    with errors_in(file.name):
        record = parse_record(decode(data)[0])
        window = window or timedelta(minutes=record.window_min or _USUAL_WINDOW_MIN)
        if window < timedelta(seconds=1) or timedelta(hours=1) % window:
            raise ValueError(
                f"has a demandwindow of {window}, which does not divide an hour; state a `demand_window` that does"
            )
        return _on_run(record, timeline, sells, {name.lower() for name in ignored}, window)


def _on_run(record: Record, timeline: Timeline, sells: bool, ignored: set[str], window: timedelta) -> Tariff:
    charges = [price for tiers in (*record.demand.periods, *record.flat_demand.periods) for price in tiers.prices]
    charges += [price + record.monthly_per_kwh.min() for tiers in record.energy.periods for price in tiers.prices[1:]]
    if min([*charges, *record.fixed.values()]) < 0:
        raise ValueError("has a demand charge, a fixed charge or a later tier below 0, which cannot be billed")
    edges_s, local = timeline.quarters
    energy, demand, flat = (_periods(charge, local) for charge in (record.energy, record.demand, record.flat_demand))
    buy = (
        np.array([tiers.prices[0] for tiers in record.energy.periods])[energy] + record.monthly_per_kwh[local.month - 1]
    )
    sell = np.array([tiers.sells[0] for tiers in record.energy.periods])[energy] * sells
    tiered = any(tiers.ends for tiers in record.energy.periods)
    unsupported, warnings = dict(record.unsupported), list(record.remarks)
    key, rule = record.export_rule
    if sells and rule == "net metering" and not tiered and key not in ignored:
        sell = buy
        warnings.append(f"by {key}, exports earn the buying price; a month's surplus is paid out, not carried over")
    elif sells and rule not in ("", "net billing instantaneous"):
        unsupported[key] = f"{rule}{' with tiers' * tiered}; or give `sell_per_kwh`"
    if sells and any(len(set(tiers.sells)) > 1 for tiers in record.energy.periods):
        unsupported["sell"] = "a selling price by tier, of which the first would hold"
    if refused := {key: what for key, what in unsupported.items() if key not in ignored}:
        named = "; ".join(f"{key} ({what})" for key, what in refused.items())
        raise ValueError(
            f"has what cannot be billed: {named}. To run without, state `urdb_ignore: [{', '.join(refused)}]`"
        )
    warnings += [f"{key} is not billed ({what})" for key, what in unsupported.items()]
    terms = _terms(record, timeline, np.stack([energy * tiered, demand, flat, 12 * local.year + local.month], axis=1))
    if timeline.months_s[[0, -1]].tolist() != [0, timeline.end_s] and any(t.period_bill or t.month_bill for t in terms):
        warnings.append("the run covers part of a month, for which the demand charges are due in full")
    if not any(any(t._replace(end_s=0, daily=frozenset())) for t in terms):
        terms, window = (), timedelta(0)
    buy_per_kwh, sell_per_kwh = timeline.fit(edges_s, buy), timeline.fit(edges_s, sell)
    return Tariff(buy_per_kwh, sell_per_kwh, terms, window, _summary(record, window), tuple(warnings))


def _periods(charge: Charge, local: pd.DatetimeIndex) -> Ints:
    return np.asarray(charge.schedule[(local.day_of_week >= 5).astype(int), local.month - 1, local.hour])


@functools.lru_cache(maxsize=256)
def _energy_bill(tiers: Tiers, days: int) -> Points:
    """What the tiers add to the first one's price."""
    ends = [end * (days if tiers.daily else 1) for end in tiers.ends]
    return Exchange.cumulative_bill(ends, [price - tiers.prices[0] for price in tiers.prices]) if ends else ()


@functools.lru_cache(maxsize=256)
def _demand_bill(tiers: Tiers, days: int) -> Points:
    prices = [price * (days if tiers.daily else 1) for price in tiers.prices]
    return Exchange.cumulative_bill(tiers.ends, prices) if any(prices) else ()


def _terms(record: Record, timeline: Timeline, quarters: Ints) -> tuple[Terms, ...]:
    """The billing terms for each stretch of the run in which the tariff's periods and the month stay the same.

    `quarters` has the periods of energy, demand and flat demand, and the month, for each quarter of an hour.
    """
    edges_s, local = timeline.quarters
    firsts = np.flatnonzero(np.diff(quarters, axis=0, prepend=-1).any(axis=1) & (edges_s[:-1] < timeline.end_s))
    months_h, terms = np.diff(timeline.months_s) / 3600, []
    charged = [any(tiers.prices) for tiers in record.demand.periods]
    metered = [[n for n in np.unique(record.demand.schedule[:, month]).tolist() if charged[n]] for month in range(12)]
    if max(map(len, metered)) > PERIODS:
        raise ValueError(f"charges for demand in more than the limit of {PERIODS} periods in a month")
    ends_s, month_days = np.append(edges_s[firsts[1:]], timeline.end_s).tolist(), local[firsts].days_in_month.tolist()
    for (energy, demand, flat, month), end_s, days in zip(quarters[firsts].tolist(), ends_s, month_days, strict=True):
        hours = months_h[month - quarters[0, 3]]
        per_h = {"day": days / hours, "month": 1 / hours, "year": 1 / 12 / hours}
        daily = {
            "tier_bill": record.energy.periods[energy].daily,
            "period_bill": record.demand.periods[demand].daily,
            "month_bill": record.flat_demand.periods[flat].daily,
            "fixed_per_h": record.fixed.get("day"),
            "least_per_h": record.minimum.get("day"),
        }
        terms.append(
            Terms(
                end_s=end_s,
                tier_bill=_energy_bill(record.energy.periods[energy], days),
                period=metered[(month - 1) % 12].index(demand) if charged[demand] else 0,
                period_bill=_demand_bill(record.demand.periods[demand], days),
                month_bill=_demand_bill(record.flat_demand.periods[flat], days),
                fixed_per_h=sum(amount * per_h[span] for span, amount in record.fixed.items()),
                least_per_h=sum(amount * per_h[span] for span, amount in record.minimum.items() if span != "year"),
                year_least_per_h=record.minimum.get("year", 0) * per_h["year"],
                daily=frozenset(key for key in daily if daily[key]),
            )
        )
    return tuple(terms)


def _summary(record: Record, window: timedelta) -> str:
    """The tariff in two lines, for `cosim check`."""
    parts = []
    for what, charge, unit in (
        ("energy", record.energy, "kWh"),
        ("demand by time of use", record.demand, "kW"),
        ("demand by month", record.flat_demand, "kW"),
    ):
        if any(prices := [price for tiers in charge.periods for price in tiers.prices]):
            span = " to ".join(dict.fromkeys(f"{price:g}" for price in (min(prices), max(prices))))
            parts.append(f"{what} {span} per {unit}" + " in tiers" * any(tiers.ends for tiers in charge.periods))
    if any(part.startswith("demand") for part in parts):
        parts.append(f"peaks over {format_duration(window)}")
    for what, amounts in (("fixed", record.fixed), ("at least", record.minimum)):
        parts += [f"{what} {amount:g} a {span}" for span, amount in amounts.items()]
    return "\n".join(filter(None, (record.name, "; ".join(parts))))
