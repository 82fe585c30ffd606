import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numba

from cosim.engine import jit


def test_the_cache_is_named_by_every_file_that_a_kernel_may_call(tmp_path):
    (tmp_path / "callee.py").write_text("RATE = 1")
    before = jit._digest.__wrapped__(tmp_path)
    (tmp_path / "callee.py").write_text("RATE = 2")
    assert jit._digest.__wrapped__(tmp_path) != before


def test_threads_that_compile_at_once_each_keep_their_cache_folder(monkeypatch):
    """One would put numba's setting back while the other read it, and the cache landed in the working folder."""
    before, seen = numba.config.CACHE_DIR, []

    def njit(**options):
        chosen = numba.config.CACHE_DIR
        time.sleep(0.05)
        seen.extend([chosen, numba.config.CACHE_DIR])
        return lambda function: SimpleNamespace(compile=lambda kinds: function)

    monkeypatch.setattr(numba, "njit", njit)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda n: jit.compiled(lambda: n)(), (1, 2))) == [1, 2]
    assert len(set(seen)) == 1
    assert before == numba.config.CACHE_DIR != seen[0]
