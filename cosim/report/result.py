"""The result of a run, in memory and on disk."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from ..engine.design import Design
from ..scenario.loading import load
from ..scenario.model import Scenario, parse_zone
from ..scenario.yaml_reader import LIKE_A_NUMBER
from .csv_files import read_csv, write_csv
from .folder import read_scenario_files, reading, whole_folder, write_files, write_json
from .frames import EVENT_TYPES
from .outline import Outline
from .pages import Reported
from .versions import versions

if TYPE_CHECKING:
    from .pages.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class Result(Reported):
    """What a run gave. `print(result)` shows its headline figures."""

    _source: Scenario | Path
    summary: dict[str, Any]
    """The totals, as `--json` prints them."""
    series: pd.DataFrame
    """A row for each step: mean powers in kW, and each store's charge at the step's end."""
    events: pd.DataFrame
    """Every failure, repair and scripted change."""
    _known_outline: Outline | None = None
    trace: pd.DataFrame | None = None
    """The close-up, if the run was asked for one: the columns of `series`, in short steps."""

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that repeats this run. For an opened folder, this loads any plug-in that it names."""
        return self._source if isinstance(self._source, Scenario) else load(self._source)

    @cached_property
    def _outline(self) -> Outline:
        return self._known_outline or Outline.of(Design(self.scenario))

    @property
    def cost(self) -> "pd.Series[float]":
        """`summary["cost"]`."""
        return pd.Series(self.summary["cost"], name=self.summary["currency"])

    @property
    def carriers(self) -> pd.DataFrame:
        """`summary["carriers"]`, with a row for each carrier."""
        return pd.DataFrame.from_dict(self.summary["carriers"], orient="index")

    @property
    def devices(self) -> pd.DataFrame:
        """`summary["devices"]`, with a row for each device. A figure that does not apply is missing."""
        return pd.DataFrame(list(self.summary["devices"].values()), index=list(self.summary["devices"]))

    def __repr__(self) -> str:
        from .terminal import as_text, run_report

        return as_text(run_report(self.summary))

    def _page(self) -> "Page":
        from .pages.run import run_page

        return run_page(self)

    def save(self, folder: str | Path) -> None:
        """Write a results folder, in place of earlier results there but of nothing else."""
        with whole_folder(Path(folder)) as draft:
            write_json(draft / "summary.json", self.summary)
            write_csv(draft / "series.csv", self.series)
            write_csv(draft / "events.csv", self.events)
            if self.trace is not None:
                write_csv(draft / "trace.csv", self.trace)
            if isinstance(self._source, Scenario):
                write_files(draft, scenario_files(self._source) | self._outline.files())
            else:
                write_files(draft, read_scenario_files(self._source.parent))
            self._write_report(draft)

    @classmethod
    def open(cls, folder: str | Path) -> "Result":
        """Read a results folder. This runs no code that the folder holds."""
        with reading(Path(folder)) as path:
            summary = json.loads((path / "summary.json").read_text("utf-8"))
            series, events = read_frame(path / "series.csv", summary), read_frame(path / "events.csv", summary)
            trace = read_frame(path / "trace.csv", summary).astype(float) if "trace" in summary else None
            frames = series.astype(float), events.astype(EVENT_TYPES)
            return cls(path / "scenario.yaml", summary, *frames, Outline.open(path), trace)


def read_frame(path: Path, summary: dict[str, Any]) -> pd.DataFrame:
    frame = read_csv(path).set_index("time")
    stamps = pd.to_datetime(frame.index, utc=True, format="ISO8601").as_unit("us")
    return frame.set_axis(stamps.tz_convert(parse_zone(summary["timezone"])))


class _Dumper(yaml.SafeDumper):
    """Quotes text that cosim's reader would take for a number, though YAML 1.1 would not."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", LIKE_A_NUMBER, None)


def study_files(design: Design) -> dict[str, bytes]:
    """What a study's folder holds of its inputs."""
    return scenario_files(design.scenario) | Outline.of(design).files()


def scenario_files(scenario: Scenario, with_versions: bool = True) -> dict[str, bytes]:
    """The scenario with every default spelled out, and a copy of each file that it names."""
    kept: dict[Path, str] = {}

    def keep(path: Path) -> str:
        if path not in kept:
            taken = {name.lower() for name in kept.values()}
            names = (f"inputs/{f'{n}-' if n else ''}{path.name}" for n in range(len(kept) + 1))
            kept[path] = next(name for name in names if name.lower() not in taken)
        return kept[path]

    data = scenario.model_dump(mode="json", exclude_none=True, context={"keep": keep})
    data |= {"versions": versions()} if with_versions else {}
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return {"scenario.yaml": text.encode()} | {name: path.read_bytes() for path, name in kept.items()}
