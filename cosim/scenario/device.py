"""The base class of devices, with the keys that every device takes."""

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
    """The base class of devices. A device is `count` identical units; its ratings and costs are for one unit.

    To write one, declare its keys as annotated attributes and implement `roles`, with what `cosim.roles` exports.
    """

    entry_point_group = "cosim.devices"

    count: Annotated[int, Field(ge=0, le=limits.UNITS)] = 1
    """The number of units. Each fails and is repaired independently."""
    bus: Names = ()
    """The bus that it connects to, for each of its carriers that has more than one."""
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
    """Fixed operation and maintenance cost a year, for each kW of its rating."""
    om_per_kwh: Series = 0.0
    """Variable operation and maintenance cost, on the flow that it is rated by: imports for a grid, both directions
    for a store or line."""
    co2_kg_per_kwh: Series = 0.0
    """CO2 emitted for each kWh of the flow that it is rated by, in addition to any from its fuel."""

    def roles(self, site: "Site") -> Sequence["Role"]:
        """The roles that model one unit, such as a `Source` or a `Store`. Running costs and CO2 count on every role."""
        raise NotImplementedError

    @property
    def _compiles(self) -> bool:
        """Whether its roles describe it fully, so that the compiled driver can run it."""
        return True

    @property
    def rating_kw(self) -> float | None:
        """The power rating that `capex_per_kw` and `om_per_kw_year` multiply. Default: its key `rated_kw`, if any."""
        return getattr(self, "rated_kw", None)

    @property
    def rating_kwh(self) -> float | None:
        """The energy rating that `capex_per_kwh` multiplies."""
        return None

    def conflicts(self) -> Iterable[tuple[str, str]]:
        for key in ("capex_per_kw", "om_per_kw_year"):
            if getattr(self, key) and self.rating_kw is None:
                yield key, "needs a rating in kW, which this device lacks; give it one, or use capex"
        if self.capex_per_kwh and self.rating_kwh is None:
            yield "capex_per_kwh", "applies to stores only; use capex or capex_per_kw"

    def figures(self, site: "Site", worst_shed_kw: "dict[str, Floats]") -> dict[str, float]:
        """Extra figures for its entry in the summary. `worst_shed_kw` is its peak unserved load in each step, by
        carrier."""
        return {}
