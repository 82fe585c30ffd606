"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import io
import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol

import typer

from .. import __version__
from ..errors import CosimError, InputError

if TYPE_CHECKING:
    from rich.console import RenderableType


app = typer.Typer(
    help="Simulate microgrids that supply power, heat and cooling. Start with: cosim run island",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Report = Callable[[dict[str, Any]], "RenderableType"]
Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in devices.mgt.count=4. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes every random draw.")]
Nominal = Annotated[bool, typer.Option("--nominal", help="No random draws; scripted events stay.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/ and the scenario's name.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON; write files only with --out.")]


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to stop
    try:
        app()
    except CosimError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cosim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: Source,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Run under another strategy.")] = None,
    nominal: Nominal = False,
    sample: Annotated[int | None, typer.Option(metavar="K", help="Meet the seed's K-th history, from 0.")] = None,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Simulate a scenario, and show its cost, energy and reliability."""
    from ..report.terminal import run_report
    from ..scenario.loading import load

    given = {"seed": seed, "sample": sample, "nominal": nominal or (None if sample is None else False)}
    loaded = load(scenario, _overrides(changes, given), strategy=strategy)
    out = _target(out, as_json, scenario)
    with _progress() as progress:
        from ..studies.run import run as simulate

        result = simulate(loaded, progress=progress)
    _finish(result, run_report, out, as_json)


@app.command()
def compare(
    scenario: Source,
    strategies: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Default: the scenario's own, its `strategies`, and milp.")
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", min=1, help="Histories to meet, for paired differences.")] = 1,
    nominal: Nominal = False,
    bound: Annotated[bool, typer.Option(help="Work out the perfect-foresight bound.")] = True,
    changes: Set = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run strategies on the same weather, errors and failures, and set them side by side."""
    from ..report.comparison import comparison_report
    from ..scenario.loading import load
    from ..studies.compare import compare as study

    loaded = load(scenario, _overrides(changes, {"seed": seed, "nominal": nominal or None}))
    names = None if strategies is None else [name.strip() for name in strategies.split(",") if name.strip()]
    out = _target(out, as_json, scenario, "compare")
    with _progress() as progress:
        result = study(loaded, names, samples=samples, bound=bound, progress=progress)
    _finish(result, comparison_report, out, as_json)


@app.command()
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

    loaded = load(scenario, _overrides(changes, {"seed": seed}))
    out = _target(out, as_json, scenario, "reliability")
    if resume and out is None:
        raise InputError("--resume with --json needs --out, the folder to go on from")
    how: dict[str, Any] = {"method": method, "engine": engine, "workers": workers, "scheduler": scheduler}
    earlier = Reliability.open(out) if resume and out else None
    with _progress() as progress:
        result = study(loaded, samples=samples, precision=precision, resume=earlier, progress=progress, **how)
    _finish(result, risk_report, out, as_json)
    if result.summary["stopped"] == "interrupted":
        raise typer.Exit(130)


@app.command()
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

    loaded = load(scenario, _overrides(changes, {"seed": seed}))
    out = _target(out, as_json, scenario, "outage")
    how: dict[str, Any] = {"duration": duration, "units": units, "pairs": pairs, "workers": workers}
    with _progress() as progress:
        result = study(loaded, device, scheduler=scheduler, progress=progress, **how)
    _finish(result, survival_report, out, as_json)


@app.command()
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

    loaded = load(scenario, _overrides(changes, {"seed": seed}))
    out = _target(out, as_json, scenario, "size")
    if resume and out is None:
        raise InputError("--resume with --json needs --out, as the stopped search had")
    journal = out and out.absolute().with_name(f"{out.absolute().name}.journal")
    how: dict[str, Any] = {"method": method, "workers": workers, "scheduler": scheduler, "resume": resume}
    try:
        with _progress("Searching") as progress:
            result = study(loaded, journal=journal, progress=progress, **how)
    except KeyboardInterrupt:
        print(
            "Stopped." + " The same command with --resume goes on." * bool(journal and journal.exists()),
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    _finish(result, sizing_report, out, as_json)
    if journal:
        journal.unlink(missing_ok=True)


@app.command()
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

    out = _target(out, as_json, name, "reproduce")
    how: dict[str, Any] = {"sensitivity": sensitivity, "quick": quick, "workers": workers, "scheduler": scheduler}
    with _progress("Moving the assumed inputs", "Running the study") as progress:
        result = study(name, _overrides(changes, {"seed": seed}), progress=progress, **how)
    _finish(result, reproduction_report, out, as_json)


@app.command()
def check(
    scenario: Source,
    changes: Set = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the description here.")] = None,
    as_json: Json = False,
) -> None:
    """Validate a scenario and describe it, without running it."""
    from ..engine.design import Design
    from ..report.description import describe
    from ..report.folder import whole_folder, write_json
    from ..report.terminal import check_report
    from ..scenario.loading import load

    description = describe(Design(load(scenario, _overrides(changes, {"seed": seed}))))
    _show(description, check_report, as_json)
    if out:
        if (out / "summary.json").exists():
            raise InputError(f"will not write to {out}: it holds the results of a run. Choose another folder")
        with whole_folder(out) as draft:
            write_json(draft / "check.json", description)


@app.command()
def examples(as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False) -> None:
    """List the bundled scenarios."""
    from ..scenario.bundled import bundled, papers
    from ..scenario.yaml_reader import read_yaml

    about = {name: read_yaml(path.read_text("utf-8"), name)[0]["description"] for name, path in bundled().items()}
    if as_json:
        print(json.dumps(about, indent=2))
        return
    for name, description in about.items():
        print(f"{name:{max(map(len, about))}}  {description}")
    print("\nRun one with `cosim run NAME`, or get a copy to edit with `cosim init NAME`.")
    print(f"`cosim reproduce NAME` makes a paper's study again: {', '.join(papers())}.")


@app.command()
def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: NAME.yaml.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to put it in.")] = Path(),
) -> None:
    """Write a commented copy of a bundled scenario, to edit."""
    from ..scenario.bundled import bundled
    from ..scenario.schema import suggest

    if name not in bundled():
        raise InputError(f"there is no bundled scenario {name}. {suggest(name, bundled())}")
    file = out / (file or f"{name}.yaml")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as copy:
            copy.write(bundled()[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{file} is there already; give another name, as in `cosim init {name} mine.yaml`") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {file}. Edit it, then: cosim run {file}")


def _overrides(changes: list[str] | None, flags: Mapping[str, object]) -> dict[str, object]:
    from ..scenario.yaml_reader import read_yaml

    overrides: dict[str, object] = {}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not (key.strip() and equals and text.strip()):
            raise InputError(
                f"--set {change}: write KEY=VALUE, as in --set time.step=15min; the value null removes a key"
            )
        overrides.pop(key.strip(), None)
        overrides[key.strip()], _, twice = read_yaml(text, f"--set {key}")
        if twice:
            raise InputError(f"--set {key}: {twice[0].key} is given twice; keep one")
    return overrides | {key: value for key, value in flags.items() if value is not None}


class _Outcome(Protocol):
    @property
    def summary(self) -> dict[str, Any]: ...
    def save(self, folder: Path) -> None: ...


def _target(out: Path | None, as_json: bool, scenario: str, study: str = "") -> Path | None:
    """Where results go, checked before any work is done."""
    from ..report.folder import check_target

    if out is None and not as_json:
        out = Path("results") / (re.sub(r"[^\w-]+", "-", f"{Path(scenario).stem} {study}").strip("-") or "run")
    if out:
        check_target(out)
    return out


def _finish(result: _Outcome, report: Report, out: Path | None, as_json: bool) -> None:
    _show(result.summary, report, as_json)
    if out:
        result.save(out)
        print(f"\nResults are in {out}", file=sys.stderr if as_json else sys.stdout)


def _show(summary: dict[str, Any], report: Report, as_json: bool) -> None:
    from rich.console import Console

    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        for warning in summary["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
    else:
        Console().print(report(summary))


@contextmanager
def _progress(doing: str = "Simulating", before: str = "Getting ready") -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as bar:
        task = bar.add_task(f"{before} (the first run compiles)", total=None)

        def update(done: int, steps: int) -> None:
            if done:
                bar.update(task, description=doing, completed=done, total=steps)

        yield update
