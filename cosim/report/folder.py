"""Results folders. One is written whole or not at all, and never over files that cosim did not write."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError

MANIFEST = "manifest.json"
OUTLINE = "plant.json"
FORMAT = 1


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(folder: Path) -> dict[str, str]:
    """The files that cosim wrote in a folder, with their digests."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        number, files = manifest["cosim_results_format"], dict(manifest["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} is not a results folder of cosim: it has no valid {MANIFEST}") from None
    if number != FORMAT:
        raise InputError(f"{folder} has format {number}, but this version reads format {FORMAT}; upgrade cosim")
    return files


@contextmanager
def reading(folder: Path) -> Iterator[Path]:
    """A context for reading a results folder, in which a missing or damaged file raises `InputError`."""
    read_manifest(folder)
    try:
        yield folder.absolute()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the results in {folder} are damaged, or of another command: {error}") from None


def write_json(path: Path, data: object) -> None:
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", "utf-8")


def read_scenario_files(folder: Path, nested: bool = False) -> dict[str, bytes]:
    """The folder's scenario with its files; with `nested`, also those of the folders within it."""
    found = folder.rglob if nested else folder.glob
    files = folder / "scenario.yaml", *found("scenario.yaml"), *found(OUTLINE), *found("inputs/*")
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def check_target(folder: Path) -> None:
    """Refuse unless the folder is new, is empty, or holds earlier results just as they were written."""
    try:
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot write results to {folder}: {nearest} is a file")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"cannot write results to {folder}: {nearest} is not writable")
        if Path.cwd().is_relative_to(folder.resolve()):
            raise InputError(f"will not write results to {folder}: it holds the working folder. Name one inside it")
        found = sorted(path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
        own = read_manifest(folder) if (folder / MANIFEST).exists() else {}
        for path in found:
            name = path.relative_to(folder).as_posix()
            if name != MANIFEST and (name not in own or path.is_symlink() or _digest(path) != own[name]):
                what = "has changed since cosim wrote it" if name in own else "is not cosim's own"
                raise InputError(f"will not write results to {folder}: its {name} {what}. Choose another folder")
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from None


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a draft folder to write in, which replaces `folder` only if the block raises nothing."""
    check_target(folder)
    target = folder.resolve()
    draft, earlier = (target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:8]}.{end}") for end in ("new", "old"))
    try:
        draft.mkdir(parents=True)
        yield draft
        files = {p.relative_to(draft).as_posix(): _digest(p) for p in sorted(draft.rglob("*")) if p.is_file()}
        write_json(draft / MANIFEST, {"cosim_results_format": FORMAT, "formulas_escaped": True, "sha256": files})
        check_target(folder)
        if target.exists():
            target.rename(earlier)
        try:
            draft.rename(target)
        except BaseException:
            if earlier.exists():
                earlier.rename(target)
            raise
        shutil.rmtree(earlier, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
