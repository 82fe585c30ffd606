"""Electric and absorption chillers."""

from collections.abc import Iterable
from typing import ClassVar

from cosim.roles import Converter, Site

from ._converter import Committed, PartLoad


class Chiller(Committed):
    """Makes cooling from the carrier `driven_by`."""

    driven_by: ClassVar[str]

    cop: PartLoad
    """The coefficient of performance: cooling for each kW of input."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        yield from self.out_of_range("cop", self.cop, 50)

    def roles(self, site: Site) -> list[Converter]:
        curve = self.input_curve(self.cop)
        return [Converter(input=self.driven_by, input_curve=curve, outputs={"cooling": 1.0}, **self.behaviour())]


class ElectricChiller(Chiller):
    """Makes cooling from electricity (Wei et al., eq. 6)."""

    driven_by = "electricity"


class AbsorptionChiller(Chiller):
    """Makes cooling from heat (Wei et al., eq. 4 and 5)."""

    driven_by = "heat"
