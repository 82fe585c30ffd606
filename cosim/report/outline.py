"""The plant's devices and buses as plain data: enough to draw it without running any plug-in."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from cosim.common.schema import Schema
from cosim.plant.design import Design
from cosim.scenario.saving import scenario_files

from .folder import OUTLINE

_MOST_APART = 24  # devices that are drawn one by one


@dataclass(frozen=True)
class Piece:
    """A device, or a fuel's supply."""

    type: str
    count: int
    rating_kw: float | None = None
    rating_kwh: float | None = None
    roles: list[str] = field(default_factory=list)
    takes: list[str] = field(default_factory=list)  # buses
    gives: list[str] = field(default_factory=list)
    zeros: list[str] = field(default_factory=list)  # keys that are 0 or false, though their default is not


@dataclass(frozen=True)
class Outline:
    """The plant as `plant.json` stores it."""

    pieces: dict[str, Piece]  # by the event log's names: NAME, or fuels.NAME
    buses: dict[str, str] = field(default_factory=dict)  # the carrier or fuel of each, in the order of the balance
    weather: str | None = None

    @classmethod
    def of(cls, design: Design) -> "Outline":
        graph, weather, pieces = design.network.graph, design.site.known_weather, {}
        for node, member in design.members.items():
            device = design.scenario.devices[node.name] if node.kind == "devices" else None
            ratings = (device.rating_kw, device.rating_kwh) if device else (None, None)
            kw, kwh = (None if rating is None else float(rating) for rating in ratings)
            pieces[node.label] = Piece(
                device.type_name() if device else "fuel",
                member.count,
                kw,
                kwh,
                sorted({type(role).__name__.lower() for role in member.roles}) if device else ["fuel"],
                [bus.name for bus in graph.predecessors(node)],
                [bus.name for bus in graph.successors(node)],
                _zeros(device or design.scenario.fuels[node.name]),
            )
        buses = {bus.name: graph.nodes[bus]["carrier"] for bus in design.network.buses}
        return cls(pieces, buses, weather.place if weather else None)

    def files(self) -> dict[str, bytes]:
        return {OUTLINE: (json.dumps(asdict(self), indent=2) + "\n").encode()}

    @classmethod
    def read(cls, files: dict[str, bytes]) -> "Outline":
        """Read it from a results folder's files. Without `plant.json`, it has the names but no roles or buses."""
        if OUTLINE in files:
            data = json.loads(files[OUTLINE])
            return cls({name: Piece(**piece) for name, piece in data["pieces"].items()}, data["buses"], data["weather"])
        keys = scenario_keys(files["scenario.yaml"])
        pieces = {name: Piece(each["type"], each.get("count", 1)) for name, each in keys["devices"].items()}
        return cls(pieces | {f"fuels.{name}": Piece("fuel", 1, roles=["fuel"]) for name in keys.get("fuels", ())})

    @classmethod
    def open(cls, folder: Path) -> "Outline":
        name = OUTLINE if (folder / OUTLINE).exists() else "scenario.yaml"
        return cls.read({name: (folder / name).read_bytes()})

    @cached_property
    def groups(self) -> dict[str, str]:
        """The name that each piece is drawn under: its own, or in a large plant one for all devices of its type."""
        counts = Counter(piece.type for piece in self.pieces.values() if piece.roles != ["fuel"])
        large = counts.total() > _MOST_APART
        return {
            name: f"{piece.type} ({counts[piece.type]} devices)" if large and counts[piece.type] > 1 else name
            for name, piece in self.pieces.items()
        }


def _zeros(entry: Schema) -> list[str]:
    values = ((key, getattr(entry, key), about.default) for key, about in type(entry).model_fields.items())
    return [key for key, value, default in values if isinstance(value, int | float) and value == 0 != default]


def scenario_keys(text: bytes) -> dict[str, Any]:
    """A stored scenario as plain data, which loads no plug-in."""
    try:
        return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.YAMLError as error:
        raise ValueError(f"scenario.yaml: {error}") from None


def study_files(design: Design) -> dict[str, bytes]:
    """The input files of a results folder, by name: the scenario, the files that it names, and the outline."""
    return scenario_files(design.scenario) | Outline.of(design).files()
