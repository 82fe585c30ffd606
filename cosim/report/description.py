"""What a scenario holds, without running it."""

from typing import Any

import numpy as np

from ..economics.costs import assumptions
from ..engine.design import Design
from ..engine.network import Node
from ..engine.roles import Demand, Source
from ..scenario.failure import Failure
from .summary import FORMAT
from .versions import version_warnings


def describe(design: Design) -> dict[str, Any]:
    scenario, timeline, weather = design.scenario, design.timeline, design.site.known_weather
    devices, series = {}, []
    for name, device in scenario.devices.items():
        node = Node("devices", name)
        joined = [*design.network.graph.predecessors(node), *design.network.graph.successors(node)]
        devices[name] = {
            "type": device.type_name(),
            "count": device.count,
            "rating_kw": device.rating_kw,
            "buses": [bus.name for bus in dict.fromkeys(joined)],
            "availability": _availability(device.failure),
        }
        for role in design.members[node].roles:
            if isinstance(role, Demand | Source):
                kw = device.count * timeline.means(role.level_kw)
                what = f"{role.carrier} {'wanted' if isinstance(role, Demand) else 'available'}"
                totals = {"total_kwh": float(np.mean(kw)) * timeline.hours, "peak_kw": float(np.max(kw))}
                series.append({"device": name, "what": what} | totals)
    return {
        "format": FORMAT,
        "name": scenario.name,
        "description": scenario.description,
        "strategy": scenario.strategy.type_name(),
        "start": timeline.local(0).isoformat(),
        "timezone": str(timeline.zone),
        "hours": timeline.hours,
        "step_s": timeline.step_s,
        "weather": weather and f"{weather.place} ({weather.latitude:.2f}, {weather.longitude:.2f})",
        "devices": devices,
        "series": series,
        "events": sum(script.occurrences for script in design.scripts),
        "warnings": [*design.site.warnings, *assumptions(scenario), *version_warnings(scenario)],
    }


def _availability(failure: Failure | None) -> float:
    if failure is None or failure.mean_up_s is None:
        return 1.0
    return failure.mean_up_s / (failure.mean_up_s + failure.mttr.total_seconds())
