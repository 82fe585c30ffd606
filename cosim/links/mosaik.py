"""A scenario as a mosaik simulator. `python -m cosim.links.mosaik HOST:PORT` runs it as a process of its own."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.common.schema import shown, suggest
from cosim.errors import InputError
from cosim.plant.tables import CARRIERS
from cosim.scenario.model import Scenario

from ._extras import needing
from .stepping import FLOWS, Simulation

with needing("mosaik", "mosaik"):
    import mosaik_api_v3

PLANT = "@plant"  # no device's name begins so
_STATES = ("units_up", "units_on", "output_kw", "min_kw", "max_kw", "soc", "stored_kwh", "buy_per_kwh", "sell_per_kwh")
_TOTALS = {f"{carrier}_{kind}": (kind, carrier) for carrier in CARRIERS[1:] for kind in ("demand_kw", "renewable_kw")}
_INPUTS = ("set_kw", "set_demand_kw", "set_available_kw", "set_units_down")
_MODELS = {
    "Microgrid": ("operating_cost", *_TOTALS),
    "Device": (*FLOWS, *_STATES, *_INPUTS),
    "Fuel": ("fuel_kw", "set_units_down"),
}


class MicrogridSimulator(mosaik_api_v3.Simulator):  # type: ignore[misc]
    """One microgrid as a time-based mosaik simulator.

    A step takes its inputs, then runs. Its flows are the means over the step, and its states those at the end.
    """

    def __init__(self) -> None:
        models = {name: {"public": name == "Microgrid", "params": [], "attrs": [*it]} for name, it in _MODELS.items()}
        super().__init__({"type": "time-based", "models": models, "extra_methods": ["state", "summary", "save"]})
        self._types: dict[str, str] = {}  # by entity

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: Scenario | str | Path,
        step_size: int | None = None,
        seed: int | None = None,
        sample: int | None = None,
    ) -> Any:
        """`step_size` is in mosaik's steps, each `time_resolution` seconds long. Default: the scenario's step."""
        self._scenario, self._seed, self._sample = scenario, seed, sample
        self._step_size, self._resolution_s = step_size, time_resolution
        return self.meta

    def create(self, num: int, model: str) -> list[dict[str, Any]]:
        """Read the scenario. That may compile the physics, for which mosaik would not wait in `init`."""
        if num != 1 or self._types:
            raise InputError("a simulator holds one microgrid; start another simulator for each further one")
        self._simulation = simulation = Simulation(self._scenario)
        devices = simulation.reset(seed=self._seed, sample=self._sample).devices
        size = simulation.step_s / self._resolution_s if self._step_size is None else self._step_size
        if not (isinstance(size, int | float) and size >= 1 - 1e-9 and abs(size - round(size)) < 1e-9 * size):
            raise InputError(
                f"a step must be a whole number of mosaik's steps of {self._resolution_s:g}s, but is {shown(size)}; "
                "change the world's time_resolution, or step_size"
            )
        self._size, self._flows = round(size), simulation.flows_kw()
        self._types = {PLANT: model} | {name: "Device" if name in devices else "Fuel" for name in self._flows}
        children = [{"eid": name, "type": self._types[name]} for name in self._flows]
        return [{"eid": PLANT, "type": model, "children": children}]

    @property
    def _plant(self) -> Simulation:
        if not self._types:
            raise InputError("the simulator has no microgrid yet; make it with Microgrid()")
        return self._simulation

    def step(self, time: int, inputs: Mapping[str, Mapping[str, Mapping[str, Any]]], max_advance: int) -> int:
        simulation, end_s = self._plant, self._plant.end_s
        if (max_advance - 1) // self._size * self._size * self._resolution_s > end_s - 1e-6:  # the world's last step
            raise InputError(f"the scenario ends at {end_s / self._resolution_s:.10g}; run the world no further")
        given: dict[str, dict[str, Any]] = {attr: {} for attr in _INPUTS}
        for name, attrs in inputs.items():
            for attr, by_source in attrs.items():
                if attr not in given:
                    raise InputError(f"{attr} of {name} is an output. The inputs are: {', '.join(_INPUTS)}")
                given[attr][name] = _joined(f"{attr} of {name}", by_source)
        simulation.impose(
            demand_kw=given["set_demand_kw"],
            available_kw=given["set_available_kw"],
            units_down={name: 0 if count is None else count for name, count in given["set_units_down"].items()},
        )
        simulation.act({name: kw for name, kw in given["set_kw"].items() if kw is not None} or None)
        simulation.advance(min((time + self._size) * self._resolution_s, end_s))
        self._flows = simulation.flows_kw()
        return time + self._size

    def get_data(self, outputs: Mapping[str, list[str]]) -> dict[str, dict[str, float]]:
        return {eid: self.state(eid, *attrs) for eid, attrs in outputs.items()}

    def state(self, eid: str, *attrs: str) -> dict[str, float]:
        """An entity's outputs now. Before the run, they are the `initial_data` of a time-shifted connection."""
        if eid not in self._types:
            raise InputError(f"there is no entity {eid}. {suggest(eid, self._types)}")
        outputs = [attr for attr in _MODELS[self._types[eid]] if attr not in _INPUTS]
        for attr in set(attrs).difference(outputs):
            raise InputError(f"{attr} is no output of {eid}. {suggest(attr, outputs)}")
        return {attr: self._output(eid, attr) for attr in attrs}

    def _output(self, eid: str, attr: str) -> float:
        seen = self._plant.observe()
        if attr in FLOWS:
            return self._flows[eid][attr]
        if attr in _TOTALS:
            kind, carrier = _TOTALS[attr]
            return float(getattr(seen, kind)(carrier))
        value: float = getattr(self._plant if eid == PLANT else seen.devices[eid], attr)
        return value

    def summary(self) -> dict[str, Any]:
        """The run's summary, once the scenario has run to its end."""
        return self._plant.result().summary

    def save(self, folder: str) -> None:
        """Write a results folder, once the scenario has run to its end."""
        self._plant.result().save(folder)

    def finalize(self) -> None:
        if self._types:
            self._plant.close()


def _joined(what: str, by_source: Mapping[str, Any]) -> Any:
    """The sum of the values from several sources, leaving out None."""
    values = [value for value in by_source.values() if value is not None]
    if len(values) < 2:
        return values[0] if values else None
    try:
        return sum(values)
    except TypeError:
        raise InputError(f"{what} has several sources, so each must give a number; got {shown(values)}") from None


if __name__ == "__main__":
    sys.exit(mosaik_api_v3.start_simulation(MicrogridSimulator(), "Run a cosim scenario in a mosaik world."))
