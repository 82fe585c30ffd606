"""What a device or strategy may ask of its surroundings while it gets ready for a run."""

from dataclasses import dataclass, field, replace

import numpy as np

from cosim.common import limits
from cosim.common.timeline import Steps, Timeline
from cosim.errors import Fault, KeyPath
from cosim.readers.run_weather import RunWeather, on_run
from cosim.readers.source import Reading
from cosim.readers.weather import Weather, read_weather

from .series import Given, steps_of
from .weather import WeatherSource


class Unusable(Exception):
    """An entry cannot be made ready. Its fault is already on the site's list."""


@dataclass(frozen=True)
class Site:
    """The run's timeline and weather, and the lists of faults and warnings so far."""

    timeline: Timeline
    known_weather: Weather | None
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    path: KeyPath = ()
    readings: dict[tuple[KeyPath, Reading], None] = field(default_factory=dict)  # each file's column, once
    notes: dict[KeyPath, str] = field(default_factory=dict)  # on files that are no tables
    weather_at: KeyPath = ()  # the entry whose `weather` is the known one, if not the scenario

    def at(self, *keys: str | int) -> "Site":
        """The same site, reporting under an entry's keys."""
        return replace(self, path=self.path + keys)

    def refuse(self, key: str | None, message: str, about: KeyPath = ()) -> None:
        self.faults.append(Fault(self.path + ((key,) if key else ()), message, about))

    def warn(self, message: str) -> None:
        self.warnings.append(f"{Fault(self.path, '').key}: {message}" if self.path else message)

    def note(self, key: str, text: str) -> None:
        """Say how a file was read, for `cosim check`. The first line names it."""
        self.notes[*self.path, key] = text

    def with_weather(self, source: WeatherSource) -> "Site":
        """The same site under an entry's own `weather`."""
        try:
            return replace(self, known_weather=read_weather(source), weather_at=self.path)
        except (ValueError, OSError) as error:
            self.refuse("weather", str(error))
            raise Unusable from None

    def weather(self, instead: str, *quantities: str) -> RunWeather:
        """The weather on the run, with all of its `quantities`. It is needed since the key `instead` is not given."""
        if self.known_weather is None:
            self.refuse(None, f"needs `{instead}`, or the scenario needs `weather`", about=("weather",))
            raise Unusable
        site = replace(self, path=self.weather_at)
        try:
            weather = on_run(self.known_weather, self.timeline)
            for quantity in quantities:
                for reading in weather.readings(quantity):
                    site._log("weather", reading)
        except ValueError as error:
            site.refuse("weather", str(error))
            raise Unusable from None
        return weather

    def _log(self, key: str, reading: Reading) -> None:
        self.readings[(*self.path, key), reading] = None
        for warning in reading.warnings:
            if (text := f"{Fault((*self.path, key), '').key}: {warning}") not in self.warnings:
                self.warnings.append(text)

    def series(
        self, key: str, given: Given, unit: str, low: float = -limits.MAGNITUDE, high: float = limits.MAGNITUDE
    ) -> Steps:
        """Read a series in `unit`. A bad one is reported and stood in for, so that checking can go on."""
        log: list[Reading] = []
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                steps = steps_of(given, self.timeline, unit, log)
            if (outside := ~((steps.values >= low) & (steps.values <= high))).any():
                n = int(np.argmax(outside))
                bound = f"at least {low:g}" if steps.values[n] < low else f"at most {high:g}"
                when = f" at {self.timeline.local(steps.edges_s[n]):%Y-%m-%d %H:%M}" * (len(steps.values) > 1)
                source = " and ".join(f"{reading.file}, column {reading.column}" for reading in log)
                raise ValueError(f"must be {bound}; got {steps.values[n]:g}{when}" + f" from {source}" * bool(log))
        except (ValueError, OSError) as error:
            self.refuse(key, str(error))
            return self.timeline.constant(min(max(1.0, low), high))
        for reading in log:
            self._log(key, reading)
        return steps

    def outdoor_c(self, given: Given | None) -> Steps:
        """A device's own `outdoor_c`, or else the weather's air temperature."""
        if given is not None:
            return self.series("outdoor_c", given, "C", -100, 100)
        weather = self.weather("outdoor_c", "temp_air")
        return weather.steps(weather["temp_air"])
