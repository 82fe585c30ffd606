"""The result of a reliability study."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.physics import tally
from cosim.plant.design import Design
from cosim.plant.tables import CARRIERS, Floats
from cosim.report.csv_files import read_csv, write_csv
from cosim.report.estimates import FEW, estimate, is_skewed, ratio, tail
from cosim.report.folder import read_scenario_files, write_json
from cosim.report.heading import heading
from cosim.report.outline import Outline, scenario_keys, study_files
from cosim.report.page import Page
from cosim.report.result import StudyResult
from cosim.report.terminal import Printout
from cosim.scenario.roles import Demand
from cosim.scenario.saving import write_files
from cosim.simulation.driver import Batch

from .page import reliability_page
from .printout import reliability_report

_TOTALS = ("unserved_h", "unserved_kwh", "interruptions", "demand_kwh")
_INDICES = {
    "lole_h": ("LOLE", tally.HOURS),
    "eens_kwh": ("EENS", tally.ENERGY),
    "lolf": ("frequency", tally.INTERRUPTIONS),
}


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(StudyResult):
    """What `reliability` gave. `print` shows its indices."""

    summary: dict[str, Any]
    """As `--json` prints it."""
    samples: pd.DataFrame
    """A row of totals for each sample."""
    _sums: dict[str, Any]  # of the load lost, by month and hour and by what was down
    _files: dict[str, bytes]

    @property
    def calendar(self) -> pd.DataFrame:
        """The expected unserved kWh of each carrier, by local month and hour of the day."""
        index = pd.MultiIndex.from_product([range(1, 13), range(24)], names=["month", "hour"])
        return pd.DataFrame(np.array(self._sums["risk_kwh"])[:, 1:] / len(self.samples), index, list(CARRIERS[1:]))

    @property
    def _version(self) -> str:
        """Of the cosim that ran the samples."""
        return str(scenario_keys(self._files["scenario.yaml"])["versions"]["cosim"])

    @property
    def _batch(self) -> Batch:
        return Batch(self.samples.to_numpy(), np.array(self._sums["risk_kwh"]), np.array(self._sums["blame_kwh"]))

    def _printout(self) -> Printout:
        return reliability_report(self.summary)

    def _page(self) -> Page:
        return reliability_page(self.summary, self.samples, self.calendar, Outline.read(self._files))

    def _write(self, folder: Path) -> None:
        write_json(folder / "sums.json", self._sums)
        write_csv(folder / "samples.csv", self.samples)
        write_csv(folder / "calendar.csv", self.calendar)
        write_files(folder, self._files)

    @classmethod
    def _read(cls, folder: Path, summary: dict[str, Any]) -> Self:
        sums = json.loads((folder / "sums.json").read_text("utf-8"))
        samples = read_csv(folder / "samples.csv").drop(columns="sample").astype(float)
        return cls(summary, samples.rename_axis("sample"), sums, read_scenario_files(folder))


def doubts_of(rows: Floats, unmet: Mapping[int, str]) -> dict[int, str]:
    """Why the intervals of some of the samples' totals cannot be trusted, by column. `unmet` is from stress tests."""
    losses = {tally.COST: len(rows)}
    for first in range(tally.HEAD, rows.shape[1], tally.INDICES):
        losses |= {first + n: int(np.count_nonzero(rows[:, first + tally.HOURS])) for _, n in _INDICES.values()}
    doubts = {}
    for column, count in losses.items():
        if 0 < count < FEW:
            doubts[column] = f"there are only {count} samples" + " with a loss" * (count < len(rows))
        elif count and column in unmet:
            doubts[column] = f"the samples have met too few of the outages of {unmet[column]} that would matter"
        elif count and is_skewed(rows[:, column]):
            doubts[column] = "a few samples make most of the spread"
    return doubts


def summarise_reliability(design: Design, batch: Batch, how: dict[str, Any], doubts: Mapping[int, str]) -> Reliability:
    rows, hours, sequential = batch.rows, design.timeline.hours, how["method"] == "sequential"
    parts = [(member.node, role) for member in design.members.values() for role in member.roles]
    demands = [(node.name, role.carrier) for node, role in parts if isinstance(role, Demand)]
    prefixes = [f"carriers.{name}" for name in CARRIERS] + [f"loads.{name}.{carrier}" for name, carrier in demands]
    columns = ["operating_cost", "balance_error_share", *(f"{prefix}.{key}" for prefix in prefixes for key in _TOTALS)]
    blocks = rows[:, tally.HEAD :].reshape(len(rows), -1, tally.INDICES)
    whys = [
        {
            key: doubts[first + n]
            for key, (_, n) in _INDICES.items()
            if first + n in doubts and (sequential or key != "lolf")
        }
        for first in range(tally.HEAD, rows.shape[1], tally.INDICES)
    ]
    carriers = {name: _indices(blocks[:, n], hours, sequential, whys[n]) for n, name in enumerate(CARRIERS) if n}
    doubted = {name: whys[n] for n, name in enumerate(CARRIERS)}
    loads: dict[str, dict[str, Any]] = {}
    for n, (name, carrier) in enumerate(demands, len(CARRIERS)):
        loads.setdefault(name, {})[carrier] = own = _indices(blocks[:, n], hours, sequential, whys[n])
        _bound_by_carrier(own, carriers[carrier], float(blocks[:, n, tally.DEMANDED].min()))
        doubted[f"{name}'s {carrier}"] = {key: why for key, why in whys[n].items() if key not in doubted[carrier]}
    lost_kwh = blocks[:, : len(CARRIERS), tally.ENERGY].sum(axis=1)
    spread = tail if sequential else estimate
    all_kwh = float(batch.risk_kwh.sum())
    shares = np.array(batch.blame_kwh) / (all_kwh or 1)
    down = {
        node.name if node.kind == "devices" else f"fuels.{node.name}": s
        for (node, _), s in zip(parts, shares, strict=False)
    }
    by_cell = batch.risk_kwh.sum(axis=1).reshape(12, 24) / (all_kwh or 1)
    summary = (
        heading(design)
        | how
        | {
            "samples": len(rows),
            "carriers": carriers,
            "loads": loads,
            "operating_cost": spread(rows[:, tally.COST]) | {"rough": tally.COST in doubts},
            "unserved_kwh": spread(lost_kwh) | {"rough": any(c["eens_kwh"]["rough"] for c in carriers.values())},
            "worst_sample": int(np.argmax(lost_kwh if all_kwh else rows[:, tally.COST])) if sequential else None,
            "risk_by_month": by_cell.sum(axis=1).tolist(),
            "risk_by_hour": by_cell.sum(axis=0).tolist(),
            "down_during_loss": {name: float(s) for name, s in sorted(down.items(), key=lambda item: -item[1]) if s},
            "nothing_down_during_loss": float(shares[-1]),
            "warnings": [*design.site.warnings, *_rough(doubted, doubts.get(tally.COST)), *_unfinished(how, len(rows))],
        }
    )
    sums = {"risk_kwh": batch.risk_kwh.tolist(), "blame_kwh": batch.blame_kwh.tolist()}
    samples = pd.DataFrame(rows, columns=columns, copy=False).rename_axis("sample")
    return Reliability(summary, samples, sums, study_files(design))


def _indices(totals: Floats, hours: float, sequential: bool, doubts: Mapping[str, str]) -> dict[str, Any]:
    lost_h, lost_kwh, interruptions, demand_kwh = (totals[:, n] for n in range(tally.INDICES))
    fractions = np.divide(lost_kwh, demand_kwh, out=np.zeros(len(totals)), where=demand_kwh > 0)
    found = {"lole_h": lost_h, "eens_kwh": lost_kwh, "lolf": interruptions, "unserved_fraction": fractions}
    indices: dict[str, Any] = {key: estimate(values) for key, values in found.items()}
    indices["duration_h"] = ratio(lost_h, interruptions) if interruptions.any() else None
    rests_on = {"unserved_fraction": ["eens_kwh"], "duration_h": ["lole_h", "lolf"]}
    for key, index in indices.items():
        if index:
            index["rough"] = any(each in doubts for each in rests_on.get(key, [key]))
    losses = int(np.count_nonzero(lost_h))
    if not losses and demand_kwh.any():  # the chance of any loss in a period, times the most that one could be
        chance = -float(np.expm1(np.log(0.05) / len(totals)))
        most = {"lole_h": hours, "eens_kwh": float(demand_kwh.max()), "lolf": 1.0, "unserved_fraction": 1.0}
        for key, worst in most.items():
            indices[key] |= {"ci95": chance * worst, "upper95": indices[key]["mean"] + chance * worst}
    if not sequential:
        indices["lolf"] = indices["duration_h"] = None
    return indices | {"demand_kwh": float(demand_kwh.mean()), "samples_with_loss": losses}


def _bound_by_carrier(load: dict[str, Any], carrier: dict[str, Any], least_demand_kwh: float) -> None:
    """A load is short for no longer than its carrier, and of no more energy. It may well be interrupted more often."""
    shares = {
        "lole_h": ("lole_h", 1.0),
        "eens_kwh": ("eens_kwh", 1.0),
        "unserved_fraction": ("eens_kwh", least_demand_kwh),
    }
    for key, (whole, divisor) in shares.items():
        index, most = load[key], carrier[whole]["mean"] + carrier[whole]["ci95"]
        if most < index.get("upper95", 0.0) * divisor:
            index |= {
                "upper95": most / divisor,
                "ci95": most / divisor - index["mean"],
                "rough": carrier[whole]["rough"],
            }


def _rough(doubted: Mapping[str, Mapping[str, str]], of_cost: str | None) -> Iterator[str]:
    """A warning for each reason to doubt an interval, with the figures that it is about."""
    about = defaultdict[str, list[str]](list)
    for name, whys in doubted.items():
        for why in dict.fromkeys(whys.values()):
            about[why].append(f"{name} ({', '.join(_INDICES[key][0] for key in whys if whys[key] == why)})")
    if of_cost:
        about[of_cost].append("the operating cost")
    for why, names in about.items():
        yield f"the intervals of {' and '.join(names)} are rough and cannot be trusted: {why}; run more samples"


def _unfinished(how: dict[str, Any], samples: int) -> Iterator[str]:
    if how["stopped"] == "interrupted":
        yield f"interrupted after {samples:,} samples; the same command with --resume goes on from them"
    elif how["precision"] and how["stopped"] != "precision":
        yield f"{samples:,} samples did not reach the precision of {how['precision']:g}"
