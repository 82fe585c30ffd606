"""The boiler."""

from collections.abc import Iterable

from cosim.roles import Converter, Site

from ._converter import Fired


class Boiler(Fired):
    """Makes heat from fuel (Hasheminasab and Besmi, eq. 2)."""

    def conflicts(self) -> Iterable[tuple[str, str]]:
        yield from super().conflicts()
        yield from self.fuel_conflicts(1.2)  # a condensing boiler passes 1 on the lower heating value

    def roles(self, site: Site) -> list[Converter]:
        return [Converter(outputs={"heat": 1.0}, **self.behaviour())]
