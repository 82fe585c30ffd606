"""YAML as plain data, with the line of every key.

Scalars follow YAML 1.2, so `1e3` is a number while `08:00` and `no` are text. No tag is obeyed, so
reading runs no code.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from cosim.common import limits
from cosim.errors import Fault, KeyPath, Origin, ScenarioError

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(\d{1,30}|\d{1,3}(_\d{3}){1,9})")
_HARD_SPACES = re.compile(r"(?<![^\s:,-])[\xa0\u202f\u3000]+|\xa0+(?![^\s#])")  # as pasted from a web page
LIKE_A_NUMBER = re.compile(r"[-+]?(\d+(_\d{3})*(\.\d*)?|\.\d+)(e[-+]?\d+)?\Z", re.IGNORECASE)


def read_yaml(text: str, file: str) -> tuple[Any, Origin, list[Fault]]:
    """The document, where its keys stand, and a fault for each key that is given twice."""
    text = _HARD_SPACES.sub(lambda found: " " * len(found[0]), text)
    reader = _Reader(yaml.parse(text, Loader=_Loader))
    try:
        return reader.document(), Origin(file, reader.lines), reader.faults
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else reader.line
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        message = f"is not valid YAML: {error.problem}{begun}. {_remedy(text, line)}"
    except yaml.YAMLError as error:
        line, message = reader.line, f"is not valid YAML: {str(error).splitlines()[0]}"
    except ValueError as error:
        line, message = reader.line, str(error)
    raise ScenarioError([Fault((), message)], Origin(file, {(): line}))


def _remedy(text: str, line: int) -> str:
    """A hint at how to mend a line that is not valid YAML."""
    written = "".join(text.split("\n")[line - 1 : line])
    if re.match(r" *\t", written):
        return "Indent with spaces, not tabs"
    if re.search(r'"[^"]*\\', written):
        return "Write a path with \\ in single quotes, or with /"
    if written.startswith("```"):
        return "Remove the ``` lines around it"
    if re.search(r"\{[^'\"]*\w ?\[|: *%", written):
        return "Put a name that has [ ] or % in quotes"
    return "Check the brackets, and indent with spaces"


def _scalar(event: yaml.ScalarEvent) -> Any:
    text: str = event.value
    if event.style:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if LIKE_A_NUMBER.match(text) else _WORDS.get(text.lower(), text)


class _Reader:
    """Builds plain data from PyYAML's events, within the limits on size, depth and aliases."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: dict[KeyPath, int] = {}
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its depth
        self.line = 1
        self.values = self.aliases = self.deepest = 0

    def document(self) -> Any:
        self._next()
        if isinstance(self._next(), yaml.StreamEndEvent):
            return None
        data = self._node(self._next(), ())
        self._next()
        if not isinstance(self._next(), yaml.StreamEndEvent):
            raise ValueError("holds a second YAML document; keep one scenario in a file")
        return data

    def _next(self) -> Any:
        event = next(self.events)
        self.line = event.start_mark.line + 1
        if getattr(event, "tag", None):
            raise ValueError(f"has the YAML tag {event.tag}; a scenario is plain data, so remove it")
        return event

    def _count(self, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise ValueError(f"is nested deeper than the limit of {limits.NESTING} levels")
        if self.values > limits.VALUES:
            raise ValueError(f"holds more than the limit of {limits.VALUES:,} values; put long series in files")

    def _node(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), path)
        before, deepest, self.deepest = self.values, self.deepest, 0
        self._count(1, len(path))
        if isinstance(event, yaml.ScalarEvent):
            data = _scalar(event)
        else:
            data = self._list(path) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = data, self.values - before, self.deepest - len(path)
        self.deepest = max(self.deepest, deepest)
        return data

    def _alias(self, anchor: str, path: KeyPath) -> Any:
        if anchor not in self.anchors:
            raise ValueError(f"uses *{anchor} before &{anchor} is complete")
        self.aliases += 1
        if self.aliases > limits.ALIASES:
            raise ValueError(f"has more than the limit of {limits.ALIASES:,} aliases")
        data, values, depth = self.anchors[anchor]
        self._count(values, len(path) + depth)
        return data

    def _list(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        last_line = self.line
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            if self.line != last_line or not isinstance(event, yaml.ScalarEvent):
                self.lines[*path, len(items)] = self.line
            items.append(self._node(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise ValueError("has a key that is not plain text")
            key = (*path, event.value)
            if event.value in own:
                self.faults.append(Fault(key, f"is given twice, first on line {self.lines[key]}; keep one"))
            self.lines[key] = self.line
            own[event.value] = self._node(self._next(), key)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise ValueError("merges (<<) something that is not keys and values")
            own = other | own
        return own
