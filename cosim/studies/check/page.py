"""The page of a scenario that was checked but not run."""

from pathlib import Path
from typing import Any

from cosim.plant.design import Design
from cosim.plant.tables import Floats
from cosim.report.diagram import diagram
from cosim.report.folder import whole_folder, write_json
from cosim.report.outline import Outline, study_files
from cosim.report.page import Block, Page, Plot, Table, Tile, in_units
from cosim.report.style import Paint, axis, figure, paints
from cosim.report.terminal import number
from cosim.report.time_axes import Times, step_edges, stepped_area, time_axis
from cosim.report.writing import write_page
from cosim.scenario.saving import write_files

from .description import as_read, check_report, levels_kw

_MOST_PLOTS = 12


def save_check(folder: Path, design: Design, description: dict[str, Any]) -> None:
    """Write a folder with the description, the scenario and their page."""
    with whole_folder(folder) as draft:
        write_json(draft / "check.json", description)
        write_files(draft, study_files(design))
        write_page(draft / "report.html", _page(design, description), draft)


def _page(design: Design, description: dict[str, Any]) -> Page:
    outline, timeline, levels = Outline.of(design), design.timeline, list(levels_kw(design))
    colours, edges = paints(outline), step_edges(timeline.index(timeline.edges_s[:-1]), timeline.step_s)
    plots: list[Block] = [
        _level(f"series.{n}", f"{name}: {what}", kw, edges, colours[outline.groups[name]])
        for n, (name, what, kw) in enumerate(levels[:_MOST_PLOTS])
    ]
    plots += [f"And {len(levels) - _MOST_PLOTS:,} more; check.json has their totals."] * (len(levels) > _MOST_PLOTS)
    files = [[key, name, "; ".join(lines)] for key, name, lines in as_read(description)]
    sections: dict[str, list[Block]] = {
        "Plant": diagram(outline),
        "Series": plots,
        "Files": [Table(["Key", "File", "As read, with figures over the run"], files, 3)] if files else [],
    }
    sums_kw = dict[str, Floats]()
    for _, what, kw in levels:
        sums_kw[what] = sums_kw.get(what, 0.0) + kw
    tiles = [
        Tile(what.capitalize(), *in_units(kw.mean() * timeline.hours), f"peak {number(kw.max())} kW")
        for what, kw in sums_kw.items()
    ]
    return Page("Scenario check", check_report(description), tiles, sections)


def _level(name: str, title: str, kw: Floats, edges: Times, paint: Paint) -> Plot:
    trace, thinned = stepped_area(kw, edges, paint, 1, "%{y:,.4~r} kW")
    drawn = figure([trace], 220, xaxis=time_axis(edges[0], edges[-1]), yaxis=axis("kW"), hovermode="x")
    note = "Drag to zoom." + thinned
    return Plot(name, title, note, drawn, half=True)
