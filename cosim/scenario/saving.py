"""Saving a scenario as a self-contained set of files, for a results folder or a worker."""

from pathlib import Path

import yaml

from cosim.readers.yaml_reader import LIKE_A_NUMBER

from .model import Scenario
from .versions import versions


class _Dumper(yaml.SafeDumper):
    """Quotes text that cosim's reader would take for a number, though YAML 1.1 would not."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", LIKE_A_NUMBER, None)


def scenario_files(scenario: Scenario, with_versions: bool = True) -> dict[str, bytes]:
    """The scenario with every default spelled out, and a copy of each file that it names."""
    kept: dict[Path, str] = {}

    def keep(path: Path) -> str:
        if path not in kept:
            taken = {name.lower() for name in kept.values()}
            names = (f"inputs/{f'{n}-' if n else ''}{path.name}" for n in range(len(kept) + 1))
            kept[path] = next(name for name in names if name.lower() not in taken)
        return kept[path]

    data = scenario.model_dump(mode="json", exclude_none=True, context={"keep": keep})
    data |= {"versions": versions()} if with_versions else {}
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return {"scenario.yaml": text.encode()} | {name: path.read_bytes() for path, name in kept.items()}


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
