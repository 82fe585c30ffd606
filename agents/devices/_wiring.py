"""Connecting an FMU's variables to the plant, and stepping its instances."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cosim.links.fmi import Instances, Package, Value, Variable
from cosim.simulation.coupling import Outside, Signals

_KW = {"W": 1e-3, "J/s": 1e-3, "kW": 1.0, "MW": 1e3}
_SHARES = {"1": 1.0, "share": 1.0, "pu": 1.0, "%": 0.01}
_KELVIN = {"K": (1.0, 0.0), "degC": (1.0, 273.15), "C": (1.0, 273.15), "degF": (5 / 9, 459.67 * 5 / 9)}


def kw_for_each(package: Package, name: str, unit: str | float | None, rated_kw: float) -> float:
    """The kW that 1 of a variable stands for."""
    if isinstance(unit, float):
        return unit
    if unit in _KW:
        return _KW[unit]
    if unit in _SHARES:
        return _SHARES[unit] * rated_kw
    if unit and (found := package.in_si(unit, kg=1, m=2, s=-3)):
        return found[0] / 1000
    raise ValueError(
        f"{name} {f'is in {unit}, which is no power' if unit else 'has no unit in the FMU'}; "
        "under `units`, give it W, kW, MW, share or %, or the kW that 1 of it stands for"
    )


def kelvin_for_each(package: Package, name: str, unit: str | float | None) -> tuple[float, float]:
    """The factor and offset from a variable to kelvin."""
    if isinstance(unit, str) and (found := _KELVIN.get(unit) or package.in_si(unit, K=1)):
        return found
    what = f"is in {unit}, which is no temperature" if unit else "has no unit in the FMU"
    raise ValueError(f"{name} {what}; under `units`, give it K, degC or degF")


@dataclass(frozen=True)
class Wiring:
    """An FMU with the values of its parameters, the sources of its inputs, and the outputs that are read."""

    package: Package
    parameters: Mapping[Variable, Value]
    inputs: Mapping[Variable, Callable[[Signals], float]]
    outputs: Sequence[Variable]
    kw_for_each: Sequence[float]  # by output
    step_s: float
    warm_up_s: float


class Units:
    """An instance of the FMU for each unit, made when it is first needed."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._live: Instances | None = None
        self._warm_up_s = math.ceil(wiring.warm_up_s / wiring.step_s - 1e-9) * wiring.step_s
        self._signals: list[Signals] = []  # by unit, as at the last communication point
        self._inputs: list[dict[Variable, Value]] = []
        self._outputs: list[list[float] | None] = []

    def _values(self, signals: Signals) -> dict[Variable, Value]:
        return {variable: variable.cast(source(signals)) for variable, source in self.wiring.inputs.items()}

    def _open(self, signals: Sequence[Signals]) -> Instances:
        self._signals, self._inputs = list(signals), [self._values(each) for each in signals]
        self._outputs = [None] * len(signals)
        self._live = live = Instances(self.wiring.package, len(signals))
        with live.guard():
            for number, inputs in enumerate(self._inputs):
                live.initialise(number, self.wiring.parameters, inputs)
        return live

    def start(self, signals: Sequence[Signals]) -> None:
        self._open(signals)
        for n in range(round(self._warm_up_s / self.wiring.step_s)):
            self.step(signals, n * self.wiring.step_s - self._warm_up_s, self.wiring.step_s)

    def step(self, signals: Sequence[Signals], time_s: float, span_s: float) -> list[list[float]]:
        """Advance every unit by `span_s`, and return the mean kW of each unit's outputs.

        A mean is that of the values at both ends of the step, or the later alone if an input has changed: an output
        may jump with an input, and FMI 2 does not let it be read again before the step.
        """
        live, wiring, means_kw = self._live, self.wiring, []
        assert live is not None
        with live.guard():
            for number, each in enumerate(signals):
                earlier = self._outputs[number]
                if each != self._signals[number] and (inputs := self._values(each)) != self._inputs[number]:
                    live.set(number, inputs)
                    self._inputs[number], earlier = inputs, None
                self._signals[number] = each
                live.step(number, time_s + self._warm_up_s, span_s)
                self._outputs[number] = later = live.get(number, wiring.outputs)
                ends = zip(earlier or later, later, wiring.kw_for_each, strict=True)
                means_kw.append([0.5 * (first + last) * kw for first, last, kw in ends])
        return means_kw

    def copy_from(self, other: Outside) -> None:
        assert isinstance(other, Units)
        package = self.wiring.package
        if not (package.can.canGetAndSetFMUstate and package.can.canSerializeFMUstate):
            raise ValueError(
                f"{package.path.name} cannot copy its state; export it with canGetAndSetFMUstate and "
                "canSerializeFMUstate, or script the outage as an event"
            )
        if other._live is None:
            self.close()
            self._live = None
            return
        live = self._live or self._open(other._signals)
        with live.guard():
            live.copy_from(other._live)
            for number, inputs in enumerate(other._inputs):  # which not every FMU counts as state
                live.set(number, inputs)
        self._signals, self._inputs, self._outputs = list(other._signals), list(other._inputs), list(other._outputs)

    def warnings(self) -> list[str]:
        if self._live and self._live.warnings:
            return [f"its FMU gave {self._live.warnings:,} warnings, the first: {self._live.first_warning}"]
        return []

    def close(self) -> None:
        if self._live:
            self._live.close()
