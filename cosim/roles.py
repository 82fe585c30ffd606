"""All that a device needs beside `cosim.Device`. The built-in devices in `cosim.agents` use it too, and are examples.

- Roles, which `Device.roles` returns: `Source`, `Demand`, `Converter`, `Store`, `Exchange` and `Link`; and for a
  building with thermal mass, `Conditioning` and `Mass`.
- `Site`, which `Device.roles` is given. It returns series as `Steps`, whose values are `Floats`, and the weather as
  `RunWeather`.
- Kinds of value, with which to annotate keys so that they are checked and saved: `Amount`, `Positive`, `Number`,
  `Share`, `Money`, `Duration`, `PositiveDuration`, `Months`, `When`, `Carrier`, `Name`, `Names`, `File`, `Series`,
  `WeatherSource` and `ErrorShape`. Subclass `Schema` for a group of nested keys, and use `Kind` for a new kind.
"""

from .common.quantities import Floats
from .common.schema import (
    Amount,
    Carrier,
    Duration,
    File,
    Kind,
    Money,
    Months,
    Name,
    Names,
    Number,
    Positive,
    PositiveDuration,
    Schema,
    Share,
)
from .common.timeline import Steps
from .readers.run_weather import RunWeather
from .scenario.error_shape import ErrorShape
from .scenario.roles import Conditioning, Converter, Demand, Exchange, Link, Mass, Source, Store
from .scenario.series import Series, When
from .scenario.site import Site
from .scenario.weather import WeatherSource

__all__ = [
    "Amount",
    "Carrier",
    "Conditioning",
    "Converter",
    "Demand",
    "Duration",
    "ErrorShape",
    "Exchange",
    "File",
    "Floats",
    "Kind",
    "Link",
    "Mass",
    "Money",
    "Months",
    "Name",
    "Names",
    "Number",
    "Positive",
    "PositiveDuration",
    "RunWeather",
    "Schema",
    "Series",
    "Share",
    "Site",
    "Source",
    "Steps",
    "Store",
    "WeatherSource",
    "When",
]
