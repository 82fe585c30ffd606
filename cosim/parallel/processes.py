"""Worker processes on this machine, each on a pipe of its own, so that one may die at any instant."""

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
_MOST_LOSSES = 5  # of workers on one task
_MOST_AHEAD = 8  # tasks for each worker past the oldest that has no result


def _serve(pipe: Connection, work: Callable[..., Any], inherited: list[Connection]) -> None:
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
    def __init__(self, work: Callable[..., Any], most: int) -> None:
        self._work, self._most = work, most
        self._processes: dict[Connection, Any] = {}

    def results(self, tasks: Iterable[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's number and result, as they finish."""
        busy: dict[Connection, tuple[Task, int]] = {}
        again: deque[tuple[Task, int]] = deque()  # with the workers that it has cost
        fresh, latest = ((task, 0) for task in tasks), 0
        while True:
            while len(busy) < self._most:
                far = busy and latest - min(task[0] for task, _ in busy.values()) >= _MOST_AHEAD * self._most
                if (turn := again.popleft() if again else None if far else next(fresh, None)) is None:
                    break
                pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                busy[pipe], latest = turn, max(latest, turn[0][0])
                with suppress(ConnectionError):  # a dead worker shows when it is read
                    pipe.send(turn[0][1])
            if not busy:
                return
            pipe = wait(list(busy))[0]  # type: ignore[assignment]
            task, losses = busy.pop(pipe)
            try:
                worked, result = pipe.recv()
            except (EOFError, OSError):
                self._stop(pipe)
                if losses >= _MOST_LOSSES:
                    raise CosimError("workers keep dying, perhaps for want of memory; try fewer of them") from None
                again.append((task, losses + 1))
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
