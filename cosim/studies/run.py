"""One run of a scenario."""

from collections.abc import Callable
from pathlib import Path

from ..engine.design import Design
from ..engine.model import Microgrid
from ..report.frames import event_frame, series_frame
from ..report.outline import Outline
from ..report.result import Result
from ..report.summary import summarise
from ..scenario.loading import load
from ..scenario.model import Scenario
from ..scenario.strategy import Strategy


def run(
    scenario: Scenario | str | Path,
    *,
    strategy: Strategy | str | None = None,
    seed: int | None = None,
    sample: int | None = None,
    nominal: bool | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Simulate a scenario, a scenario file or a bundled scenario.

    `strategy`, `seed`, `sample` and `nominal` replace the scenario's own. `progress` is called now and then
    with the steps done and the steps in all.
    """
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    if strategy is not None:
        scenario = scenario._under(strategy)
    given = {"seed": seed, "sample": sample, "nominal": nominal}
    if changes := {key: value for key, value in given.items() if value is not None}:
        scenario = scenario.override(changes)
    model = Microgrid(Design(scenario))
    steps = model.design.timeline.steps
    for step in range(steps):
        if progress and step % 8 == 0:
            progress(step, steps)
        model.step()
    if progress:
        progress(steps, steps)
    return Result(scenario, summarise(model), series_frame(model), event_frame(model), Outline.of(model.design))
