"""The scenarios that come with cosim."""

from importlib.resources import files
from pathlib import Path


def bundled_folder() -> Path:
    return Path(str(files("cosim.scenarios")))


def bundled() -> dict[str, Path]:
    """The file of each bundled scenario, by name."""
    return {path.stem: path for path in sorted(bundled_folder().glob("*.yaml"))}


def papers() -> dict[str, str]:
    """The module of each published study, by the name of its bundled scenario."""
    modules = sorted(path.stem for path in (bundled_folder() / "papers").glob("[a-z]*.py"))
    return {module.replace("_", "-"): f"cosim.scenarios.papers.{module}" for module in modules}
