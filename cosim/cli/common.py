"""The options that commands share, and how they show and keep a result."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    from cosim.report.result import StudyResult
    from cosim.report.terminal import Printout
    from cosim.scenario.model import Scenario


Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in devices.mgt.count=4. Repeatable."),
]
Under = Annotated[str | None, typer.Option("--strategy", metavar="NAME", help="Run under another strategy.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes every random draw.")]
Sample = Annotated[int | None, typer.Option(metavar="K", help="Meet the seed's K-th history, from 0.")]
Nominal = Annotated[bool, typer.Option("--nominal", help="No random draws; scripted events stay.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/ and the scenario's name.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON; write files only with --out.")]


def complain(message: str) -> None:
    from cosim.report.terminal import harmless

    print(harmless(message), file=sys.stderr)


def overrides(changes: list[str] | None, flags: Mapping[str, object]) -> dict[str, object]:
    from cosim.readers.yaml_reader import read_yaml

    found: dict[str, object] = {}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not (key.strip() and equals and text.strip()):
            raise InputError(
                f"--set {change}: write KEY=VALUE, as in --set time.step=15min; the value null removes a key"
            )
        found.pop(key.strip(), None)
        found[key.strip()], _, twice = read_yaml(text, f"--set {key}")
        if twice:
            raise InputError(f"--set {key}: {twice[0].key} is given twice; keep one")
    return found | {key: value for key, value in flags.items() if value is not None}


def load_scenario(
    scenario: str,
    changes: list[str] | None,
    seed: int | None,
    sample: int | None = None,
    nominal: bool = False,
    strategy: str | None = None,
) -> "Scenario":
    """The scenario under the shared options. Naming a sample turns a nominal scenario's draws on."""
    from cosim.plant.loading import load

    flags = {"seed": seed, "sample": sample, "nominal": nominal or (None if sample is None else False)}
    return load(scenario, overrides(changes, flags), strategy=strategy)


def target(out: Path | None, as_json: bool, scenario: str, study: str = "") -> Path | None:
    """Where results go, checked before any work is done."""
    from cosim.report.folder import check_target

    if out is None and not as_json:
        out = Path("results") / (re.sub(r"[^\w-]+", "-", f"{Path(scenario).stem} {study}").strip("-") or "run")
    if out:
        check_target(out)
    return out


def finish(result: "StudyResult", out: Path | None, as_json: bool) -> None:
    show(result.summary, result._printout, as_json)
    if out:
        result.save(out)
        print(f"\nResults are in {out}", file=sys.stderr if as_json else sys.stdout)


def show(summary: dict[str, Any], printout: Callable[[], "Printout"], as_json: bool) -> None:
    from rich.console import Console

    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        for warning in summary["warnings"]:
            complain(f"Warning: {warning}")
    else:
        Console().print(printout())


@contextmanager
def progress_bar(doing: str = "Simulating", before: str = "Getting ready") -> Iterator[Callable[[int, int], None]]:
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
