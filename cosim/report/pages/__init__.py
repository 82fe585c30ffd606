"""The `report.html` of each kind of result, and its figures.

A kind of result derives from `Reported`, gives a `Page` from `_page`, and calls `_write_report` as it saves. Figures
are plain dictionaries in Plotly's schema, so that writing a page does not wait for Plotly's Python classes.
"""

import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from .page import Page


class Reported:
    """A result that has a page."""

    def _page(self) -> "Page":
        raise NotImplementedError

    @cached_property
    def figures(self) -> "dict[str, Figure]":
        """The plots of `report.html` by name, as Plotly figures."""
        from plotly.graph_objects import Figure

        return {plot.name: Figure(plot.titled()) for plot in self._page().plots}

    def _write_report(self, draft: Path, inputs: Path | None = None) -> None:
        """Add the page to a folder that is being written. The scenario is there already, or else in `inputs`."""
        from .writing import write_page

        try:
            write_page(draft / "report.html", self._page(), inputs or draft)
        except OSError:
            raise
        except Exception as error:  # hours of results are worth more than their page
            message = f"the results are kept, but report.html could not be made: {error!r}. This is a fault in cosim"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
