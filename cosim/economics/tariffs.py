"""The bill for what an exchange imports: a price by the step, monthly tiers and a demand charge."""

from ..engine.jit import kernel
from ..engine.physics.curves import curve_at, piece_at, slope_of
from ..engine.physics.ledger import book
from ..engine.physics.signals import integral, peak
from ..engine.plant import BILL, BUY, DEMAND_CHARGE, NONE, Floats, Part, Plant


@kernel
def open_month(p: Plant) -> None:
    p.clock[0].month += 1
    for index in range(len(p.parts)):
        part = p.parts[index]
        part.month_kwh, part.month_peak_kw, part.window = 0.0, 0.0, NONE


@kernel
def marginal_price(p: Plant, index: int) -> float:
    """The price of the next kWh. The part's curve, if any, is the tiers' bill against the month's energy."""
    part = p.parts[index]
    price: float = p.inputs[index, BUY]
    if part.curve_stop > part.curve_first:
        price += slope_of(p.curves, piece_at(p.curves, part, part.month_kwh))
    return price * part.scale


@kernel
def bill_imports(p: Plant, index: int, flow: Floats, kwh: float, span_h: float) -> None:
    """Book the cost of a segment in which `flow` brings in `kwh`."""
    part = p.parts[index]
    cost = kwh * p.inputs[index, BUY]
    if part.curve_stop > part.curve_first:
        cost += curve_at(p.curves, part, part.month_kwh + kwh) - curve_at(p.curves, part, part.month_kwh)
    part.month_kwh += kwh
    book(p, index, BILL, cost * part.scale)
    if part.demand_charge_per_kw > 0.0:
        kw = _window_peak(p, part, flow, span_h) if part.demand_window_s > 0.0 else peak(p, flow, span_h)
        if kw > part.month_peak_kw:
            book(p, index, DEMAND_CHARGE, (kw - part.month_peak_kw) * part.demand_charge_per_kw)
            part.month_peak_kw = kw


@kernel
def _window_peak(p: Plant, part: Part, flow: Floats, span_h: float) -> float:
    """The highest mean over the meter's windows that the segment touches, counted from the month's start."""
    into_month_s = p.clock[0].now_s - p.months[p.clock[0].month]
    window = int(into_month_s // part.demand_window_s)
    best_kwh = before_kwh = t_h = 0.0
    while t_h < span_h:
        if window != part.window:
            part.window, part.window_kwh = window, 0.0
        window += 1
        t_h = min(span_h, (window * part.demand_window_s - into_month_s) / 3600.0)
        so_far_kwh = integral(flow, p.rates, t_h)
        part.window_kwh += so_far_kwh - before_kwh
        best_kwh, before_kwh = max(best_kwh, part.window_kwh), so_far_kwh
    return best_kwh * 3600.0 / part.demand_window_s
