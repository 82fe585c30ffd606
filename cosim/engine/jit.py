"""How the physics is compiled. Only this module and `borrowed` know numba.

`@kernel` marks a plain function that compiled code may call; from Python it stays plain Python.
`@compiled` marks a way in from Python. Kernels allocate nothing, so reference counting is off.
"""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
import platformdirs
from numba.core.codegen import JITCodeLibrary
from numba.core.codegen import ll as llvm
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from .borrowed import borrow

__all__ = ["borrow", "compiled", "kernel"]

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CACHE_SETTING = threading.Lock()  # numba has one for all threads, which a cluster's worker has several of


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


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A way in, optimised once as a whole. Its loops run a few times each, which vectors and unrolling only slow."""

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
        with _CACHE_SETTING:
            chosen = numba.config.CACHE_DIR
            root = Path(chosen or platformdirs.user_cache_dir("cosim"))
            numba.config.CACHE_DIR = str(root / _digest(Path(inspect.getfile(self.python)).parent))
            try:
                dispatcher = numba.njit(cache=True, pipeline_class=_EntryCompiler, **_OPTIONS)(self.python)
            except RuntimeError:  # numba found no folder that it may write to
                dispatcher = numba.njit(pipeline_class=_EntryCompiler, **_OPTIONS)(self.python)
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
    files = [engine / name for name in ("jit.py", "borrowed.py", "plant.py", "history.py", "../scenario/timeline.py")]
    files += [file for each in folders for file in sorted(each.glob("*.py"))]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
    return digest + "-checked" * bool(numba.config.BOUNDSCHECK)
