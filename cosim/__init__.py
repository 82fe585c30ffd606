"""Agent-based co-simulation of microgrids that supply power, heat and cooling."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import BalanceError, CosimError, InputError, ScenarioError

if TYPE_CHECKING:
    from .dispatch.forecasts import Forecast
    from .engine.observation import Observation
    from .report.comparison import Comparison
    from .report.frequency import Frequency
    from .report.reproduction import Reproduction
    from .report.result import Result
    from .report.risk import Reliability
    from .report.sizing import Sizing
    from .report.survival import Outage
    from .report.sweep import Sweep
    from .scenario.device import Device
    from .scenario.loading import load
    from .scenario.model import Scenario
    from .scenario.strategy import Strategy
    from .studies.compare import compare
    from .studies.frequency import frequency
    from .studies.outage import outage
    from .studies.reliability import reliability
    from .studies.reproduce import reproduce
    from .studies.run import run
    from .studies.size import size
    from .studies.sweep import sweep

__version__ = "0.2.0"
__all__ = [
    "BalanceError",
    "Comparison",
    "CosimError",
    "Device",
    "Forecast",
    "Frequency",
    "InputError",
    "Observation",
    "Outage",
    "Reliability",
    "Reproduction",
    "Result",
    "Scenario",
    "ScenarioError",
    "Sizing",
    "Strategy",
    "Sweep",
    "compare",
    "frequency",
    "load",
    "outage",
    "reliability",
    "reproduce",
    "run",
    "size",
    "sweep",
]

# Imported on first use, so that `cosim --help` waits for no numerical library.
_HOMES = {
    "Comparison": "report.comparison",
    "Forecast": "dispatch.forecasts",
    "compare": "studies.compare",
    "Device": "scenario.device",
    "Observation": "engine.observation",
    "Outage": "report.survival",
    "Reliability": "report.risk",
    "outage": "studies.outage",
    "reliability": "studies.reliability",
    "Result": "report.result",
    "Scenario": "scenario.model",
    "Strategy": "scenario.strategy",
    "load": "scenario.loading",
    "run": "studies.run",
    "Reproduction": "report.reproduction",
    "reproduce": "studies.reproduce",
    "Sizing": "report.sizing",
    "size": "studies.size",
    "Frequency": "report.frequency",
    "frequency": "studies.frequency",
    "Sweep": "report.sweep",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
