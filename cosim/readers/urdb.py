"""A record of OpenEI's Utility Rate Database, checked field by field."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.common import limits
from cosim.common.quantities import Floats, Ints
from cosim.common.schema import shown

from .text import parse_json

# Fields that say what a tariff is and who may have it, but not what it costs.
_ABOUT = re.compile(
    r"_?id|label|utility(name)?|(rate)?name|uri|approved|is_?default|(start|end|effective)date|super[cs]edes|sector"
    r"|servicetype|description|source(parent|reference)?|.*comments|.*labels|eiaid|country|revisions|latest_update"
    r"|peakkw(capacity|husage)(min|max|history)|(demand|energy)(min|max|hist(ory)?)|demandunits|phasewiring"
    r"|voltage(min(imum)?|max(imum)?|category)|servicemax|fixedchargeeaaddl|lookback(range|months)"
    r"|coincident(rate)?(units?|sched(ule)?)"
)
_UNSUPPORTED = {
    "lookbackpercent": "a ratchet on past demand",
    "demandratchetpercentage": "a ratchet on past demand",
    "coincidentratestructure": "a charge on demand at the utility's own peak",
}
# The bulk download spells some fields in its own way.
_RESPELLED = (
    ("strux$", "structure"),
    ("sched$", "schedule"),
    ("keyvals$", "attrs"),
    ("(rate|flatdemand)units$", r"\1unit"),
)
_SPANS = ("day", "month", "year")


@dataclass(frozen=True)
class Tiers:
    """Block prices by the month's energy or peak: `prices[i]` applies up to `ends[i]`, and the last has no end."""

    ends: tuple[float, ...]
    prices: tuple[float, ...]
    sells: tuple[float, ...] = ()
    daily: bool = False  # the ends of energy, or the prices of demand, are for each day of the month


@dataclass(frozen=True)
class Charge:
    """An energy or demand charge: the tiers of each time-of-use period, and when each period applies."""

    periods: tuple[Tiers, ...]
    schedule: Ints  # weekend or not, month, hour -> period


_FREE = Charge((Tiers((), (0.0,), (0.0,)),), np.zeros((2, 12, 24), np.int64))


@dataclass
class Record:
    """The charges of one tariff."""

    name: str
    energy: Charge = _FREE
    demand: Charge = _FREE  # by time of use
    flat_demand: Charge = _FREE
    monthly_per_kwh: Floats = field(default_factory=lambda: np.zeros(12))
    window_min: float = 0
    fixed: dict[str, float] = field(default_factory=dict)  # by day, month or year
    minimum: dict[str, float] = field(default_factory=dict)
    export_rule: tuple[str, str] = ("", "")  # the field, and what it says
    unsupported: dict[str, str] = field(default_factory=dict)  # what each such field is
    remarks: list[str] = field(default_factory=list)


def parse_record(text: str) -> Record:
    return _Parser(_only_record(parse_json(text))).record()


def _only_record(data: Any) -> dict[str, Any]:
    records = data.get("items", [data]) if isinstance(data, dict) else data
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise ValueError("is not a tariff record of OpenEI's Utility Rate Database")
    if len(records) != 1:
        raise ValueError(f"holds {len(records)} tariffs; keep one, or ask OpenEI for it by its label (getpage)")
    fields = {}
    for key, value in records[0].items():
        key = key.lower()
        for pattern, usual in _RESPELLED:
            key = re.sub(pattern, usual, key)
        fields[key] = value
    return {key: value for key, value in fields.items() if value not in (None, "", [])}


def _number(value: object, where: str) -> float:
    try:
        if not isinstance(value, bool) and abs(number := float(value)) <= limits.MAGNITUDE:  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{where} must be a number; got {shown(value)}")


def _is_words(value: object) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def _is_nonzero(value: object) -> bool:
    """Whether a field holds any number but 0."""
    if isinstance(value, dict):
        return any(_is_nonzero(inner) for key, inner in value.items() if key not in ("unit", "max"))
    return any(map(_is_nonzero, value)) if isinstance(value, list) else value not in (0, "0", None)


class _Parser:
    """Parses a record. Each field is removed as it is read, so that those left over can be reported as unsupported."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.unread = fields
        names = (fields.get("name") or fields.get("ratename"), fields.get("utility") or fields.get("utilityname"))
        self.parsed = Record(", ".join(" ".join(str(name).split()) for name in names if name))

    def record(self) -> Record:
        parsed, unread = self.parsed, self.unread
        if not {"energyratestructure", "demandratestructure", "flatdemandstructure"} & unread.keys():
            raise ValueError("has no energyratestructure and no demand charges; ask OpenEI for it with detail=full")
        if "energyratestructure" not in unread:
            parsed.remarks.append("has no energyratestructure, so it puts no price on energy")
        parsed.energy = self._charge("energyratestructure", "", "energyweekdayschedule", "energyweekendschedule")
        parsed.demand = self._charge(
            "demandratestructure", "demandrateunit", "demandweekdayschedule", "demandweekendschedule"
        )
        parsed.flat_demand = self._charge("flatdemandstructure", "flatdemandunit", "flatdemandmonths")
        if "fueladjustmentsmonthly" in unread:
            parsed.monthly_per_kwh = self._grid("fueladjustmentsmonthly", (12,))
        parsed.window_min = min(abs(_number(unread.pop("demandwindow", 0), "demandwindow")), 1e6)
        parsed.fixed = self._amounts("fixedchargefirstmeter", "fixedchargeunits", fixedmonthlycharge="month")
        parsed.minimum = self._amounts("mincharge", "minchargeunits", minmonthlycharge="month", annualmincharge="year")
        if unread.pop("usenetmetering", False):
            parsed.export_rule = "usenetmetering", "net metering"
        if rule := unread.pop("dgrules", ""):
            parsed.export_rule = "dgrules", str(rule).lower().strip()
        if _is_nonzero(unread.pop("demandreactivepowercharge", 0)):
            parsed.remarks.append("demandreactivepowercharge is not billed, since reactive power is not modelled")
        unread = {key: value for key, value in unread.items() if not _ABOUT.fullmatch(key) and _is_nonzero(value)}
        if texts := [key for key, value in unread.items() if key.endswith("attrs") or _is_words(value)]:
            parsed.remarks.append(
                f"the free text in {' and '.join(texts)} is not billed; read it for charges that apply"
            )
        parsed.unsupported |= {key: _UNSUPPORTED.get(key, "not a known field") for key in unread if key not in texts}
        return parsed

    def _grid(self, key: str, shape: tuple[int, ...]) -> Floats:
        if key not in self.unread:
            raise ValueError(f"has no {key}, which its rates need")
        cells = np.array(self.unread.pop(key), object)
        if cells.shape != shape:
            raise ValueError(f"{key} must have 12 {'rows of 24 hours' if len(shape) > 1 else 'months'}")
        return np.array([_number(cell, f"each entry of {key}") for cell in cells.flat]).reshape(shape)

    def _charge(self, key: str, unit_key: str, *schedule_keys: str) -> Charge:
        structure, unit = self.unread.pop(key, None), str(self.unread.pop(unit_key, "kW"))
        if structure is None:
            named = [name for name in schedule_keys if _is_nonzero(self.unread.pop(name, 0))]
            if named:
                raise ValueError(f"has periods in {named[0]} but no {key}")
            return _FREE
        if not isinstance(structure, list):
            raise ValueError(f"{key} must be a list of periods")
        periods = tuple(self._tiers(tiers, key, f"{key}[{n}]", unit_key, unit) for n, tiers in enumerate(structure))
        schedule = np.empty((2, 12, 24))
        for weekend, name in enumerate(schedule_keys):
            given = self._grid(name, (12, 24) if len(schedule_keys) > 1 else (12,))
            if len(odd := given[~np.isin(given, np.arange(len(periods)))]):
                raise ValueError(f"{name} has the period {odd[0]:g}, but those of {key} are 0 to {len(periods) - 1}")
            schedule[weekend:] = given.reshape(12, -1)
        return Charge(periods, schedule.astype(np.int64))

    def _tiers(self, tiers: Any, key: str, where: str, unit_key: str, unit: str) -> Tiers:
        if isinstance(tiers, dict) and len(tiers) == 1 and next(iter(tiers)).endswith("Tiers"):
            tiers = next(iter(tiers.values()))
        if not (isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers)):
            raise ValueError(f"{where} must be a list of tiers")
        known = {"rate", "adj", "max", "unit", *["sell"] * (not unit_key)}
        unknown = [name for tier in tiers for name, value in tier.items() if name not in known and _is_nonzero(value)]
        self.parsed.unsupported |= dict.fromkeys(unknown, f"not a known field of {where}")
        if any(tier.get("rate") is None and tier.get("adj") is None for tier in tiers):
            self.parsed.remarks.append(f"{where} has a tier with no rate, which costs nothing")

        def column(name: str) -> list[float]:
            return [_number(tier.get(name) or 0, f"{name} in {where}") for tier in tiers]

        *ends, last = column("max")
        prices = [rate + adjustment for rate, adjustment in zip(column("rate"), column("adj"), strict=True)]
        if (np.diff([0, *ends]) <= 0).any():
            raise ValueError(f"{where} must have a rising max in each tier but the last")
        if 0 < last < 1e9:
            self.parsed.remarks.append(f"the last tier of {where} goes on beyond its max of {last:g}")
        if not unit_key:
            units = {str(tier["unit"]).strip() for tier in tiers[:-1] if tier.get("unit")}
            unit = " and ".join(sorted(units)) or "kWh"
        plain = unit.lower().strip().removesuffix(" daily")
        if plain != ("kw" if unit_key else "kwh") and any(prices):
            what = (
                f"demand in {unit}, which would be read as kW"
                if unit_key
                else f"tiers in {unit}, of which the first would hold"
            )
            self.parsed.unsupported[unit_key or key] = what
            ends, prices = (ends, prices) if unit_key else ([], prices[:1])
        return Tiers(
            tuple(ends), tuple(prices), () if unit_key else tuple(column("sell")), plain != unit.lower().strip()
        )

    def _amounts(self, key: str, unit_key: str, **older: str) -> dict[str, float]:
        """Sums of money by the span that each is for. Older versions of the database have a field for each span."""
        amounts = {span: _number(self.unread.pop(name), name) for name, span in older.items() if name in self.unread}
        unit = str(self.unread.pop(unit_key, "$/month"))
        if amount := _number(self.unread.pop(key, 0), key):
            if (span := unit.lower().rpartition("/")[2].strip()) not in _SPANS:
                raise ValueError(f"{unit_key} must be $/day, $/month or $/year; got {shown(unit)}")
            if span != "year" or len(older) == 1:  # the older field says the same, but a yearly minimum is its own
                amounts.pop("month", 0)
            amounts[span] = amount
        return {span: amount for span, amount in amounts.items() if amount}
