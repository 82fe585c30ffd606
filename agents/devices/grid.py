"""The grid tie and its tariff."""

import itertools
from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from cosim.engine.roles import Exchange, Points
from cosim.scenario.device import Device
from cosim.scenario.schema import Amount, Carrier, File, Money, Positive, PositiveDuration, Schema
from cosim.scenario.series import Series, When
from cosim.scenario.site import Site


class Tier(Schema):
    """A block of the month's imports."""

    up_to_kwh: Positive | None = None
    """Where the block ends. The last one is open."""
    per_kwh: float
    """The price within it."""


class Adjustment(When):
    """A change to the buying price at set times (Hosseinnia et al., eq. 2)."""

    per_kwh: Money
    """The surcharge or the rebate."""


def tier_bill(tiers: tuple[Tier, ...]) -> Points:
    """The month's bill at the end of each block. The open one is given some length, and goes on."""
    points = [(0.0, 0.0)]
    for tier in tiers:
        kwh, cost = points[-1]
        end_kwh = tier.up_to_kwh or 2 * kwh + 1
        points.append((end_kwh, cost + (end_kwh - kwh) * tier.per_kwh))
    return points[1:]


class Grid(Device):
    """Buys from and sells to a utility. The parts of the buying price add up."""

    carrier: Carrier = "electricity"
    """What it exchanges; `heat` makes it a district heating tie."""
    import_kw: Amount | None = None
    """The most that it buys; its rating for costs by the kW. Default: no limit."""
    export_kw: Amount = 0
    """The most that it sells."""
    buy_per_kwh: Series = 0.0
    """The buying price. For time of use, give it as `periods`."""
    sell_per_kwh: Series = 0.0
    """The selling price."""
    tiers: tuple[Tier, ...] = ()
    """Prices by the energy bought so far in the calendar month, by all units together."""
    peak_surcharge: Adjustment | None = None
    """Added to the buying price in peak hours."""
    low_load_rebate: Adjustment | None = None
    """Taken off the buying price in low-load hours."""
    demand_charge_per_kw: Money = 0
    """On each calendar month's highest import."""
    demand_window: PositiveDuration | None = None
    """The meter averages that peak over this long, often `15min`. Default: the instant's peak counts."""
    urdb: File | None = None
    """A tariff record. It is refused, since this version does not read them."""

    @property
    def rating_kw(self) -> float | None:
        return self.import_kw

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        ends = [tier.up_to_kwh or np.inf for tier in self.tiers]
        if ends and (ends[-1] < np.inf or any(a >= b for a, b in itertools.pairwise(ends))):
            yield "tiers", "must have rising up_to_kwh, and none in the last, which is open"
        if self.demand_window and not self.demand_charge_per_kw:
            yield "demand_window", "applies only with demand_charge_per_kw; remove it"
        if self.demand_window and (timedelta(days=1) % self.demand_window or self.demand_window.microseconds):
            yield "demand_window", "must be whole seconds that divide a day, such as 15min"
        if self.urdb:
            yield (
                "urdb",
                "is not read by this version; give the tariff as buy_per_kwh, tiers and demand_charge_per_kw",
            )

    def roles(self, site: Site) -> list[Exchange]:
        buy = site.series("buy_per_kwh", self.buy_per_kwh, "/kWh")
        for sign, change in ((1, self.peak_surcharge), (-1, self.low_load_rebate)):
            if change:
                edges_s, local = site.timeline.quarters
                buy = buy.map(
                    np.add, site.timeline.fit(edges_s, np.where(change.holds(local), sign * change.per_kwh, 0))
                )
        return [
            Exchange(
                carrier=self.carrier,
                import_kw=self.import_kw,
                export_kw=self.export_kw,
                buy_per_kwh=buy,
                sell_per_kwh=site.series("sell_per_kwh", self.sell_per_kwh, "/kWh"),
                tier_bill=tier_bill(self.tiers),
                demand_charge_per_kw=self.demand_charge_per_kw,
                demand_window=self.demand_window or timedelta(0),
            )
        ]
