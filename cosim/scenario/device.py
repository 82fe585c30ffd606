"""The keys that every device takes, and what a kind of device must say about itself."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from cosim.common import limits
from cosim.common.schema import Money, Names

from .failure import Failure
from .plugins import Plugin
from .series import Series

if TYPE_CHECKING:
    from cosim.common.quantities import Floats

    from .roles import Role
    from .site import Site


class Device(Plugin):
    """`count` identical units. Ratings and costs are for one unit."""

    entry_point_group = "cosim.devices"

    count: Annotated[int, Field(ge=0, le=limits.UNITS)] = 1
    """Number of units. Each is an agent that fails and is repaired by itself."""
    bus: Names = ()
    """Where it connects, for each of its carriers that has more than one bus."""
    failure: Failure | None = None
    """Random outages. Default: none."""
    capex: Money = 0
    """Investment for a unit. The three kinds of `capex` add up."""
    capex_per_kw: Money = 0
    """Investment for each kW of its rating."""
    capex_per_kwh: Money = 0
    """Investment for each kWh that it can store."""
    life_years: Annotated[float, Field(ge=0.01, le=1000)] | None = None
    """Years over which the investment is spread. Default: the project's."""
    om_per_kw_year: Money = 0
    """Fixed maintenance for each kW of its rating."""
    om_per_kwh: Series = 0.0
    """Running cost on the flow that it is rated by: imports for a grid, both directions for a store or line."""
    co2_kg_per_kwh: Series = 0.0
    """CO2 on that same flow, beside any from its fuel."""

    def roles(self, site: "Site") -> Sequence["Role"]:
        """What one unit is to the plant. Running costs and CO2 are counted on every role."""
        raise NotImplementedError

    @property
    def _compiles(self) -> bool:
        """Whether its roles are all there is to it, so that the compiled driver can run it."""
        return True

    @property
    def rating_kw(self) -> float | None:
        """What `capex_per_kw` and `om_per_kw_year` multiply."""
        return getattr(self, "rated_kw", None)

    @property
    def rating_kwh(self) -> float | None:
        """What `capex_per_kwh` multiplies."""
        return None

    def conflicts(self) -> Iterable[tuple[str, str]]:
        for key in ("capex_per_kw", "om_per_kw_year"):
            if getattr(self, key) and self.rating_kw is None:
                yield key, "needs a rating in kW, which this device lacks; give it one, or use capex"
        if self.capex_per_kwh and self.rating_kwh is None:
            yield "capex_per_kwh", "applies to stores only; use capex or capex_per_kw"

    def figures(self, site: "Site", worst_shed_kw: "dict[str, Floats]") -> dict[str, float]:
        """Figures of its own for the summary, from the most that it lacked in each step, by carrier."""
        return {}
