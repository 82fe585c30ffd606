"""The journal: a file of a search's evaluations so far, from which it can be resumed."""

import json
import re
from pathlib import Path

from cosim.common.version import __version__
from cosim.errors import InputError

from .evaluator import Evaluation
from .lattice import Point

FORMAT = 1
_CORRECTED_IN = "0.2.0"  # the last version that corrected the results in a journal
Evaluations = list[tuple[Point, Evaluation]]


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


class Journal:
    """JSON lines: one that names the scenario and cosim's version, then one of evaluations for each finished task."""

    def __init__(self, path: Path | None, digest: str, resume: bool) -> None:
        self.path, self.evaluations = path, dict[Point, Evaluation]()
        try:
            if path and path.exists():
                self._open(path, digest, resume)
            elif resume:
                raise InputError(f"cannot resume: there is no unfinished search{f' in {path}' * bool(path)}")
            if path and not resume:
                path.parent.mkdir(parents=True, exist_ok=True)
                head = {"cosim_journal_format": FORMAT, "scenario_digest": f"{digest} {__version__}"}
                path.write_text(json.dumps(head) + "\n", "utf-8")
        except OSError as error:
            raise InputError(f"cannot use {path}: {error.strerror}") from None

    def _open(self, path: Path, digest: str, resume: bool) -> None:
        """Refuse, and leave the file as it is, unless it can be resumed or is an empty journal of this version."""
        whole, _, torn = path.read_bytes().rpartition(b"\n")
        try:
            head, *tasks = map(json.loads, whole.split(b"\n"))
            if head["cosim_journal_format"] != FORMAT:
                raise InputError(f"{path} is of another format than {FORMAT}; upgrade cosim")
            its_digest, version = head["scenario_digest"].split()
            self.evaluations = {tuple(point): Evaluation(*evaluation) for task in tasks for point, evaluation in task}
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(f"{path} is damaged, or is no journal of cosim's; move it, or delete it") from None
        if version != __version__:
            unsound = _numbers(version) < _numbers(_CORRECTED_IN)
            why = f"cosim {_CORRECTED_IN} corrected how designs are costed and how load is shed, so those are unsound"
            raise InputError(
                f"cannot go on from {path}: it holds an unfinished search by cosim {version}, with results for "
                f"{len(self.evaluations):,} designs, and {why if unsound else f'this is cosim {__version__}'}. "
                "It is left as it is. To search afresh, leave out --resume and give another --out, or move the "
                f"journal away; to finish the old search, resume it with cosim {version}"
            )
        if not resume and (tasks or torn):
            raise InputError(f"{path} holds an earlier search; go on from it with --resume, or delete it")
        if resume and its_digest != digest:
            raise InputError("cannot resume: the scenario, its files or the seed have changed")
        if torn:  # a line that was being written when the search was killed
            with path.open("r+b") as file:
                file.truncate(len(whole) + 1)

    def add(self, evaluations: Evaluations) -> None:
        self.evaluations.update(evaluations)
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps(evaluations, separators=(",", ":")) + "\n")
            except OSError as error:
                raise InputError(f"cannot write {self.path}: {error.strerror}") from None
