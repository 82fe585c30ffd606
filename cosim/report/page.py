"""The parts of a `report.html` page. All text here is plain; the template escapes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import rich.table
from rich.console import Group, RenderableType
from rich.text import Text

from .style import Figure, text
from .terminal import Printout, number

_TITLE_PX = 44


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Plot:
    name: str  # its key in `figures`
    title: str
    note: str
    figure: Figure
    half: bool = False  # it shares its row

    def titled(self) -> Figure:
        """The figure with its title drawn in it, for use outside a page."""
        layout: dict[str, Any] = self.figure["layout"]
        title = {"text": text(self.title), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 14}}
        margin = layout["margin"] | {"t": layout["margin"]["t"] + _TITLE_PX}
        return self.figure | {
            "layout": layout | {"title": title, "margin": margin, "height": layout["height"] + _TITLE_PX}
        }


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    bold: Sequence[int] = ()  # rows
    prose: bool = False  # whether its text is sentences, and not names with their keys


class Heading(str):
    """Text that heads what follows it."""


Block = Plot | Table | str


@dataclass(frozen=True)
class Page:
    """A study's page. `sections` are by heading, and an empty one is left out. `write_page` adds the inputs."""

    kind: str
    printout: Printout
    tiles: Sequence[Tile]
    sections: dict[str, list[Block]]

    @property
    def plots(self) -> list[Plot]:
        return [block for blocks in self.sections.values() for block in blocks if isinstance(block, Plot)]


def as_printed(*parts: RenderableType) -> list[Block]:
    """The terminal's tables and text as blocks of a page, so that the two cannot differ."""
    return [block for part in parts for block in _blocks(part)]


def _blocks(part: RenderableType) -> Iterator[Block]:
    if isinstance(part, Group):
        yield from as_printed(*part.renderables)
    elif isinstance(part, rich.table.Table):
        yield Table(
            [str(column.header).replace("\n", " ") for column in part.columns],
            [[str(cell) for cell in row] for row in zip(*(column.cells for column in part.columns), strict=True)],
            sum(column.justify == "left" for column in part.columns),
            [n for n, row in enumerate(part.rows) if row.style],
        )
    elif str(part):
        yield Heading(part) if isinstance(part, Text) and part.style == "bold" else str(part)


def in_units(value: float, units: Sequence[str] = ("kWh", "MWh", "GWh")) -> tuple[str, str]:
    """A value as text in the unit that suits it, and that unit. Each unit is a thousand of the one before."""
    n = sum(abs(value) >= 10 * 1000**power for power in range(1, len(units)))
    return number(value / 1000**n), units[n]


def percent(share: float) -> str:
    """A share as a percentage, with enough digits that it is never rounded to 0 % or 100 %."""
    nearest = min(abs(share), abs(1 - share))
    if 0 < nearest < 1e-8:
        return "< 0.000001 %" if share < 0.5 else "> 99.999999 %"
    digits = next((n for n in range(1, 7) if not 0 < nearest < 10 ** -(n + 1)), 6)
    return f"{100 * share:.{digits if nearest else 0}f} %"
