"""Where a study's work runs: in this process, on local cores, or on a Dask cluster. Results come back in order."""

import functools
import hashlib
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .. import __version__
from ..errors import CosimError, InputError
from ..report.folder import write_files
from ..report.result import scenario_files
from ..scenario.loading import load
from ..scenario.model import Scenario

T = TypeVar("T")
_MOST_LOSSES = 5  # of workers in a row, with no result between
_scenarios: dict[str, Scenario] = {}
_folders: list[tempfile.TemporaryDirectory[str]] = []  # a worker's copies of the files, kept until it exits


@dataclass(frozen=True)
class Parcel:
    """A scenario with every file that it names, for a worker that shares no disk."""

    files: dict[str, bytes]
    digest: str
    version: str = __version__

    @classmethod
    def of(cls, scenario: Scenario) -> "Parcel":
        files = scenario_files(scenario, with_versions=False)
        digest = hashlib.sha256(repr([(name, hashlib.sha256(data).digest()) for name, data in files.items()]).encode())
        _scenarios[digest.hexdigest()] = scenario
        return cls(files, digest.hexdigest())

    def scenario(self) -> Scenario:
        if self.version != __version__:
            raise InputError(f"a worker has cosim {__version__}, but this is {self.version}; install the same on all")
        if self.digest not in _scenarios:
            _folders.append(tempfile.TemporaryDirectory(prefix="cosim-"))
            folder = Path(_folders[-1].name)
            write_files(folder, self.files)
            _scenarios[self.digest] = load(folder / "scenario.yaml")
        return _scenarios[self.digest]


@functools.lru_cache(maxsize=2)
def _tool(digest: str, make: Callable[..., Any], options: tuple[Any, ...], thread: int) -> Any:
    return make(_scenarios[digest], *options)


def _work(parcel: Parcel, make: Callable[..., Any], options: tuple[Any, ...], task: tuple[Any, ...]) -> Any:
    parcel.scenario()
    return _tool(parcel.digest, make, options, threading.get_ident()).run(*task)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    parcel: Parcel,
    make: Callable[..., Any],
    options: tuple[Any, ...],
    tasks: Iterable[tuple[Any, ...]],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Any, None, None]:
    """`make(scenario, *options).run(*task)` for each task. A worker makes its tool once."""
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and is not for a scheduler, whose cluster has its own")
    tasks, work = iter(tasks), functools.partial(_work, parcel, make, options)
    try:
        if scheduler:
            yield from _on_cluster(parcel, make, options, tasks, scheduler)
            return
        for task in tasks:  # the first is done here, so that workers find the code compiled
            yield work(task)
            if (workers or cores()) > 1:
                break
        yield from _on_cores(work, tasks, workers or cores())
    finally:
        _tool.cache_clear()


def _on_cores(work: Callable[[Any], T], tasks: Iterable[Any], workers: int) -> Generator[T, None, None]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting: deque[Any] = deque()
    tasks, losses = iter(tasks), 0
    while True:
        pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
        try:
            for result in _in_order(pool, work, tasks, waiting, 3 * workers):
                losses = 0
                yield result
            return
        except BrokenProcessPool:
            losses += 1
            if losses > _MOST_LOSSES:
                raise CosimError("workers keep dying, perhaps for want of memory; try fewer of them") from None
        finally:
            pool.shutdown(cancel_futures=True)  # a worker killed while it sends a result would hang the pool


def _in_order(
    pool: Executor, work: Callable[[Any], T], tasks: Iterable[Any], waiting: deque[Any], ahead: int
) -> Generator[T, None, None]:
    """`waiting` holds the tasks that have no result yet, so that another pool can take them up."""
    futures: deque[Future[T]] = deque(pool.submit(work, task) for task in waiting)
    for task in tasks:
        waiting.append(task)
        futures.append(pool.submit(work, task))
        if len(futures) >= ahead:
            yield futures.popleft().result()
            waiting.popleft()
    while futures:
        yield futures.popleft().result()
        waiting.popleft()


class _Cluster(Executor):
    def __init__(self, client: Any, shared: tuple[Any, ...]) -> None:
        self.client, self.shared = client, shared

    def submit(self, work: Any, /, *task: Any, **_: Any) -> Any:
        return self.client.submit(work, *self.shared, *task, pure=False)


def _on_cluster(
    parcel: Parcel, make: Callable[..., Any], options: tuple[Any, ...], tasks: Iterable[Any], address: str
) -> Generator[Any, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the cosim folder, pip install ".[dask]"') from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        sent = client.submit(_same, parcel, pure=False)  # as a task, which the scheduler can redo if its worker dies
        ahead = 3 * max(sum(client.nthreads().values()), 1)
        yield from _in_order(_Cluster(client, (sent, make, options)), _work, tasks, deque(), ahead)  # type: ignore[arg-type]


def _same(parcel: Parcel) -> Parcel:
    return parcel
