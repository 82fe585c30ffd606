"""A command for each study."""

import sys
from typing import Annotated, Any

import typer

from cosim.errors import InputError

from .common import (
    Json,
    Nominal,
    Out,
    Sample,
    Scheduler,
    Seed,
    Set,
    Source,
    Under,
    Workers,
    finish,
    load_scenario,
    overrides,
    progress_bar,
    target,
)


def run(
    scenario: Source,
    strategy: Under = None,
    nominal: Nominal = False,
    sample: Sample = None,
    trace: Annotated[
        str | None, typer.Option(metavar="FROM..TO", help="A close-up of every flow, between two offsets or times.")
    ] = None,
    trace_step: Annotated[str | None, typer.Option(metavar="TIME", help="Of the close-up. Default: 1s.")] = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Simulate a scenario, and show its cost, energy and reliability."""

    if trace_step is not None and trace is None:
        raise InputError("--trace-step applies only with --trace FROM..TO")
    loaded = load_scenario(scenario, changes, seed, sample, nominal, strategy)
    out = target(out, as_json, scenario)
    with progress_bar() as progress:
        from cosim.studies.run.study import run as simulate

        result = simulate(loaded, trace=trace, trace_step="1s" if trace_step is None else trace_step, progress=progress)
    finish(result, out, as_json)


def compare(
    scenario: Source,
    strategies: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Default: the scenario's own, its `strategies`, and milp.")
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", min=1, help="Histories to meet, for paired differences.")] = 1,
    nominal: Nominal = False,
    bound: Annotated[bool, typer.Option(help="Work out the perfect-foresight bound.")] = True,
    workers: Annotated[
        int, typer.Option(metavar="N", min=1, help="Local processes. Run times then compare less well.")
    ] = 1,
    scheduler: Scheduler = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run strategies on the same weather, errors and failures, and set them side by side."""
    from cosim.studies.compare.study import compare as study

    loaded = load_scenario(scenario, changes, seed, nominal=nominal)
    names = None if strategies is None else [name.strip() for name in strategies.split(",") if name.strip()]
    out = target(out, as_json, scenario, "compare")
    with progress_bar() as progress:
        result = study(
            loaded, names, samples=samples, bound=bound, workers=workers, scheduler=scheduler, progress=progress
        )
    finish(result, out, as_json)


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
    from cosim.studies.reliability.result import Reliability
    from cosim.studies.reliability.study import reliability as study

    loaded = load_scenario(scenario, changes, seed)
    out = target(out, as_json, scenario, "reliability")
    if resume and out is None:
        raise InputError("--resume with --json needs --out, the folder to go on from")
    how: dict[str, Any] = {"method": method, "engine": engine, "workers": workers, "scheduler": scheduler}
    earlier = Reliability.open(out) if resume and out else None
    with progress_bar() as progress:
        result = study(loaded, samples=samples, precision=precision, resume=earlier, progress=progress, **how)
    finish(result, out, as_json)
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
    from cosim.studies.outage.study import outage as study

    loaded = load_scenario(scenario, changes, seed)
    out = target(out, as_json, scenario, "outage")
    how: dict[str, Any] = {"duration": duration, "units": units, "pairs": pairs, "workers": workers}
    with progress_bar() as progress:
        result = study(loaded, device, scheduler=scheduler, progress=progress, **how)
    finish(result, out, as_json)


def frequency(
    scenario: Source,
    trip: Annotated[str | None, typer.Option(metavar="DEVICE", help="Lose one unit of it. Default: of each.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="An offset, or a date and time. Default: in every step.")
    ] = None,
    strategy: Under = None,
    nominal: Nominal = False,
    sample: Sample = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Trip a unit or lose the grid, and show how far and how fast the frequency moves."""
    from cosim.studies.frequency.study import frequency as study

    loaded = load_scenario(scenario, changes, seed, sample, nominal, strategy)
    out = target(out, as_json, scenario, "frequency")
    with progress_bar() as progress:
        result = study(loaded, trip, at=at, progress=progress)
    finish(result, out, as_json)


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
    from cosim.studies.sizing.study import size as study

    loaded = load_scenario(scenario, changes, seed)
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
    finish(result, out, as_json)
    if journal:
        journal.unlink(missing_ok=True)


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
    from cosim.studies.sweep.study import sweep as make

    varied: dict[str, str] = {}
    for given in vary or ():
        key, _, values = (text.strip() for text in given.partition("="))
        if not (key and values):
            raise InputError(f"--vary {given}: write KEY=VALUES, as in --vary mgt.count=3,4,6 or --vary mgt.count=3..6")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; keep one")
        varied[key] = values
    loaded = load_scenario(scenario, changes, seed, sample, nominal)
    out = target(out, as_json, scenario, "sweep")
    how: dict[str, Any] = {"study": study, "show": show, "samples": samples, "method": method, "workers": workers}
    with progress_bar("Sweeping") as progress:
        result = make(loaded, varied, scheduler=scheduler, progress=progress, **how)
    finish(result, out, as_json)
    if result.summary["interrupted"]:
        raise typer.Exit(130)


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
    from cosim.studies.reproduce.study import reproduce as study

    out = target(out, as_json, name, "reproduce")
    how: dict[str, Any] = {"sensitivity": sensitivity, "quick": quick, "workers": workers, "scheduler": scheduler}
    with progress_bar("Moving the assumed inputs", "Running the study") as progress:
        result = study(name, overrides(changes, {"seed": seed}), progress=progress, **how)
    finish(result, out, as_json)
