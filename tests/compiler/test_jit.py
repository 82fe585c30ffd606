"""The cache of compiled code, on tiny kernels. Each `start` imports them afresh, as a new process would."""

import errno
import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from cosim.compiler import code_cache, jit

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs compiled code")

SOURCES = {
    "tiny_entry": """
import tiny_callee
from cosim.compiler.jit import compiled

@compiled
def entry(pair):
    return tiny_callee.scaled(pair.a)
""",
    "tiny_callee": """
import tiny_constants
from cosim.compiler.jit import compiled, kernel
from tiny_constants import RATE, TABLE

@kernel
def _inner(x, shift=0.0):
    return x + shift

@kernel
def scaled(x):
    return _inner(x) * RATE * TABLE[1] * tiny_constants.SIGN
""",
    "tiny_constants": """
from collections import namedtuple
import numpy as np

Pair = namedtuple("Pair", "a b")
RATE, SIGN, TABLE = 2.0, 1.0, np.array([0.0, 5.0])
""",
}


class Program:
    """It works out 3 * 2 * 5. Each module is in a folder of its own."""

    def __init__(self, folder, monkeypatch):
        self.cache, self.files = folder / "cache" / "cosim", {name: folder / name / f"{name}.py" for name in SOURCES}
        for name, file in self.files.items():
            file.parent.mkdir()
            file.write_text(SOURCES[name])
            monkeypatch.syspath_prepend(file.parent)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(self.cache))
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(self.cache))  # numba reads its settings again when these change
        monkeypatch.setenv(code_cache._WARNED, "")

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        self.files[name].write_text(SOURCES[name].replace(old, new))

    def start(self):
        for name in SOURCES:
            sys.modules.pop(name, None)
        self.entry = importlib.import_module("tiny_entry").entry
        return self

    def answer(self):
        return self.entry(sys.modules["tiny_constants"].Pair(3.0, 4.0))

    def was_cached(self):
        return bool(self.entry._dispatcher.stats.cache_hits)


@pytest.fixture
def program(tmp_path, monkeypatch):
    yield Program(tmp_path, monkeypatch)
    monkeypatch.undo()
    numba.config.reload_config()


def test_a_second_start_compiles_nothing_and_says_nothing(program, caplog):
    assert [(program.start().answer(), program.was_cached()) for _ in range(2)] == [(30, False), (30, True)]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("module", "old", "new", "answer"),
    [
        ("tiny_callee", "x + shift", "x + x", 60),
        ("tiny_callee", "shift=0.0", "shift=1.0", 40),
        ("tiny_constants", "= 2.0,", "= 4.0,", 60),
        ("tiny_constants", "1.0, np", "-1.0, np", -30),
        ("tiny_constants", "5.0]", "7.0]", 42),
        ("tiny_constants", '"a b"', '"b a"', 40),
    ],
)
def test_an_edit_to_anything_that_the_code_depends_on_is_compiled(program, module, old, new, answer):
    assert program.start().answer() == 30
    program.edit(module, old, new)
    assert program.start().answer() == answer


@pytest.mark.parametrize("part", ["_TOOLS", "_SOURCES"])
def test_another_compiler_compiles_again(program, monkeypatch, part):
    program.start().answer()
    monkeypatch.setattr(jit, part, ("another",))
    assert (program.start().answer(), program.was_cached()) == (30, False)


def test_a_kernel_calls_a_compiled_function_and_follows_edits_to_it(program):
    inner = "@kernel\ndef _inner(x, shift=0.0):\n    return x + shift"
    program.edit("tiny_callee", inner, "@compiled\ndef _inner(x):\n    return x")
    assert [(program.start().answer(), program.was_cached()) for _ in range(2)] == [(30, False), (30, True)]
    program.edit("tiny_callee", inner, "@compiled\ndef _inner(x):\n    return x + x")
    assert program.start().answer() == 60


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_next(program):
    program.start().edit("tiny_callee", "x + shift", "x + x")
    assert [program.answer(), program.start().answer()] == [30, 60]


def test_an_unwritable_folder_runs_fresh_code_and_warns_once(program, caplog, tmp_path):
    program.cache.parent.write_text("a file where a folder should be")
    assert program.start().answer() == 30
    program.edit("tiny_callee", "x + shift", "x + x")
    assert program.start().answer() == 60
    (warning,) = caplog.messages
    assert f"cannot be kept in {program.cache}" in warning
    assert not list(tmp_path.rglob("__pycache__"))


def test_a_full_disk_costs_only_the_cache(program, caplog, monkeypatch):
    def fill(file, content):
        file.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert (program.start().answer(), list(program.cache.iterdir())) == (30, [])
    assert ["No space left" in warning for warning in caplog.messages] == [True]


def _one_bit_wrong(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda c: c[:-99], lambda c: c[::-1], _one_bit_wrong])
def test_a_damaged_file_is_compiled_again_and_replaced(program, caplog, damage):
    program.start().answer()
    (file,) = program.cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [(program.start().answer(), program.was_cached()) for _ in range(2)] == [(30, False), (30, True)]
    assert ["was damaged" in warning for warning in caplog.messages] == [True]


def test_sound_code_under_another_name_is_not_run(tmp_path):
    code_cache.write(tmp_path / "old.code", b"old")
    assert code_cache.read(tmp_path / "old.code") == b"old"
    assert code_cache.read((tmp_path / "old.code").rename(tmp_path / "new.code")) is None


def test_threads_that_compile_at_once_each_get_their_own_code(program):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda n: jit.compiled(lambda: n)(), (1, 2))) == [1, 2]
    assert len(list(program.cache.iterdir())) == 2
