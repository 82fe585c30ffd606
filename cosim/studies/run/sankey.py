"""The Sankey diagram of a run's energy."""

from collections import defaultdict
from typing import Literal, NamedTuple

from cosim.plant.tables import CARRIERS
from cosim.report.page import Block, Plot, in_units
from cosim.report.style import INK, PALE, carrier_colour, faint, figure, label, paints

from .record import RunRecord

_LEAST = 2e-3  # of the greatest flow: what is thinner than a line
_ALL_PX, _PAD_PX, _MARGIN_PX = 300, 18, 20  # all the energy; between nodes; above and below
_LAST_GAP = 0.6  # more room, since it holds the labels of both its sides
# What gives and takes on one carrier is drawn twice, so that no flow runs in a circle.
_BOTH_WAYS = (("discharged_kwh", "charged_kwh"), ("imported_kwh", "exported_kwh"))


class Node(NamedTuple):
    name: str
    colour: str = PALE
    kind: Literal["bus", "device", "fuel"] | None = None
    tag: str = ""  # tells apart the nodes of one name, such as the losses of generators and of chillers


Flows = dict[tuple[Node, Node], float]
_BUSES = {carrier: Node(carrier.capitalize(), carrier_colour(carrier), "bus") for carrier in CARRIERS[1:]}


def flows_kwh(run: RunRecord) -> Flows:
    """The energy of the whole run that flows between each two nodes."""
    summary, outline, colours = run.summary, run.outline, paints(run.outline)
    flows: Flows = defaultdict(float)
    for name, figures in summary["devices"].items():
        group, piece = outline.groups[name], outline.pieces[name]
        device = Node(group, colours[group].colour, "device")
        joined = [carrier for carrier in _BUSES if f"devices.{name}.{carrier}_kw" in run.series]
        net = {_BUSES[carrier]: figures[f"{carrier}_kwh"] for carrier in joined}
        if (column := f"devices.{name}.fuel_kw") in run.series:
            fuels = [fuel for fuel in summary["fuels"] if fuel in map(outline.buses.get, piece.takes + piece.gives)]
            fuel = Node(" and ".join(fuels) or " or ".join(summary["fuels"]), carrier_colour("fuel"), "fuel")
            net = {fuel: -float(run.series[column].sum()) * summary["step_s"] / 3600} | net
        keys = [key for key in ("demand_kwh", "available_kwh", "delivered_kwh", "forward_kwh") if key in figures]
        ways = [way for way in _BOTH_WAYS if way[0] in figures]
        if len(ways) == len(joined) == len(net) == 1 and not keys:
            out, back = (device._replace(name=f"{group}, {key.removesuffix('_kwh')}") for key in ways[0])
            flows[out, _BUSES[joined[0]]] += figures[ways[0][0]]
            flows[_BUSES[joined[0]], back] += figures[ways[0][1]]
            continue
        first = next(iter(net))
        tag = "fuel" if first.kind == "fuel" else first.name
        converts = keys == ["delivered_kwh"] and not ways
        for bus, kwh in net.items():
            taker = Node("Line losses", tag=tag) if keys == ["forward_kwh"] else device
            if len(net) > 1 and not converts:  # such as a building, which is drawn once for each carrier
                taker = device._replace(name=f"{group}, {bus.name.lower()}")
            flows[(device, bus) if kwh > 0 else (bus, taker)] += abs(kwh)
        if converts and net[first] < 0:
            ambient, losses = Node("Ambient heat", tag=tag), Node("Losses", tag=tag)
            flows[(ambient, device) if sum(net.values()) > 0 else (device, losses)] += abs(sum(net.values()))
        flows[device, Node("Curtailed", tag=tag)] += figures.get("curtailed_kwh", 0)
    for carrier, bus in _BUSES.items():
        flows[bus, Node("Dumped", tag=carrier)] += summary["carriers"][carrier]["dumped_kwh"]
    return {ends: kwh for ends, kwh in flows.items() if kwh > 0}


def sankey(run: RunRecord) -> Block:
    if not (every := flows_kwh(run)):
        return "No energy flowed."
    least_kwh = _LEAST * max(every.values())
    flows = {ends: kwh for ends, kwh in every.items() if kwh >= least_kwh}
    layout, sizes_kwh = _Layout(flows), _sizes(every)
    nodes = list(layout.columns)
    flows = {ends: flows[ends] for ends in sorted(flows, key=layout.order)}
    gaps = {node: "<br>" if layout.heights[node] > 24 else "  " for node in nodes}
    # A flow has the colour of its device, but for a load's, which has that of its carrier.
    colours = [(b if b.colour == PALE or (b.kind == "device" and layout.targets[b]) else a).colour for a, b in flows]
    left, last = min(layout.columns.values()), max(layout.columns.values())
    xs = [column - left + _LAST_GAP * (column == last) for column in layout.columns.values()]
    height = max(_ALL_PX, *(layout.tops[node] + layout.heights[node] for node in nodes))
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        # Plotly gives all the energy the height of the domain, and the nodes may reach below that.
        "domain": {"y": [1 - _ALL_PX / height, 1]},
        "valueformat": ",.4~r",
        "valuesuffix": " kWh",
        "textfont": {"color": INK, "size": 12, "shadow": ", ".join(["0 0 2px #ffffff"] * 3)},
        "node": {
            "label": [f"{label(node.name)}{gaps[node]}<b>{' '.join(in_units(sizes_kwh[node]))}</b>" for node in nodes],
            "color": [node.colour for node in nodes],
            "x": [0.01 + 0.98 * x / (max(xs) or 1) for x in xs],
            "y": [(layout.tops[node] + layout.heights[node] / 2) / _ALL_PX for node in nodes],
            "line": {"width": 0},
            "thickness": 14,
            "pad": 0,
            "hovertemplate": "%{label}<extra></extra>",
        },
        "link": {
            "sort": "input",
            "source": [nodes.index(a) for a, _ in flows],
            "target": [nodes.index(b) for _, b in flows],
            "value": list(flows.values()),
            "color": [faint(colour, 0.4) for colour in colours],
        },
    }
    note = "Energy as delivered, over the whole run. A store or grid tie is shown once for each direction."
    if len(flows) < len(every):
        note += f" Flows under {' '.join(in_units(least_kwh))} are too thin to draw."
    if any(node.name == "Ambient heat" for node in nodes):
        note += " Ambient heat is what heat pumps and chillers move beyond their input."
    margin = {"l": 4, "r": 4, "t": _MARGIN_PX, "b": _MARGIN_PX}
    return Plot("energy", "Sources and uses", note, figure([trace], round(height) + 2 * _MARGIN_PX, margin=margin))


def _sizes(flows: Flows) -> dict[Node, float]:
    """Each node's size: the greater of its inflow and its outflow."""
    sides: dict[Node, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for (source, target), kwh in flows.items():
        sides[source][0] += kwh
        sides[target][1] += kwh
    return {node: max(both) for node, both in sides.items()}


class _Layout:
    """The nodes' positions, as a staircase: each carrier lies below the one before and its users.

    Plotly's own layout does not find that.
    """

    def __init__(self, flows: Flows) -> None:
        sizes = _sizes(flows)
        self.sources = {node: [a for a, b in flows if b == node] for node in sizes}
        self.targets = {node: [b for a, b in flows if a == node] for node in sizes}
        all_kwh = sum(kwh for node, kwh in sizes.items() if not self.targets[node]) or max(sizes.values())
        self.heights = {node: _ALL_PX * kwh / all_kwh for node, kwh in sizes.items()}
        self.columns = {node: int(node.kind != "fuel") for node in sizes}
        for _ in range(8):  # the longest chain, and an end to any circle that a plug-in makes
            for source, target in flows:
                self.columns[target] = max(self.columns[target], min(self.columns[source] + 1, 8))
        for node in sizes:
            if not self.sources[node] and not node.kind:
                self.columns[node] = min(self.columns[target] for target in self.targets[node]) - 1
        self.tops: dict[Node, float] = {}
        floors: dict[int, float] = defaultdict(float)
        band, band_px = 0, 0.0
        for node in sorted(sizes, key=lambda node: (self._band(node), self._rank(node), -sizes[node])):
            column = self.columns[node]
            if self._band(node) > band:  # a fuel, or a generator that feeds both, may reach into the next band
                band, band_px = self._band(node), max((px for n, px in floors.items() if n > 1), default=0)
            self.tops[node] = max(floors[column], band_px)
            floors[column] = self.tops[node] + self.heights[node] + _PAD_PX
        for fuel in sorted((node for node in sizes if node.kind == "fuel"), key=self.tops.__getitem__):
            self.tops[fuel] = max(floors[-1], min(self.tops[target] for target in self.targets[fuel]))
            floors[-1] = self.tops[fuel] + self.heights[fuel] + _PAD_PX

    def order(self, ends: tuple[Node, Node]) -> tuple[float, ...]:
        """A sort key for flows, under which few of them cross."""
        source, target = ends
        return self._band(source), -self.columns[source], self.tops[source], self.tops[target]

    def _band(self, node: Node) -> int:
        """The number of the carrier that a node takes from, or else feeds."""
        buses = list(_BUSES.values())
        if node.name == "Losses" and not node.kind:
            return len(buses)
        for near in ([node], self.sources[node], self.targets[node]):
            if found := [buses.index(each) for each in near if each in buses]:
                return min(found)
        devices = [] if node.kind == "device" else [*self.sources[node], *self.targets[node]]
        return min((self._band(each) for each in devices if each.kind == "device"), default=0)

    def _rank(self, node: Node) -> int:
        """A node's place in its band: what is curtailed comes first, and what feeds the next carrier last."""
        if any(each.name == "Curtailed" and each.tag for each in (node, *self.targets[node])):
            return -1
        if node.kind == "device":
            return bool(self.sources[node] and self.targets[node]) + sum(t.kind == "bus" for t in self.targets[node])
        return 0 if node.kind else 1
