"""The commands that simulate whole runs."""

from typing import Annotated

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
    draws,
    finish,
    overrides,
    progress_bar,
    target,
)


def run(
    scenario: Source,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Run under another strategy.")] = None,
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
    from ..report.terminal import run_report
    from ..scenario.loading import load

    if trace_step is not None and trace is None:
        raise InputError("--trace-step applies only with --trace FROM..TO")
    loaded = load(scenario, overrides(changes, draws(seed, sample, nominal)), strategy=strategy)
    out = target(out, as_json, scenario)
    with progress_bar() as progress:
        from ..studies.run import run as simulate

        result = simulate(loaded, trace=trace, trace_step="1s" if trace_step is None else trace_step, progress=progress)
    finish(result, run_report, out, as_json)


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
    from ..report.comparison import comparison_report
    from ..scenario.loading import load
    from ..studies.compare import compare as study

    loaded = load(scenario, overrides(changes, {"seed": seed, "nominal": nominal or None}))
    names = None if strategies is None else [name.strip() for name in strategies.split(",") if name.strip()]
    out = target(out, as_json, scenario, "compare")
    with progress_bar() as progress:
        result = study(
            loaded, names, samples=samples, bound=bound, workers=workers, scheduler=scheduler, progress=progress
        )
    finish(result, comparison_report, out, as_json)
