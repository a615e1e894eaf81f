"""The suite's processes share JAX's disk cache, and none may find half an entry there."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from jax._src.lru_cache import LRUCache


def test_an_entry_appears_only_when_it_is_whole(tmp_path, monkeypatch):
    cache = LRUCache(str(tmp_path), max_size=-1)
    cache.put("first", b"whole")
    assert cache.get("first") == b"whole"

    def write_half(path, content):
        path.write_text("ha")
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(KeyboardInterrupt):
        cache.put("second", b"half")
    assert cache.get("second") is None


def test_a_subprocess_writes_no_entry(tmp_path):
    slow_to_compile = """
import time, jax
from jax._src import compiler
compile = compiler.backend_compile_and_load
compiler.backend_compile_and_load = lambda *args, **kwargs: (time.sleep(1.1), compile(*args, **kwargs))[1]
jax.jit(lambda x: 2 * x)(1.0)
"""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", slow_to_compile], env=environment, check=True)
    assert not list(tmp_path.iterdir())
