"""Checking a scenario without running it."""

from typing import Any

from cosim.plant.design import Design
from cosim.scenario.model import Scenario

from .description import describe


def check(scenario: Scenario) -> tuple[Design, dict[str, Any]]:
    """Refuse a scenario that has faults, or else return its design and its description."""
    design = Design(scenario)
    if scenario.sizing:
        _check_sizing(scenario)
    return design, describe(design)


def _check_sizing(scenario: Scenario) -> None:
    """Refuse the keys of `sizing` as `cosim size` would before it simulates."""
    from cosim.studies.sizing.lattice import Lattice, base_design, with_strategies_named
    from cosim.studies.sizing.measures import measures_of

    lattice = Lattice(with_strategies_named(scenario))
    measures_of(lattice.search, *lattice.probe())
    base_design(lattice, scenario)
