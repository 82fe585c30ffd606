"""The scenarios that come with cosim."""

from importlib.resources import files
from pathlib import Path


def bundled_folder() -> Path:
    return Path(str(files("cosim.scenarios")))


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder().glob("*.yaml"))}
