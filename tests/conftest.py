"""Compilation is most of the suite's time, so it is made cheap and shared between processes."""

import gc
import os
from pathlib import Path

import pytest

FLAGS = "--xla_backend_optimization_level=0 --xla_backend_extra_options=xla_cpu_disable_tiled_emitter"
os.environ.setdefault("XLA_FLAGS", FLAGS)
# Entries are keyed on the whole program, so every clone can share them.
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "otjax-tests"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(CACHE))
# JAX writes an entry in place, where another process may read half of it. So a test's subprocesses only
# read the cache, and pytest's own processes write it through `put_whole`.
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "inf"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["OTJAX_CACHE"] = "off"
os.environ["MPLBACKEND"] = "Agg"
gc.set_threshold(200_000, 50, 100)  # Tracing makes many objects that live long.

import jax  # noqa: E402
from jax._src.lru_cache import LRUCache  # noqa: E402

from otjax.runtime import compilation  # noqa: E402  Turns on 64-bit mode before any test makes an array.
from otjax.runtime.files import replace_atomically  # noqa: E402


def put_whole(cache, key, value):
    with replace_atomically(Path(cache.path) / f"{key}-cache") as temporary:
        temporary.write_bytes(value)


LRUCache.put = put_whole
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture(autouse=True, scope="module")
def room_to_compile():
    """Tests also compile with plain `jax.jit`, and some count compilations: free programs between files."""
    if compilation.share_of_maps_used() > 0.3:
        compilation.release_programs()
