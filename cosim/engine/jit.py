"""How the physics is compiled. This is the only module that knows numba.

`@kernel` marks a plain function that compiled code may call; from Python it stays plain Python.
`@compiled` marks a way in from Python. Kernels allocate nothing, so reference counting is off.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
import platformdirs
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, overload, register_jitable, register_model

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code, kept only to be linked into its callers.

    Left to itself, numba optimises and emits each function with all that it calls, again at every level.
    Doing so once, at the way in, halves the first run's wait. This leans on numba's internals, which is why
    pyproject.toml bounds its version.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def kernel(function: F) -> F:
    """Let compiled code call `function`."""
    return cast(F, register_jitable(pipeline_class=_KernelCompiler, **_OPTIONS)(function))


class compiled(Generic[P, R]):
    """Compile `function` at its first call, for the argument types of that call, and cache it on disk."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.python = function
        self._call: Callable[..., R] = self._compile
        self.__doc__ = function.__doc__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._call(*args)

    def _compile(self, *args: Any) -> R:
        if numba.config.DISABLE_JIT:
            self._call = cast(Callable[..., R], self.python)
            return self._call(*args)
        chosen = numba.config.CACHE_DIR
        root = Path(chosen or platformdirs.user_cache_dir("cosim"))
        numba.config.CACHE_DIR = str(root / _digest(Path(inspect.getfile(self.python)).parent))
        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(self.python)
        except RuntimeError:  # numba found no folder that it may write to
            dispatcher = numba.njit(**_OPTIONS)(self.python)
        finally:
            numba.config.CACHE_DIR = chosen
        # The entry point skips numba's type look-up, which costs more than most steps do.
        self._dispatcher = dispatcher
        self._call = dispatcher.compile(tuple(numba.typeof(arg) for arg in args))
        return self._call(*args)


@functools.cache
def _digest(folder: Path) -> str:
    """Names the cache. numba watches only a function's own file, and would miss a changed callee."""
    engine = Path(__file__).parent
    folders = (engine / "physics", engine.parent / "economics", folder)
    files = [engine / "jit.py", engine / "plant.py", engine / "history.py", engine.parent / "scenario" / "timeline.py"]
    files += [file for each in folders for file in sorted(each.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def borrow(tables: R) -> R:
    """The same named tuple, which compiled code then hands on as one pointer and not field by field."""
    return tables


class _Borrowed(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Borrowed({target.instance_class.__name__})")


class _BorrowedModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, borrowed: _Borrowed) -> None:
        super().__init__(manager, borrowed, manager.lookup(borrowed.target).get_value_type().as_pointer())


class _BorrowedFields(AttributeTemplate):  # type: ignore[misc]
    key = _Borrowed

    def generic_resolve(self, borrowed: _Borrowed, name: str) -> Any:
        return borrowed.target.types[borrowed.target.fields.index(name)]


def _load_field(context: Any, builder: Any, borrowed: _Borrowed, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, borrowed.target.fields.index(name)))


def _address_of(context: Any, tables: Any) -> Any:
    if isinstance(tables, _Borrowed):
        return tables(tables), lambda _, builder, __, args: args[0]
    return _Borrowed(tables)(tables), lambda _, builder, __, args: cgutils.alloca_once_value(builder, args[0])


register_model(_Borrowed)(_BorrowedModel)
infer_getattr(_BorrowedFields)
lower_getattr_generic(_Borrowed)(_load_field)
_address = intrinsic(_address_of)
# Inlined, so that the pointer is to the caller's own frame.
overload(borrow, inline="always")(lambda tables: lambda tables: _address(tables))
