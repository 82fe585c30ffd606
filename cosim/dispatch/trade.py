"""Grids, fuel supplies and lines in the programme."""

import numpy as np

from ..engine import plant as pl
from ..engine.physics.curves import curve_at
from ..engine.plant import Floats, Ints
from .programme import TOLERANCE
from .sheet import Plan, Sheet


class TwoWay:
    """Flows in two directions, which may both be used until a solution is seen to do so."""

    def __init__(self, sheet: Sheet, index: int, out_kw: Floats, back_kw: Floats) -> None:
        self.sheet, self.index, self.part = sheet, index, sheet.plant.parts[index]
        self.out_kw, self.back_kw = out_kw, back_kw
        self.out, self.back = sheet.columns(out_kw), sheet.columns(back_kw)
        self._exclusive = False

    def tighten(self, x: Floats) -> bool:
        if self._exclusive or np.minimum(x[self.out], x[self.back]).max() <= TOLERANCE:
            return False
        self._exclusive, outward = True, self.sheet.switch()
        self.sheet.programme.rows([(self.out, 1), (outward, -self.out_kw)], high=0)
        self.sheet.programme.rows([(self.back, 1), (outward, self.back_kw)], high=self.back_kw)
        return True

    def write(self, plan: Plan, x: Floats) -> None:
        """A line takes no set-point."""


class Line(TwoWay):
    def __init__(self, sheet: Sheet, index: int, ample_kw: float) -> None:
        part = sheet.plant.parts[index]
        capacity_kw = np.minimum(sheet.window.units(index) * part.max_kw, ample_kw)
        super().__init__(sheet, index, capacity_kw, capacity_kw)
        for near, far, sent in ((part.bus, part.far_bus, self.out), (part.far_bus, part.bus, self.back)):
            sheet.flows[near].append((sent, -1.0))
            sheet.flows[far].append((sent, part.out_efficiency))
            sheet.run(index, [(sent, 1.0)])
            sheet.nudge(sent, 0.1 + 4 * (1 - part.out_efficiency))


class Tie(TwoWay):
    """An exchange: `out` is what it imports. Tiers and demand charges go on from the month so far."""

    def __init__(self, sheet: Sheet, index: int, ample_kw: float) -> None:
        part, window = sheet.plant.parts[index], sheet.window
        units = window.units(index)
        super().__init__(sheet, index, *(np.minimum(units * kw, ample_kw) for kw in (part.max_kw, part.intake_kw)))
        sheet.flows[part.bus] += [(self.out, 1.0), (self.back, -1.0)]
        sheet.run(index, [(self.out, 1.0)])
        sheet.pay([(self.out, window.scales[:, index])], window.inputs[:, index, pl.BUY])
        sheet.pay([(self.back, -window.sell_scales[:, index])], window.inputs[:, index, pl.SELL])
        sheet.nudge(self.out, 0.1 * (part.carrier != pl.FUEL))
        self._tiered = part.curve_stop > part.curve_first
        self._months: list[tuple[Ints, Floats, bool, float]] = []  # intervals, their hours, whether begun, scale
        self._rises: list[Ints] = []  # of each month's peak
        months_s = sheet.plant.months
        for month in range(len(months_s) - 1) if self._tiered or part.demand_charge_per_kw else ():
            hours = np.diff(window.edges_s.clip(months_s[month], months_s[month + 1])) / 3600
            if len(within := np.flatnonzero(hours)):
                begun, scales = month == sheet.plant.clock[0].month, window.scales[within, index]
                self._months.append((within, hours[within], begun, float(scales.min())))
                if self._tiered:
                    self._add_tiers(*self._months[-1])
                if part.demand_charge_per_kw:
                    self._add_peak(within, float(months_s[month]), float(months_s[month + 1]), begun)

    def _add_tiers(self, within: Ints, hours: Floats, begun: bool, scale: float) -> None:
        programme, curve = self.sheet.programme, self.sheet.plant.curves[self.part.curve_first : self.part.curve_stop]
        prices = np.diff(curve[:, 1]) / np.diff(curve[:, 0]) * scale
        ends_kwh = np.append(curve[:-1, 0], np.inf) - self.part.month_kwh * begun
        sizes_kwh = np.diff(ends_kwh.clip(0, self.out_kw[within] @ hours))
        prices, sizes_kwh = prices[sizes_kwh > 0], sizes_kwh[sizes_kwh > 0]
        blocks = programme.columns(sizes_kwh, count=len(prices))
        programme.rows([(self.out[within], hours), (blocks, -1.0)], 0, 0, count=1)
        self.sheet.costs.append((blocks, prices))
        if (np.diff(prices) < 0).any():  # a cheaper block must wait for those before it
            filled = programme.columns(1.0, whole=True, count=len(prices) - 1)
            programme.rows([(blocks[:-1], 1), (filled, -sizes_kwh[:-1])], low=0, count=len(filled))
            programme.rows([(blocks[1:], 1), (filled, -sizes_kwh[1:])], high=0, count=len(filled))

    def _add_peak(self, within: Ints, month_s: float, next_month_s: float, begun: bool) -> None:
        programme, part, edges_s = self.sheet.programme, self.part, self.sheet.window.edges_s
        rise = programme.columns(self.out_kw.max(), count=1)
        self._rises.append(rise)
        self.sheet.costs.append((rise, part.demand_charge_per_kw))
        peak_kw, span_s = part.month_peak_kw * begun, part.demand_window_s
        if not span_s:
            programme.rows([(self.out[within], 1), (rise, -1)], high=peak_kw, count=len(within))
            return
        # The meter's windows that an edge touches, and one more on each side, stand for all.
        edges_s = edges_s[within[0] : within[-1] + 2].clip(month_s, next_month_s) - month_s
        meters = np.unique((edges_s // span_s)[:, np.newaxis] + [-1, 0, 1])
        meters = meters[((meters + 1) * span_s > edges_s[0]) & (meters * span_s < edges_s[-1])]
        so_far_kw = (meters == part.window) * begun * part.window_kwh * 3600 / span_s
        rows = programme.rows([(rise, -1)], high=np.maximum(peak_kw - so_far_kw, 0), count=len(meters))
        cuts_s = np.union1d(edges_s, (np.union1d(meters, meters + 1) * span_s).clip(edges_s[0], edges_s[-1]))
        counted = np.isin(cuts_s[:-1] // span_s, meters)
        row = np.searchsorted(meters, cuts_s[:-1][counted] // span_s)
        interval = within[np.searchsorted(edges_s, cuts_s[:-1][counted], "right") - 1]
        programme.add(rows[row], [(self.out[interval], np.diff(cuts_s)[counted] / span_s)])

    def write(self, plan: Plan, x: Floats) -> None:
        plan.parts_kw[:, self.index] = x[self.out] - x[self.back]
        for n, (within, hours, begun, scale) in enumerate(self._months):  # costs that belong to no one interval
            kw, part = x[self.out[within]], self.part
            if self._tiered:
                month_kwh = part.month_kwh * begun + np.append(0, np.cumsum(kw * hours))
                plan.costs[within] += scale * np.diff([curve_at(self.sheet.plant.curves, part, e) for e in month_kwh])
            if self._rises:
                plan.costs[within[np.argmax(kw)]] += x[self._rises[n][0]] * part.demand_charge_per_kw
