"""The commands that list, copy and check scenarios."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cosim.errors import InputError

from .common import Json, Options, Seed, Set, Source


def check(
    scenario: Source,
    changes: Set = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the description and its report here.")] = None,
    as_json: Json = False,
) -> None:
    """Validate a scenario and describe it, without running it."""
    from cosim.report.folder import check_target
    from cosim.studies.check.description import check_report
    from cosim.studies.check.study import check as study

    if out:
        if (out / "summary.json").exists():
            raise InputError(f"will not write to {out}: it holds the results of a run. Choose another folder")
        check_target(out)
    options = Options(changes, seed, out, as_json)
    design, description = study(options.load(scenario))
    options.show(description, lambda: check_report(description))
    if out:
        from cosim.studies.check.page import save_check

        save_check(out, design, description)
        options.tell(f"The description is in {out}")


def examples(as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False) -> None:
    """List the bundled scenarios."""
    from cosim.common.bundled import bundled, papers
    from cosim.readers.yaml_reader import read_yaml

    about = {name: read_yaml(path.read_text("utf-8"), name)[0]["description"] for name, path in bundled().items()}
    if as_json:
        print(json.dumps(about, indent=2))
        return
    for name, description in about.items():
        print(f"{name:{max(map(len, about))}}  {description}")
    print("\nRun one with `cosim run NAME`, or get a copy to edit with `cosim init NAME`.")
    print(f"`cosim reproduce NAME` reproduces a published study: {', '.join(papers())}.")


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: NAME.yaml.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to put it in.")] = Path(),
) -> None:
    """Write a commented copy of a bundled scenario, to edit."""
    from cosim.common.bundled import bundled
    from cosim.common.schema import suggest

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
