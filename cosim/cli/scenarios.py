"""The commands that list, copy and check scenarios."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .common import Json, Seed, Set, Source, overrides, show


def check(
    scenario: Source,
    changes: Set = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the description here.")] = None,
    as_json: Json = False,
) -> None:
    """Validate a scenario and describe it, without running it."""
    from ..engine.design import Design
    from ..report.description import check_report, describe
    from ..report.folder import whole_folder, write_json
    from ..scenario.loading import load

    description = describe(Design(load(scenario, overrides(changes, {"seed": seed}))))
    show(description, check_report, as_json)
    if out:
        if (out / "summary.json").exists():
            raise InputError(f"will not write to {out}: it holds the results of a run. Choose another folder")
        with whole_folder(out) as draft:
            write_json(draft / "check.json", description)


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
