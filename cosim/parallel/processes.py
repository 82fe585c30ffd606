"""Local worker processes. Each has a pipe of its own, so that one can die at any time without blocking the rest."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from cosim.errors import CosimError

Task = tuple[int, tuple[Any, ...]]  # its number, and its arguments
_MOST_DEATHS = 5  # of workers on one task, before giving up
_MOST_AHEAD = 8  # tasks for each worker that may be started beyond the oldest unfinished one


def _serve(pipe: Connection, work: Callable[..., Any], inherited: list[Connection]) -> None:
    """A worker's loop: receive arguments, and send back the result or the exception."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for end in inherited:  # or no worker would notice that the parent has gone
        end.close()
    with suppress(EOFError, ConnectionError):
        while True:
            arguments = pipe.recv()
            try:
                answer = True, work(*arguments)
            except Exception as error:
                answer = False, error
            pipe.send(answer)


class Processes:
    """A pool of up to `most` processes that call `work`. A task whose worker dies is given to a new one."""

    def __init__(self, work: Callable[..., Any], most: int) -> None:
        self._work, self._most = work, most
        self._processes: dict[Connection, Any] = {}

    def results(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's number and result, as they finish."""
        busy: dict[Connection, tuple[Task, int]] = {}
        retries: deque[tuple[Task, int]] = deque()  # each task with the number of workers that died on it
        fresh, latest = ((task, 0) for task in tasks), 0
        while True:
            while len(busy) < self._most:
                too_far_ahead = busy and latest - min(task[0] for task, _ in busy.values()) >= _MOST_AHEAD * self._most
                if (entry := retries.popleft() if retries else None if too_far_ahead else next(fresh, None)) is None:
                    break
                pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                busy[pipe], latest = entry, max(latest, entry[0][0])
                with suppress(ConnectionError):  # a dead worker shows when it is read
                    pipe.send(entry[0][1])
            if not busy:
                return
            pipe = wait(list(busy))[0]  # type: ignore[assignment]
            task, deaths = busy.pop(pipe)
            try:
                worked, result = pipe.recv()
            except (EOFError, OSError):
                self._stop(pipe)
                if deaths >= _MOST_DEATHS:
                    raise CosimError("workers keep dying, perhaps for want of memory; try fewer of them") from None
                retries.append((task, deaths + 1))
                continue
            if not worked:
                raise result
            yield task[0], result

    def _start(self) -> Connection:
        forking = sys.platform == "linux"
        context: Any = multiprocessing.get_context("fork" if forking else "spawn")
        pipes: tuple[Connection, Connection] = context.Pipe()
        ours, theirs = pipes
        inherited = [ours, *self._processes] if forking else []
        process = context.Process(target=_serve, args=(theirs, self._work, inherited), daemon=True)
        process.start()
        self._processes[ours] = process
        theirs.close()
        return ours

    def _stop(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def close(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)
