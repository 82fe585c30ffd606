"""The page of a published study."""

from typing import Any

from cosim.report.diagram import diagram
from cosim.report.outline import Outline
from cosim.report.page import Block, Page, Plot, Table, Tile, as_printed
from cosim.report.style import ACCENT, DUMPED, PALETTE, SOFT, Paint, Trace, axis, figure, label, paints, text

from .printout import printed_table, reproduction_report, sensitivity_of

_BARS = (Paint(SOFT, "/"), Paint(SOFT), Paint(ACCENT, "/"), Paint(ACCENT))  # two cases, each in two ways
_DASHES = ("solid", "dash", "dot", "dashdot")


def reproduction_page(summary: dict[str, Any], outline: Outline) -> Page:
    findings, colours = summary["findings"], {"dumped": DUMPED} | paints(outline)
    moved = summary["sensitivity"] is not None
    rows = [
        [each["claim"], "Holds" if each["holds"] else "Does not hold", each["paper"], each["ours"]]
        + [sensitivity_of(each)] * moved
        for each in findings
    ]
    headers = ["Finding", "On our inputs", "Paper", "Ours"] + ["With an assumed input 20 % off"] * moved
    sections: dict[str, list[Block]] = {
        "Findings": [Table(headers, rows, len(headers), prose=True)],
        "Tables": as_printed(*map(printed_table, summary["tables"])),
        "Figures": [_plot(n, each, colours) for n, each in enumerate(summary["figures"], 1)],
        "Plant": diagram(outline),
    }
    tiles = [Tile("Findings that hold", str(sum(each["holds"] for each in findings)), f"of {len(findings)}")]
    if moved:
        changing = sum(bool(each["changes_with"]) for each in findings)
        note = "with an assumed input 20 % off"
        tiles.append(Tile("Findings that change", str(changing), f"of {len(findings)}", note))
    return Page("Published study", reproduction_report(summary), tiles, sections)


def _plot(number: int, given: dict[str, Any], colours: dict[str, Paint]) -> Plot:
    kind, traces = given["kind"], list[Trace]()
    for n, (name, values) in enumerate(given["series"].items()):
        trace = {"name": label(name), "x": given["x"], "y": values, "hovertemplate": "%{y:,.4~r}"}
        if kind == "lines":
            line = {"color": PALETTE[(5, 1, 6, 3)[n % 4]], "dash": _DASHES[n % 4], "shape": "hvh", "width": 2.5}
            traces.append(trace | {"type": "scatter", "mode": "lines", "line": line})
        else:
            paint = _BARS[n % 4] if kind == "bars" else colours.get(name, Paint(PALETTE[n % len(PALETTE)]))
            traces.append(trace | {"type": "bar", "marker": paint.marker})
    xaxis = axis(type="category") if kind == "bars" else axis("Hour", dtick=2)
    mode = {"barmode": "group" if kind == "bars" else "relative", "hovermode": "x unified", "showlegend": True}
    drawn = figure(traces, 320, xaxis=xaxis, yaxis=axis(text(given["unit"]), rangemode="tozero"), **mode)
    note = "Above 0 is what a device gives, and below 0 what it takes." * (kind == "stack")
    return Plot(f"figure.{number}", given["title"], note, drawn)
