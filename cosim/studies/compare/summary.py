"""The summary of a comparison: each strategy's means, their paired differences, and the perfect-foresight bound."""

from typing import Any

from cosim.report.estimates import estimate
from cosim.report.heading import FORMAT
from cosim.studies.run.result import Result

_SAME_KWH = 1e-4


def run_figures(result: Result, bound: dict[str, Any] | None) -> dict[str, float | None]:
    """The totals of one run that strategies are compared by."""
    summary = result.summary
    cost = summary["cost"]["operating"]
    # Shedding what has no price is no saving, so such a run has no distance from the bound.
    fair = bound is not None and summary["unpriced_unserved_kwh"] <= bound["unpriced_unserved_kwh"] * 1.001 + _SAME_KWH
    return {
        "operating_cost": cost,
        "total_cost": summary["cost"]["total"],
        "fuel_kwh": sum(fuel["used_kwh"] for fuel in summary["fuels"].values()),
        "co2_kg": summary["co2_kg"],
        "unserved_kwh": sum(carrier["unserved_kwh"] for carrier in summary["carriers"].values()),
        "starts": sum(device["starts"] for device in summary["devices"].values()),
        "above_bound": cost - bound["operating_cost"] if bound and fair else None,
    }


def summarise_comparison(
    firsts: dict[str, Result], rows: list[dict[str, Any]], bounds: list[dict[str, Any] | None]
) -> dict[str, Any]:
    """`firsts` has each strategy's first run, `rows` the figures of every run, and `bounds` each sample's bound."""
    keys = [key for key in rows[0] if key not in ("strategy", "sample", "warnings")]
    by_name = {name: {key: [row[key] for row in rows if row["strategy"] == name] for key in keys} for name in firsts}
    baseline, first = next(iter(firsts.items()))
    table = {
        name: {key: None if None in v else estimate(v) for key, v in each.items()} for name, each in by_name.items()
    }
    differences = {
        name: {
            key: estimate([a - b for a, b in zip(each[key], by_name[baseline][key], strict=True)]) for key in keys[:-2]
        }
        for name, each in by_name.items()
        if name != baseline
    }
    found = [bound for bound in bounds if bound]
    bound: dict[str, Any] | None = None
    warnings = _warnings(rows)
    if len(found) < len(bounds):
        warnings.append("the perfect-foresight bound was not found in time")
    elif found:
        bound = {key: estimate([each[key] for each in found]) for key in ("operating_cost", "unpriced_unserved_kwh")}
        bound |= {"method": " or ".join(sorted({each["method"] for each in found}))}
    shared = ("name", "seed", "sample", "nominal", "start", "timezone", "hours", "step_s", "currency")
    return (
        {"format": FORMAT}
        | {key: first.summary[key] for key in shared}
        | {
            "samples": len(rows) // len(firsts),
            "baseline": baseline,
            "table": table,
            "differences": differences,
            "bound": bound,
            "strategies": {name: result.summary for name, result in firsts.items()},
            "warnings": warnings,
        }
    )


def _warnings(rows: list[dict[str, Any]]) -> list[str]:
    """Take the warnings out of the rows. Each is listed once, with its strategies unless every run gave it."""
    about: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        for warning in row.pop("warnings"):
            about.setdefault(warning, []).append(row)
    return [
        warning if len(its) == len(rows) else f"{', '.join(dict.fromkeys(row['strategy'] for row in its))}: {warning}"
        for warning, its in about.items()
    ]
