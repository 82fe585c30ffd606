"""Which driver a study runs on, and roughly how long it takes over a sample."""

from typing import Literal

from ..engine.design import Design
from ..engine.layout import Layout
from ..engine.steady import has_no_memory, runs_as_pools
from ..errors import InputError

Engine = Literal["agents", "compiled"]


def choose_engine(design: Design, asked: str | None = None) -> tuple[Engine, str]:
    """The driver, and why."""
    if asked not in (None, "agents", "compiled"):
        raise InputError("engine must be agents or compiled")
    name = design.strategy.type_name()
    in_python = [f"the device {key}" for key, device in design.scenario.devices.items() if not device._compiles]
    in_python = [f"the strategy {name}"] * (not design.strategy._compiles) + in_python
    if in_python and asked == "compiled":
        raise InputError(f"the compiled driver, which the method states also needs, cannot run {in_python[0]}")
    if asked == "agents":
        return "agents", "it was asked for"
    return ("agents", f"{in_python[0]} runs in Python") if in_python else ("compiled", f"{name} is a built-in rule")


def rough_sample_s(design: Design, engine: Engine) -> float:
    """A guess for cutting work into tasks. It rests on the scenario alone, so that no result depends on a clock."""
    if engine == "agents":
        return design.timeline.steps * 1e-4
    layout = Layout(design, for_study=True)
    quick = runs_as_pools(layout) or (design.strategy._serves_by_merit and has_no_memory(layout))
    return design.timeline.steps * (3e-8 if quick else 1e-7 * (8 + len(layout.plant.units)))
