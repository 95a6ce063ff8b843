"""Compiled code is a cache, and never a reason to stop."""

import runpy

import pytest
from numba.core.caching import IndexDataCacheFile

from gridtail import compiled

SOURCE = "from gridtail.compiled import compiled\n\n@compiled()\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Calls the function as a new process would, and gives what it said."""
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def call():
        monkeypatch.setattr(compiled, "_say_once", (said := []).append)
        assert runpy.run_module("kernel", run_name=compiled.__name__)["twice"](21) == 42
        return "".join(said)

    return call


@pytest.mark.parametrize("files", ["*.nb?", "*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_compiling_is_announced_and_done_once_and_again_if_its_cache_is_damaged(start, tmp_path, files, kept):
    assert "Compiling" in start()
    assert not start()
    for path in tmp_path.rglob(files):
        path.write_bytes(path.read_bytes()[:kept])
    assert "Compiling" in start()
    assert not start()


def test_a_cache_that_cannot_be_saved_costs_only_time(start, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full_disk)
    assert "Compiling" in start()
    assert "Compiling" in start()
