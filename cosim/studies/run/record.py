"""What a run's plots are drawn from."""

from typing import Any, NamedTuple

import pandas as pd

from cosim.plant.tables import CARRIERS
from cosim.report.outline import Outline


class RunRecord(NamedTuple):
    """A run's summary, frames and plant outline: the data of a `Result` that its page needs."""

    summary: dict[str, Any]
    series: pd.DataFrame
    events: pd.DataFrame
    trace: pd.DataFrame | None
    outline: Outline

    def frame(self, close_up: bool) -> pd.DataFrame:
        """The time series of the close-up, or else of the whole run."""
        return self.trace if close_up and self.trace is not None else self.series

    @property
    def carriers(self) -> list[str]:
        """The carriers, other than fuel, that the plant has a bus for."""
        return [carrier for carrier in CARRIERS[1:] if f"carriers.{carrier}.demand_kw" in self.series]
