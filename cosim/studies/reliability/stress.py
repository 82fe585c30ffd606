"""Stress tests, which find rare outages that the samples miss but that would move a mean out of its interval.

The failure rates say which outages the samples have seldom met. Each is scripted into sample 0. If it changes a total
by more than any sample differs from the median, that change times its probability is the mean's *unsampled* part.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from cosim.physics import tally
from cosim.plant.design import Design
from cosim.plant.outage_odds import DURATIONS_S, Contingency, contingencies
from cosim.plant.script import Script
from cosim.plant.tables import CARRIERS, Floats
from cosim.report.estimates import estimate
from cosim.scenario.events import Event
from cosim.simulation.driver import AgentDriver, CompiledDriver

_SELDOM = 5  # times that an outage must be expected in all samples together, or it is undersampled
_LEAST_RUNS, _MOST_RUNS, _SAMPLES_A_RUN = 20, 100, 20  # for each of the two searches
_MOST_REPEATS, _LEAST_SHARE = 24, 1e-12
_OF_INTERVAL, _OF_MEAN = 0.5, 1e-4  # the unsampled part of a mean matters once it is above both shares
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread the repeats over the hours of the day


class _Outages(NamedTuple):
    """A contingency's outages of about one length."""

    contingency: Contingency
    duration_s: float
    share: float  # of all time


def undersampled_outages(driver: AgentDriver | CompiledDriver, rows: Floats, sequential: bool) -> dict[int, str]:
    """The columns of the samples' totals whose interval is too narrow, each with the outage that adds most."""
    test = _StressTest(driver, rows, sequential)
    unsampled = defaultdict[str, Floats](lambda: np.zeros(rows.shape[1]))
    for contingency, change in itertools.chain(test.rare_lengths(), test.critical_times()):
        unsampled[contingency.name] += change
    found = {}
    for column in range(rows.shape[1]):
        changes = {name: abs(change[column]) for name, change in unsampled.items()}
        mean, half = (estimate(rows[:, column])[key] or 0.0 for key in ("mean", "ci95"))
        if sum(changes.values()) > max(_OF_INTERVAL * half, _OF_MEAN * abs(mean)):
            found[column] = max(changes, key=changes.__getitem__)
    return found


def _scripts(contingency: Contingency, starts_s: Sequence[float], duration_s: float) -> list[Script]:
    """Scripted failures of a contingency's units, one at each start time."""
    events = {
        node: Event(at=timedelta(0), action="fail", device=(node.name,), units=n) for node, n in contingency.units
    }
    return [Script(event, [node], at_s, 0.0, 1, duration_s, 1) for at_s in starts_s for node, event in events.items()]


class _StressTest:
    """Two searches for undersampled outages. Each yields contingencies with their expected change in each total."""

    def __init__(self, driver: AgentDriver | CompiledDriver, rows: Floats, sequential: bool) -> None:
        design: Design = driver.design
        self._driver, self._timeline, self._sequential = driver, design.timeline, sequential
        self._samples, self._first = len(rows), rows[0]
        self._runs = min(max(len(rows) // _SAMPLES_A_RUN, _LEAST_RUNS), _MOST_RUNS)
        medians = np.median(rows, axis=0)
        self._seen = np.maximum(rows.max(axis=0) - medians, medians - rows.min(axis=0)) + 1e-9 * (abs(medians) + 1)
        self._seen[tally.BALANCE_ERROR] = math.inf
        demand_kwh = medians[tally.HEAD + tally.DEMANDED :: tally.INDICES][: len(CARRIERS)].max()
        self._contingencies = contingencies(design, demand_kwh / design.timeline.hours)

    def _change(self, contingency: Contingency, starts_s: Sequence[float], duration_s: float) -> Floats:
        """What one such outage adds to each total, where that is more than the samples have shown."""
        row = self._driver.run_with(0, _scripts(contingency, starts_s, duration_s))
        change = (row - self._first) / len(starts_s)
        return np.where(abs(change) > self._seen, change, 0.0)

    def rare_lengths(self) -> Iterator[tuple[Contingency, Floats]]:
        """Outages that seldom happen at all, or seldom last so long. Each is tried at several times."""
        end_s, step_s = self._timeline.end_s, self._timeline.step_s
        rare = [each for contingency in self._contingencies for each in self._seldom_met(contingency)]
        rare.sort(key=lambda each: -each.share * each.contingency.severity)
        for contingency, duration_s, share in rare[: self._runs]:
            repeats = min(max(int(end_s / duration_s / 4), 1), _MOST_REPEATS)
            slot_s = end_s / repeats
            starts_s = [n * slot_s + (n + 1) * _GOLDEN % 1 * (slot_s - duration_s) for n in range(repeats)]
            change = self._change(contingency, [at_s - at_s % step_s for at_s in starts_s], duration_s)
            yield contingency, change * share * end_s / duration_s

    def _seldom_met(self, contingency: Contingency) -> Iterator[_Outages]:
        """A contingency's undersampled outages, in bands of duration, each ten times as rare as the one before."""
        lasting, timeline = contingency.lasting, self._timeline
        if not self._sequential:
            if self._samples * timeline.steps * lasting[0] < _SELDOM:
                yield _Outages(contingency, timeline.step_s, lasting[0])
            return
        per_s, shares, met = contingency.per_s, contingency.shares, self._samples * contingency.met_in(timeline.end_s)
        longest = int(np.searchsorted(DURATIONS_S, timeline.end_s))  # from which on all are alike to a run
        edges = {int(np.argmax(met < _SELDOM * 0.1**band)) for band in range(6)}
        for first, stop in itertools.pairwise([*sorted(edge for edge in edges if edge < longest), len(met) - 1]):
            if (share := shares[first] - shares[stop]) > _LEAST_SHARE and per_s[first] > per_s[stop]:
                duration_s = min(math.ceil(share / (per_s[first] - per_s[stop])), timeline.end_s)
                yield _Outages(contingency, duration_s, share)

    def critical_times(self) -> Iterator[tuple[Contingency, Floats]]:
        """Outages that may be common, but are seldom under way at the one time when they hurt, such as a yearly peak.

        That time is found by bisection, from the whole run down to the length of such an outage.
        """
        step_s, runs = self._timeline.step_s, 0
        seldom = [each for each in self._contingencies if _LEAST_SHARE < each.lasting[0] < _SELDOM / self._samples]
        for contingency in sorted(seldom, key=lambda each: -each.risk):
            if runs >= self._runs:
                return
            usual_s = DURATIONS_S[np.argmax(contingency.lasting < contingency.lasting[0] / math.e)] * self._sequential
            first, steps = 0, self._timeline.steps
            change, runs = self._change(contingency, [0.0], steps * step_s), runs + 1
            while change.any() and steps > max(usual_s / step_s, 1):
                half = (steps + 1) // 2
                halves = {
                    at: self._change(contingency, [at * step_s], half * step_s) for at in (first, first + steps - half)
                }
                first, change = max(halves.items(), key=lambda item: (abs(item[1]) / self._seen).max())
                steps, runs = half, runs + 2
            yield contingency, change * contingency.lasting[0]
