"""The scenarios that come with cosim."""

from importlib.resources import files
from pathlib import Path


def bundled() -> dict[str, Path]:
    folder = Path(str(files("cosim.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
