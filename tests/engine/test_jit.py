from cosim.engine import jit


def test_the_cache_is_named_by_every_file_that_a_kernel_may_call(tmp_path):
    (tmp_path / "callee.py").write_text("RATE = 1")
    before = jit._digest.__wrapped__(tmp_path)
    (tmp_path / "callee.py").write_text("RATE = 2")
    assert jit._digest.__wrapped__(tmp_path) != before
