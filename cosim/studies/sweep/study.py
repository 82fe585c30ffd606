"""One study at every combination of some keys' values."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.errors import InputError, KeyPath, ScenarioError
from cosim.parallel.workers import ScenarioBundle, WorkerPool, cores
from cosim.plant.design import Design
from cosim.plant.loading import as_scenario
from cosim.scenario.model import Scenario
from cosim.studies.frequency.study import frequency
from cosim.studies.reliability.study import reliability
from cosim.studies.run.study import run
from cosim.studies.sizing.study import size

from .points import paths_of, points_of, scenario_at, values_of
from .printout import point_name
from .result import Sweep, check_shown, figures_of, summarise_sweep

_STUDIES: dict[str, Callable[..., Any]] = {"run": run, "reliability": reliability, "size": size, "frequency": frequency}
_OPTIONS = {"run": (), "reliability": ("samples", "method"), "size": ("method",), "frequency": ()}
_UNREAD = {  # keys that cannot change a study
    "run": ("sizing", "frequency", "nominal_hz"),
    "reliability": ("sizing", "frequency", "nominal_hz", "sample"),
    "size": ("sample",),
    "frequency": ("sizing",),
}


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[object] | str],
    *,
    study: str = "run",
    show: Sequence[str] | None = None,
    samples: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Make the study `run`, `reliability`, `size` or `frequency` for every combination of the values in `vary`.

    Its keys are as for `--set`, and its values lists, or text as for `--vary`. `show` names the figures to print and
    plot. Ctrl-C returns what is finished, marked `interrupted`.
    """
    if study not in _OPTIONS:
        raise InputError(f"study must be one of: {', '.join(_OPTIONS)}")
    options = {key: value for key, value in {"samples": samples, "method": method}.items() if value is not None}
    if unused := [key for key in options if key not in _OPTIONS[study]]:
        raise InputError(
            f"{unused[0]} does not apply to a sweep of {study}" + "; set sizing.samples" * (study == "size")
        )
    scenario = as_scenario(scenario)
    scenario, listed = (
        scenario.override({"versions": None}),
        {key: values_of(key, given) for key, given in vary.items()},
    )
    points, show = points_of(listed), [show] if isinstance(show, str) else list(show or ())
    paths = paths_of(scenario, listed)
    _check_keys(scenario, paths, study)
    same_devices = all(len(path) > 2 or path[0] not in ("devices", "fuels") for path in paths.values())
    found, design = _refusals(scenario, listed, points)
    due = [n for n in range(len(points)) if n not in found]
    # A few long studies keep the workers busier from within, one after another.
    within = bool(_OPTIONS[study]) and (scheduler is not None or len(due) < 2 * (workers or cores()))
    spread: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    alone: dict[str, Any] = {"workers": 1, "scheduler": None}
    inner, outer = (spread, alone) if within else (alone, spread)
    passed = tuple((options | (inner if _OPTIONS[study] else {})).items())  # hashable, for a cluster's workers
    try:
        with WorkerPool(ScenarioBundle(scenario), _Study, (study, passed), **outer) as pool:
            for number, outcome in pool.as_finished(_task(scenario, points[n]) for n in due):
                found[due[number]] = outcome
                if number == 0 and outcome["figures"] and same_devices:  # before the rest of the work
                    check_shown(show, outcome["figures"])
                if progress:
                    progress(len(found), len(points))
    except KeyboardInterrupt:
        if not any(outcome["figures"] for outcome in found.values()):
            raise
    if not any(outcome["figures"] for outcome in found.values()):
        raise InputError(
            f"no point of the sweep could be studied. At {point_name(points[due[0]])}, {found[due[0]]['error']}"
        )
    return summarise_sweep(design, study, listed, show, [{"values": points[n]} | found[n] for n in sorted(found)])


def _check_keys(scenario: Scenario, paths: Mapping[str, KeyPath], study: str) -> None:
    searched = paths_of(scenario, scenario.sizing.vary).values() if study == "size" and scenario.sizing else ()
    for key, path in paths.items():
        if path[0] in _UNREAD[study]:
            raise InputError(f"cannot vary {key}: a sweep of {study} does not read it; choose another study")
        if any(path == other for other in searched):
            raise InputError(f"cannot vary {key}: sizing.vary chooses it at every point; take it out of one")


def _failure(error: InputError) -> dict[str, Any]:
    faults = error.faults if isinstance(error, ScenarioError) else ()
    return {"figures": {}, "warnings": [], "error": "; ".join(f"{f.key}: {f.message}" for f in faults) or str(error)}


def _refusals(
    scenario: Scenario, vary: Mapping[str, list[Any]], points: list[dict[str, Any]]
) -> tuple[dict[int, dict[str, Any]], Design]:
    """The points whose values do not go together, and the design of a valid one.

    A value that goes with no others is refused, before any work is done.
    """
    refused, proven, designs = {}, set[tuple[str, str]](), list[Design]()
    for n, values in enumerate(points):
        own = {(key, repr(value)) for key, value in values.items()}
        try:
            made = scenario_at(scenario, values)
            if not own <= proven:  # its files and names too, once for each value
                designs = [*designs, Design(made)][:1]
            proven |= own
        except InputError as error:
            refused[n] = _failure(error)
    for n, failure in refused.items():
        if not {(key, repr(points[n][key])) for key in vary} <= proven:
            raise InputError(f"cannot sweep {point_name(points[n])}: {failure['error']}")
    return refused, designs[0]


def _task(scenario: Scenario, values: dict[str, Any]) -> tuple[dict[str, Any] | ScenarioBundle]:
    """Values that name a file take it along, for a worker that shares no disk."""
    made, names = scenario_at(scenario, values), list[str]()

    def keep(path: Path) -> str:
        names.append(path.name)
        return path.name

    made.model_dump(mode="json", context={"keep": keep})
    return (ScenarioBundle(made) if any(name in json.dumps(values, ensure_ascii=False) for name in names) else values,)


class _Study:
    def __init__(self, scenario: Scenario, study: str, options: Iterable[tuple[str, Any]]) -> None:
        self._scenario, self._study, self._options = scenario, _STUDIES[study], dict(options)

    def run(self, point: dict[str, Any] | ScenarioBundle) -> dict[str, Any]:
        scenario = point.scenario() if isinstance(point, ScenarioBundle) else scenario_at(self._scenario, point)
        try:
            summary = self._study(scenario, **self._options).summary
        except InputError as error:
            return _failure(error)
        if summary.get("stopped") == "interrupted":
            raise KeyboardInterrupt
        return {"figures": figures_of(summary), "warnings": summary["warnings"], "error": None}
