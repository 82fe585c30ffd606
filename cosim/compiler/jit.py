"""How the physics is compiled. Only this module and `array_views` use numba.

`@kernel` marks a plain function that compiled code may call; from Python it stays plain Python.
`@compiled` marks an entry point: Python calls its machine code, and a kernel calls it like any other kernel.
Kernels allocate nothing, so reference counting is off.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Generic, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.codegen import ll as llvm
from numba.core.compiler import Compiler, CompileResult
from numba.core.event import install_timer
from numba.core.serialize import dumps
from numba.extending import overload

from . import array_views, code_cache
from .array_views import borrow
from .fingerprint import fingerprint

__all__ = ["borrow", "compiled", "kernel"]

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNELS: set[object] = set()
# What turns kernels into machine code. The sources are read now, while they are still those that were loaded.
_TOOLS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_SOURCES = tuple(Path(file).read_bytes() for file in (__file__, array_views.__file__))


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code, kept only to be linked into its callers.

    Left to itself, numba optimises and emits each function with all that it calls, again at every level.
    Doing so once, at the entry point, halves the first run's wait. This leans on numba's internals, which is why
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


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    """An entry point's code, optimised once as a whole. Its loops are too short to gain from vectors or unrolling."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _EntryCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Cache(NullCache):  # type: ignore[misc]
    """The disk cache. numba's own watches only a function's own file, and does not check what it reads back."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, kinds: tuple[Any, ...], context: Any) -> Any:
        context.refresh()
        settings = context.codegen().magic_tuple(), bool(numba.config.BOUNDSCHECK), int(numba.config.OPT)
        digest = fingerprint(self._function, _KERNELS, _TOOLS, _SOURCES, settings, *map(_layout, kinds))
        folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("cosim"))
        self._file = folder / f"{self._function.__name__.strip('<>')}-{digest}.code"
        if code := code_cache.read(self._file):
            return CompileResult._rebuild(context, *pickle.loads(code))
        code_cache.warn_of_wait(self._file)
        return None

    def save_overload(self, kinds: tuple[Any, ...], result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses, which are valid only in this process
            code_cache.write(self._file, dumps(result._reduce()))


def _layout(kind: Any) -> object:
    """An argument's type. numba's name for a named tuple leaves out its fields, which its class has."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), *map(_layout, kind.types)
    return str(kind)


def _register(name: object, function: Callable[..., Any]) -> None:
    """Make a call to `name` in compiled code run `function`."""
    _KERNELS.add(function)
    options = {"pipeline_class": _KernelCompiler, **_OPTIONS}
    overload(name, jit_options=options, strict=False)(lambda *args, **kwargs: function)


def kernel(function: F) -> F:
    """Let compiled code call `function`."""
    _register(function, function)
    return function


class compiled(Generic[P, R]):
    """Compile `function` at its first call, for the argument types of that call, and cache it on disk."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.python = function
        self._call: Callable[..., R] = self._compile
        self.__doc__ = function.__doc__
        _register(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._call(*args)

    def _compile(self, *args: Any) -> R:
        if numba.config.DISABLE_JIT:
            self._call = cast(Callable[..., R], self.python)
            return self._call(*args)
        dispatcher = numba.njit(pipeline_class=_EntryCompiler, **_OPTIONS)(self.python)
        dispatcher._cache = _Cache(self.python)
        # The entry point skips numba's type look-up, which costs more than most steps do.
        self._dispatcher = dispatcher
        self._call = dispatcher.compile(tuple(numba.typeof(arg) for arg in args))
        return self._call(*args)


@contextmanager
def timing_compiles() -> Iterator[list[float]]:
    """A list that, once the block has ended, sums to the seconds that it spent on compiling."""
    seconds: list[float] = []
    with install_timer("numba:compiler_lock", seconds.append):
        yield seconds
