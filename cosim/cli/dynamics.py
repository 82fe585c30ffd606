"""The commands for frequency and for sweeps."""

from typing import Annotated, Any

import typer

from ..errors import InputError
from .common import (
    Json,
    Nominal,
    Out,
    Sample,
    Scheduler,
    Seed,
    Set,
    Source,
    Workers,
    draws,
    finish,
    overrides,
    progress_bar,
    target,
)


def frequency(
    scenario: Source,
    trip: Annotated[str | None, typer.Option(metavar="DEVICE", help="Lose one unit of it. Default: of each.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="An offset, or a date and time. Default: in every step.")
    ] = None,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Run under another strategy.")] = None,
    nominal: Nominal = False,
    sample: Sample = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Trip a unit or lose the grid, and show how far and how fast the frequency moves."""
    from ..report.frequency import frequency_report
    from ..scenario.loading import load
    from ..studies.frequency import frequency as study

    loaded = load(scenario, overrides(changes, draws(seed, sample, nominal)), strategy=strategy)
    out = target(out, as_json, scenario, "frequency")
    with progress_bar() as progress:
        result = study(loaded, trip, at=at, progress=progress)
    finish(result, frequency_report, out, as_json)


def sweep(
    scenario: Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A list, as 0s,30s,2min, or a range, as 0..40:8. Repeatable."),
    ] = None,
    study: Annotated[str, typer.Option(metavar="run|reliability|size|frequency", help="What each point gets.")] = "run",
    show: Annotated[
        list[str] | None, typer.Option(metavar="FIGURE", help="What to print and plot, as cost.total. Repeatable.")
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="For reliability. Default: 1000.")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="For reliability or size, as in those.")] = None,
    nominal: Nominal = False,
    sample: Sample = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Make a study for every combination of some keys' values, on the same draws."""
    from ..report.sweep import sweep_report
    from ..scenario.loading import load
    from ..studies.sweep import sweep as make

    varied: dict[str, str] = {}
    for given in vary or ():
        key, _, values = (text.strip() for text in given.partition("="))
        if not (key and values):
            raise InputError(f"--vary {given}: write KEY=VALUES, as in --vary mgt.count=3,4,6 or --vary mgt.count=3..6")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; keep one")
        varied[key] = values
    loaded = load(scenario, overrides(changes, draws(seed, sample, nominal)))
    out = target(out, as_json, scenario, "sweep")
    how: dict[str, Any] = {"study": study, "show": show, "samples": samples, "method": method, "workers": workers}
    with progress_bar("Sweeping") as progress:
        result = make(loaded, varied, scheduler=scheduler, progress=progress, **how)
    finish(result, sweep_report, out, as_json)
    if result.summary["interrupted"]:
        raise typer.Exit(130)
