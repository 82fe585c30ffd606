"""The commands that spread many runs over workers."""

import sys
from typing import Annotated, Any

import typer

from ..errors import InputError
from .common import Json, Out, Scheduler, Seed, Set, Source, Workers, finish, overrides, progress_bar, target


def reliability(
    scenario: Source,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Default: 1000; with --precision, the most.")] = None,
    precision: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Stop when each carrier's EENS is known this closely.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="sequential|states", help="How failures are sampled.")] = "sequential",
    engine: Annotated[str | None, typer.Option(metavar="agents|compiled", help="Default: compiled if it can.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the samples in the results folder.")] = False,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Sample failure histories, and show how often and how much load is lost."""
    from ..report.risk import Reliability, risk_report
    from ..scenario.loading import load
    from ..studies.reliability import reliability as study

    loaded = load(scenario, overrides(changes, {"seed": seed}))
    out = target(out, as_json, scenario, "reliability")
    if resume and out is None:
        raise InputError("--resume with --json needs --out, the folder to go on from")
    how: dict[str, Any] = {"method": method, "engine": engine, "workers": workers, "scheduler": scheduler}
    earlier = Reliability.open(out) if resume and out else None
    with progress_bar() as progress:
        result = study(loaded, samples=samples, precision=precision, resume=earlier, progress=progress, **how)
    finish(result, risk_report, out, as_json)
    if result.summary["stopped"] == "interrupted":
        raise typer.Exit(130)


def outage(
    scenario: Source,
    device: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A device, or fuels.NAME. Repeatable. Default: rank each.")
    ] = None,
    duration: Annotated[str, typer.Option(metavar="72h", help="How long it stays out.")] = "72h",
    units: Annotated[int | None, typer.Option(metavar="N", help="Units of the device to lose. Default: all.")] = None,
    pairs: Annotated[bool, typer.Option("--pairs", help="Also rank every two losses together.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Take something out at every step, and show how long the load is still served."""
    from ..report.survival import survival_report
    from ..scenario.loading import load
    from ..studies.outage import outage as study

    loaded = load(scenario, overrides(changes, {"seed": seed}))
    out = target(out, as_json, scenario, "outage")
    how: dict[str, Any] = {"duration": duration, "units": units, "pairs": pairs, "workers": workers}
    with progress_bar() as progress:
        result = study(loaded, device, scheduler=scheduler, progress=progress, **how)
    finish(result, survival_report, out, as_json)


def size(
    scenario: Source,
    method: Annotated[
        str | None, typer.Option(metavar="exact|genetic|milp", help="Default: exact if the search is small enough.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a search that was stopped.")] = False,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest design that meets the limits in the scenario's `sizing`."""
    from ..report.sizing import sizing_report
    from ..scenario.loading import load
    from ..studies.size import size as study

    loaded = load(scenario, overrides(changes, {"seed": seed}))
    out = target(out, as_json, scenario, "size")
    if resume and out is None:
        raise InputError("--resume with --json needs --out, as the stopped search had")
    journal = out and out.absolute().with_name(f"{out.absolute().name}.journal")
    how: dict[str, Any] = {"method": method, "workers": workers, "scheduler": scheduler, "resume": resume}
    try:
        with progress_bar("Searching") as progress:
            result = study(loaded, journal=journal, progress=progress, **how)
    except KeyboardInterrupt:
        print(
            "Stopped." + " The same command with --resume goes on." * bool(journal and journal.exists()),
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    finish(result, sizing_report, out, as_json)
    if journal:
        journal.unlink(missing_ok=True)


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A published study; `cosim examples` lists them.")],
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Also move each assumed input by 20 %.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="A small form, which only shows the workings.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Make a paper's study again, and show which of its findings hold."""
    from ..report.reproduction import reproduction_report
    from ..studies.reproduce import reproduce as study

    out = target(out, as_json, name, "reproduce")
    how: dict[str, Any] = {"sensitivity": sensitivity, "quick": quick, "workers": workers, "scheduler": scheduler}
    with progress_bar("Moving the assumed inputs", "Running the study") as progress:
        result = study(name, overrides(changes, {"seed": seed}), progress=progress, **how)
    finish(result, reproduction_report, out, as_json)
