"""The software on which a run's numbers depend."""

import platform
from importlib.metadata import version

from cosim.common.version import __version__

from .model import Scenario

_LIBRARIES = ("numpy", "numba", "pandas", "pvlib", "mesa", "simpy", "networkx", "pydantic")


def versions() -> dict[str, str]:
    return {"cosim": __version__, "python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def version_warnings(scenario: Scenario) -> list[str]:
    if not scenario.versions:
        return []
    now = versions()
    changed = [
        f"{name} {then} (now {now[name]})" for name, then in scenario.versions.items() if now.get(name, then) != then
    ]
    return [f"versions: first run with {', '.join(changed)}, so the figures may differ"] if changed else []
