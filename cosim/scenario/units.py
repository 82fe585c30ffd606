"""Units in a table's header, converted to the unit that a key asks for."""

import re

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
# The unit wanted -> another unit, in lower case -> what to add to a value and then multiply it by.
_OTHERS: dict[str, dict[str, tuple[float, float]]] = {
    "m/s": {"m/s": (0, 1), "km/h": (0, 1 / 3.6), "mph": (0, 0.44704), "kn": (0, 1852 / 3600)},
    "C": {"c": (0, 1), "°c": (0, 1), "f": (-32, 5 / 9), "°f": (-32, 5 / 9), "k": (-273.15, 1)},
    "share": {"share": (0, 1), "-": (0, 1), "pu": (0, 1), "p.u.": (0, 1), "kw/kwp": (0, 1), "%": (0, 0.01)},
}
_EXAMPLES = {"kW": "kW, MW or kWh", "/kWh": "EUR/MWh or ct/kWh", "kg/kWh": "g/kWh", "/m3": "USD/m3"}
_BARE = r"(?:^|[\s_,])((?:[^\s_,/]+(?:/|_per_)|per_)?[kmg]?wh?|[kmg]va|m?m?btu(?:/h)?|[mg]j|km/h|mph|°[cf]|%)$"


def unit_in(header: str) -> str | None:
    """The unit that a header gives: in brackets, or as its last word."""
    brackets = re.findall(r"[\[(]\s*([^\[\]()]+?)\s*[\])]", header)
    if brackets:
        return str(brackets[-1])
    found = re.search(_BARE, header.strip(), re.IGNORECASE)
    return re.sub("_?per_", "/", found[1], flags=re.IGNORECASE) if found else None


def conversion(given: str, wanted: str) -> tuple[float, float, bool]:
    """What to add to a value, what to multiply it by, and whether to divide by its interval's hours."""
    unit = given.lower().replace(" ", "").replace("³", "3")
    if wanted == "kW" and (found := re.fullmatch(r"([kmg]?)w(h?)", unit)):
        return 0, _PREFIXES[found[1]], bool(found[2])
    if wanted == "kg/kWh" and (found := re.fullmatch(r"(g|kg|t)(?:co2e?)?/([kmg]?)wh", unit)):
        return 0, {"g": 1e-3, "kg": 1, "t": 1e3}[found[1]] / _PREFIXES[found[2]], False
    money = r"(?:(c|ct|cents?|¢|p|pence|øre|öre)|[a-z]{3}|[$€£¥]?)/"
    if wanted == "/kWh" and (found := re.fullmatch(money + "([kmg]?)wh", unit)):
        return 0, (0.01 if found[1] else 1) / _PREFIXES[found[2]], False
    if wanted == "/m3" and (found := re.fullmatch(money + "m3", unit)):
        return 0, 0.01 if found[1] else 1, False
    if unit == wanted.lower():
        return 0, 1, False
    if unit in _OTHERS.get(wanted, {}):
        return *_OTHERS[wanted][unit], False
    examples = _EXAMPLES.get(wanted) or ", ".join(_OTHERS.get(wanted, [wanted]))
    raise ValueError(f"cannot use values in {given} here; state their `unit` ({examples}), and `scale` if need be")
