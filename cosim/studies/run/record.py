"""What a run's plots are drawn from."""

from typing import Any, NamedTuple

import pandas as pd

from cosim.report.outline import Outline


class RunRecord(NamedTuple):
    summary: dict[str, Any]
    series: pd.DataFrame
    events: pd.DataFrame
    trace: pd.DataFrame | None
    outline: Outline
