"""FMI 2 and 3 co-simulation FMUs, through FMPy. Any fault in an FMU is raised as a `ValueError`."""

import contextlib
import ctypes
import shutil
import sys
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from multiprocessing.util import Finalize
from pathlib import Path
from typing import Any, NamedTuple

from cosim.common.schema import shown, suggest

from ._extras import needing

with needing("FMPy", "fmi"), contextlib.redirect_stdout(sys.stderr):  # it prints notes on some platforms
    import fmpy
    from fmpy import fmi2, fmi3
    from fmpy.fmi1 import FMICallException

REALS = ("Real", "Float64", "Float32")
Value = float | int | bool | str
_WARNING, _FATAL = 1, 4
_BASE = ("kg", "m", "s", "A", "K", "mol", "cd")


class Variable(NamedTuple):
    name: str
    reference: int
    kind: str  # as FMPy's getters and setters name it
    unit: str | None

    def cast(self, value: Value) -> Value:
        """The value converted to the variable's type."""
        if self.kind == "String":
            return str(value)
        if self.kind == "Boolean" and value in (0, 1, "true", "false"):
            return value in (1, "true")
        if self.kind in REALS and not isinstance(value, str):
            return float(value)
        if "Int" in self.kind and not isinstance(value, str) and not value % 1:
            fits = getattr(ctypes, "c_int32" if self.kind == "Integer" else f"c_{self.kind.lower()}")
            if fits(int(value)).value == value:
                return int(value)
        raise ValueError(f"{self.name} is of type {self.kind} in the FMU, so it cannot take {shown(value)}")


class Package:
    """An FMU's file and its model description. Reading it runs none of its code."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
            self.about = fmpy.read_model_description(path, validate=False)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except Exception as error:
            raise ValueError(f"{path.name} is not an FMU: {error}") from None
        self.version, self.can = int(self.about.fmiVersion[0]), self.about.coSimulation
        if self.version < 2 or self.can is None:
            what = "FMI 1" if self.version < 2 else "not for co-simulation"
            raise ValueError(f"{path.name} is {what}; export it as an FMI 2 or 3 co-simulation FMU")
        platform = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        binary = f"binaries/{platform}/{self.can.modelIdentifier}{fmpy.sharedLibraryExtension}"
        if binary not in names:
            held = sorted({name.split("/")[1] for name in names if name.startswith("binaries/")} - {"", platform})
            sources = any(name.startswith("sources/") and name.endswith(".c") for name in names)
            raise ValueError(
                f"{path.name} has no binary for this platform ({binary}){', only for ' * bool(held)}{', '.join(held)}; "
                + (f"build one with `fmpy compile {path.name}`" if sources else f"export it for {platform}")
            )

    def variable(self, name: str, use: str) -> Variable:
        """A scalar that can serve as an `input`, an `output` or a `parameter`."""
        every = {variable.name: variable for variable in self.about.modelVariables}
        fit = [each for each, variable in every.items() if _serves(variable, use)]
        if name not in fit:
            what = f"has the causality {every[name].causality}" if name in every else "is no variable"
            raise ValueError(f"{name} {what} in {self.path.name}; name one of its {use}s. {suggest(name, fit)}")
        found = every[name]
        if found.dimensions or found.type in ("Binary", "Clock") or (found.type == "String" and use != "parameter"):
            raise ValueError(f"{name} is {'an array' if found.dimensions else f'of type {found.type}'}; name a number")
        kind = found.type if found.type != "Enumeration" else "Integer" if self.version == 2 else "Int64"
        return Variable(name, found.valueReference, kind, found.unit or getattr(found.declaredType, "unit", None))

    def in_si(self, unit: str, **powers: int) -> tuple[float, float] | None:
        """The factor and offset from a unit that the FMU defines to the SI unit with these powers."""
        for base in (each.baseUnit for each in self.about.unitDefinitions if each.name == unit and each.baseUnit):
            if all(getattr(base, key) == powers.get(key, 0) for key in _BASE):
                return float(base.factor), float(base.offset)
        return None


def _serves(variable: Any, use: str) -> bool:
    if use == "parameter":  # also the start value of a state
        starts = variable.variability != "constant" and variable.initial in ("exact", "approx")
        return bool(starts and variable.causality in ("parameter", "local", "output"))
    return variable.causality in (("input",) if use == "input" else ("output", "local"))


class _Log(threading.local):
    """The messages that FMUs have logged in the present call. FMPy keeps one logger for all of them."""

    def __init__(self) -> None:
        self.lines: list[str] = []


_log, _loading = _Log(), threading.Lock()  # FMPy changes the working folder while it loads


def _log_message(status: int, message: bytes | None) -> None:
    if status >= _WARNING and len(_log.lines) < 5:
        _log.lines.append((message or b"").decode(errors="replace").strip())


_LOGGER = fmi2.fmi2CallbackLoggerTYPE(lambda _, name, status, category, message: _log_message(status, message))


def _callbacks() -> Any:
    callbacks = fmi2.fmi2CallbackFunctions.from_buffer_copy(fmi2.defaultCallbacks)
    callbacks.logger = _LOGGER
    with contextlib.suppress(OSError):  # without the proxy, a message's % fields are not filled in
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(ctypes.byref(callbacks))
    return callbacks


class Instances:
    """Several running instances of an FMU, which are freed by `close` or on garbage collection."""

    def __init__(self, package: Package, count: int) -> None:
        self.package, self.warnings, self.first_warning = package, 0, ""
        self._slaves: list[Any] = []
        self._stepping: list[Any] = []  # those that may be terminated
        root = Path(tempfile.mkdtemp(prefix="cosim-fmu-"))
        # Unlike weakref's, this also runs when a worker exits, and never in a fork of the process that made it.
        self.close = Finalize(self, _free, (self._slaves, self._stepping, root), exitpriority=0)
        for number in range(count):
            folder = root / str(number if package.can.canBeInstantiatedOnlyOncePerProcess else 0)  # own copy
            with self.guard(), _loading, contextlib.chdir(Path.cwd()):
                if not folder.exists():
                    fmpy.extract(package.path, folder)
                self._slaves.append(self._instantiate(folder, f"unit{number}"))

    def _instantiate(self, folder: Path, name: str) -> Any:
        package = self.package
        slave = (fmi2.FMU2Slave if package.version == 2 else fmi3.FMU3Slave)(
            guid=package.about.guid,
            modelIdentifier=package.can.modelIdentifier,
            unzipDirectory=str(folder),
            instanceName=name,
        )
        if package.version == 2:
            slave.instantiate(callbacks=_callbacks())
        else:
            slave.instantiate(logMessage=lambda _, status, category, message: _log_message(status, message))
        return slave

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        """Wrap any use of the FMU, to turn a failure into a `ValueError` that quotes the FMU's log."""
        _log.lines.clear()
        try:
            yield
        except Exception as error:  # FMPy raises plain ones
            self._stepping.clear()
            if isinstance(error, FMICallException) and error.status == _FATAL:
                self._slaves.clear()  # the standard then allows no further call
            self.close()
            said = f" It said: {' '.join(_log.lines)}" * bool(_log.lines)
            raise ValueError(f"{self.package.path.name}: {str(error).rstrip('.')}.{said}") from None
        if _log.lines:
            self.warnings, self.first_warning = self.warnings + len(_log.lines), self.first_warning or _log.lines[0]

    def initialise(self, number: int, parameters: Mapping[Variable, Value], inputs: Mapping[Variable, Value]) -> None:
        slave, asked = self._slaves[number], getattr(self.package.about.defaultExperiment, "tolerance", None)
        tolerance = float(asked) if asked else None
        self.set(number, parameters)
        if self.package.version == 2:
            slave.setupExperiment(tolerance)
            slave.enterInitializationMode()
        else:
            slave.enterInitializationMode(tolerance)
        self.set(number, inputs)
        slave.exitInitializationMode()
        self._stepping.append(slave)

    def set(self, number: int, values: Mapping[Variable, Value]) -> None:
        for variable, value in values.items():
            getattr(self._slaves[number], f"set{variable.kind}")([variable.reference], [value])

    def get(self, number: int, variables: Sequence[Variable]) -> list[float]:
        slave = self._slaves[number]
        return [float(getattr(slave, f"get{variable.kind}")([variable.reference])[0]) for variable in variables]

    def step(self, number: int, time_s: float, span_s: float) -> None:
        # FMI 3 answers: an event, the wish to end, an early return, and the time reached.
        answer = self._slaves[number].doStep(time_s, span_s, False)
        if answer and (answer[1] or answer[2]):
            raise ValueError(f"it ended the simulation at {answer[3]:g} s of its own time")

    def copy_from(self, other: "Instances") -> None:
        """Take the state of other instances of the same FMU."""
        for slave, source in zip(self._slaves, other._slaves, strict=True):
            state = source.getFMUState()
            data = source.serializeFMUState(state)
            source.freeFMUState(state)
            state = slave.deserializeFMUState(data)
            slave.setFMUState(state)
            slave.freeFMUState(state)


def _free(slaves: list[Any], stepping: list[Any], root: Path) -> None:
    for slave in slaves:
        with contextlib.suppress(FMICallException):  # the results are in
            if slave in stepping:
                slave.terminate()
        slave.freeInstance()
    slaves.clear()
    shutil.rmtree(root, ignore_errors=True)
