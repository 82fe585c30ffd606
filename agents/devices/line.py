"""Lines and pipes."""

from typing import Annotated

from pydantic import Field

from cosim import Device
from cosim.roles import Amount, Link, Name, Site


class Line(Device):
    """Joins two buses of one carrier or fuel, and carries power either way."""

    from_bus: Name
    """One end. Flow from it counts as positive."""
    to_bus: Name
    """The other end."""
    capacity_kw: Amount | None = None
    """The most that can be sent in at either end; its rating for costs by the kW. Default: no limit."""
    loss: Annotated[float, Field(ge=0, le=0.99)] = 0
    """Share of what is sent that does not arrive."""

    @property
    def rating_kw(self) -> float | None:
        return self.capacity_kw

    def roles(self, site: Site) -> list[Link]:
        return [Link(from_bus=self.from_bus, to_bus=self.to_bus, capacity_kw=self.capacity_kw, loss=self.loss)]


class Pipe(Line):
    """A line for heat, cooling or fuel."""
