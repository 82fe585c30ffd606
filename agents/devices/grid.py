"""The grid tie and its tariff."""

import itertools
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import numpy as np

from cosim.common.schema import Amount, Carrier, File, Money, Names, Positive, PositiveDuration, Schema
from cosim.economics.urdb_terms import Tariff, bill_at_ends, read_tariff
from cosim.readers.source import remembered
from cosim.scenario.device import Device
from cosim.scenario.roles import Exchange
from cosim.scenario.series import Series, When
from cosim.scenario.site import Site, Unusable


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
    """The selling price. Default with `urdb`: the record's."""
    tiers: tuple[Tier, ...] = ()
    """Prices by the energy bought so far in the calendar month, by all units together."""
    peak_surcharge: Adjustment | None = None
    """Added to the buying price in peak hours."""
    low_load_rebate: Adjustment | None = None
    """Taken off the buying price in low-load hours."""
    demand_charge_per_kw: Money = 0
    """On each calendar month's highest import."""
    demand_window: PositiveDuration | None = None
    """The meter averages that peak over this long, often `15min`. Default: the instant's peak counts.
    With `urdb`, the default is the record's, else `15min`."""
    urdb: File | None = None
    """[A tariff](files.md#tariffs) from OpenEI's Utility Rate Database, as JSON."""
    urdb_ignore: Names = ()
    """Fields of that record that cannot be billed, to run without them."""

    @property
    def rating_kw(self) -> float | None:
        return self.import_kw

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        ends = [tier.up_to_kwh or np.inf for tier in self.tiers]
        if ends and (ends[-1] < np.inf or any(a >= b for a, b in itertools.pairwise(ends))):
            yield "tiers", "must have rising up_to_kwh, and none in the last, which is open"
        if self.demand_window and not (self.demand_charge_per_kw or self.urdb):
            yield "demand_window", "applies only with demand_charge_per_kw or urdb; remove it"
        if self.demand_window and (timedelta(days=1) % self.demand_window or self.demand_window.microseconds):
            yield "demand_window", "must be whole seconds that divide a day, such as 15min"
        for key in ("tiers", "demand_charge_per_kw"):
            if self.urdb and getattr(self, key):
                yield key, "and urdb both say how the month is billed; keep one"
        if self.urdb_ignore and not self.urdb:
            yield "urdb_ignore", "applies only with urdb; remove it"

    def _tariff(self, site: Site, file: Path) -> Tariff:
        sells = self.export_kw > 0 and self.sell_per_kwh == 0
        given = site.timeline, sells, self.urdb_ignore, self.demand_window
        try:
            tariff = remembered(file, given, lambda: read_tariff(file, *given))
        except ValueError as error:
            site.refuse("urdb", str(error))
            raise Unusable from None
        site.note("urdb", f"{file.name}\n{tariff.summary}")
        for warning in tariff.warnings:
            site.at("urdb").warn(f"{file.name}: {warning}")
        return tariff

    def roles(self, site: Site) -> list[Exchange]:
        buy, sell = (site.series(key, getattr(self, key), "/kWh") for key in ("buy_per_kwh", "sell_per_kwh"))
        if tariff := self._tariff(site, self.urdb) if self.urdb else None:
            buy, sell = buy.map(np.add, tariff.buy_per_kwh), sell.map(np.add, tariff.sell_per_kwh)
        for sign, change in ((1, self.peak_surcharge), (-1, self.low_load_rebate)):
            if change:
                edges_s, local = site.timeline.quarters
                buy = buy.map(
                    np.add, site.timeline.fit(edges_s, np.where(change.holds(local), sign * change.per_kwh, 0))
                )
        ends_kwh = [tier.up_to_kwh for tier in self.tiers if tier.up_to_kwh]
        return [
            Exchange(
                carrier=self.carrier,
                import_kw=self.import_kw,
                export_kw=self.export_kw,
                buy_per_kwh=buy,
                sell_per_kwh=sell,
                tier_bill=bill_at_ends(ends_kwh, [tier.per_kwh for tier in self.tiers]),
                demand_charge_per_kw=self.demand_charge_per_kw,
                demand_window=tariff.window if tariff else self.demand_window or timedelta(0),
                terms=tariff.terms if tariff else (),
            )
        ]
