"""What a device of one's own is made of."""

from .scenario.roles import Converter, Demand, Exchange, Link, Source, Store
from .scenario.series import Series
from .scenario.site import Site

__all__ = ["Converter", "Demand", "Exchange", "Link", "Series", "Site", "Source", "Store"]
