"""The base of every part of a scenario, and the kinds of value that its keys take."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from cosim.errors import Fault

from . import limits
from .bundled import bundled_folder


@dataclass(frozen=True)
class Kind:
    """What the reference page calls a kind of value."""

    name: str


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that points to the nearest known word, or else lists them."""
    known = list(known)
    spelled = {name.lower(): name for name in known}
    if near := difflib.get_close_matches(str(word).lower()[:100], spelled, n=1):
        return f"Did you mean {spelled[near[0]]}?"
    return f"Choose from: {', '.join(known[:40])}." if known else "There are none."


def shown(value: object) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 50 else text[:47] + "..."


_WORDING = {
    "missing": "is required; add it",
    "finite_number": "must be a finite number (leave a limit out to have none)",
    "model_type": "must be keys and values, such as {key: value}",
    "dict_type": "must be keys and values, such as {key: value}",
    "float_parsing": "must be a number, with a decimal point and no unit",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "tuple_type": "must be a list",
}


def _message(error: ErrorDetails) -> str:
    if error["type"] in ("cosim", "value_error"):
        return error["msg"].removeprefix("Value error, ")
    text = _WORDING.get(error["type"], re.sub(r"^\w+ should", "must", error["msg"]))
    return text if error["type"] == "missing" else f"{text}; got {shown(error['input'])}"


def faults_of(error: ValidationError) -> list[Fault]:
    return [Fault(tuple(p for p in e["loc"] if p != "[key]"), _message(e)) for e in error.errors()]


def refusal(title: str, faults: Iterable[Fault]) -> ValidationError:
    """Faults in the form in which pydantic passes them up, adding the keys above as it goes."""
    details = [
        InitErrorDetails(type=PydanticCustomError("cosim", "{text}", {"text": f.message}), loc=f.path, input=...)
        for f in faults
    ]
    return ValidationError.from_exception_data(title, details, hide_input=True)


class Schema(BaseModel):
    """Keys and values that are checked when made, and do not change afterwards."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    def conflicts(self) -> Iterable[tuple[str, str]]:
        """Keys that contradict one another: the key to point at, and what to do."""
        return ()

    @model_validator(mode="wrap")
    @classmethod
    def _report_everything(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        faults: list[Fault] = []
        meant: set[tuple[str]] = set()
        if isinstance(data, dict):
            fields, given, data = cls.model_fields, data, {}
            for key, value in given.items():
                if key not in fields:
                    faults.append(Fault((str(key),), f"unknown key. {suggest(key, fields)}"))
                    meant |= {(name,) for name in difflib.get_close_matches(str(key).lower(), fields, n=1)} - {
                        (k,) for k in given
                    }
                    continue
                if isinstance(value, bool) and fields[key].annotation is not bool:
                    value = str(value).lower()  # pydantic would take it for 0 or 1
                data[key] = value
        try:
            made = handler(data)
        except ValidationError as error:
            faults += [fault for fault in faults_of(error) if fault.path not in meant]
        else:
            if not meant:
                faults += [Fault((key,), message) for key, message in made.conflicts()]
        if faults:
            raise refusal(cls.__name__, faults)
        return made


_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800, "y": 31536000}
_TERM = r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(ms|min|s|h|d|w|y)\s*"


def parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta) and value >= timedelta(0):
        return value
    if value in (0, "0"):
        return timedelta(0)
    if not isinstance(value, str) or len(value) > 40 or not re.fullmatch(f"(?:{_TERM})+", value.lower()):
        raise ValueError(f"must be a duration with its unit, such as 90s, 5min, 24h or 365d; got {shown(value)}")
    total_s = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_TERM, value.lower()))
    if total_s > 1e6 * _SECONDS["y"]:
        raise ValueError(f"must be under a million years; got {shown(value)}")
    return timedelta(seconds=total_s)


def format_duration(span: timedelta) -> str:
    for unit in ("d", "h", "min"):
        if span and not span % timedelta(seconds=_SECONDS[unit]):
            return f"{span // timedelta(seconds=_SECONDS[unit])}{unit}"
    return f"{span.total_seconds():.6f}".rstrip("0").rstrip(".") + "s"


def parse_moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"must be a date and time such as 2025-01-31 18:00; got {shown(value)}") from None
    if not 1900 <= moment.year <= 2150:
        raise ValueError(f"must lie between the years 1900 and 2150; got {shown(value)}")
    return moment


def _parse_instant(value: object) -> datetime | timedelta:
    for parse in (parse_duration, parse_moment):
        try:
            return parse(value)
        except ValueError:
            continue
    raise ValueError(f"must be an offset such as 80min, or a time such as 2025-01-31 18:00; got {shown(value)}")


def _format_instant(value: datetime | timedelta) -> str:
    return format_duration(value) if isinstance(value, timedelta) else value.isoformat(" ")


def _not_zero(span: timedelta) -> timedelta:
    if not span:
        raise ValueError("must be longer than 0s")
    return span


def locate(value: object, info: ValidationInfo) -> Path:
    """A path as written in a scenario, made absolute."""
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError(f"must be a file's path; got {shown(value)}")
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    path = Path(str(value).replace("\\", "/")).expanduser()
    if folder == bundled_folder() and not (folder / path).exists():  # no user's file lies beside a bundled scenario
        folder = Path.cwd()
    return folder / path


def format_path(path: Path, info: SerializationInfo) -> str:
    """A path to write in a scenario. A results folder passes `keep`, which copies the file into it."""
    keep: Callable[[Path], str] = (info.context or {}).get("keep", str)
    return keep(path)


def _check_name(name: str) -> str:
    if not re.match(r"\w", name) or not name.isprintable() or len(name) > 100:
        raise ValueError("a name starts with a letter or digit, and has at most 100 printable characters")
    return name


def text_of(value: object) -> object:
    """YAML reads a name such as 2030 as a number."""
    return str(value) if type(value) in (int, float) else value


def listed(value: object) -> object:
    """One value serves for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Duration = Annotated[timedelta, PlainValidator(parse_duration), PlainSerializer(format_duration), Kind("duration")]
PositiveDuration = Annotated[Duration, AfterValidator(_not_zero)]
Moment = Annotated[datetime, PlainValidator(parse_moment), PlainSerializer(_format_instant), Kind("date and time")]
Instant = Annotated[
    datetime | timedelta, PlainValidator(_parse_instant), PlainSerializer(_format_instant), Kind("offset or time")
]
File = Annotated[Path, PlainValidator(locate), PlainSerializer(format_path), Kind("path")]
Text = Annotated[str, BeforeValidator(text_of)]
Name = Annotated[Text, AfterValidator(_check_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed), Kind("name or names")]
Amount = Annotated[float, Field(ge=0, le=limits.MAGNITUDE)]
Positive = Annotated[float, Field(gt=0, le=limits.MAGNITUDE)]
Money = Annotated[float, Field(ge=0, le=limits.MAGNITUDE**2)]
Share = Annotated[float, Field(ge=0, le=1)]
Carrier = Literal["electricity", "heat", "cooling"]
NO_TIME = timedelta(0)


def parse_zone(name: str) -> tzinfo:
    if found := re.fullmatch(r"(?:UTC)?([-+])(0?\d|1[0-4])(?::(00|15|30|45))?", name):
        return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = hint if hint.startswith("Did") else "Write one such as Europe/Paris or UTC-09:00."
        raise ValueError(f"{name} is not a known time zone. {hint}") from None


def check_zone(name: str) -> str:
    parse_zone(name)
    return name
