from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from otjax.runtime import compilation

MAPS = Path("/proc/self/maps")


@compilation.compiled
def many_kernels(x):
    for step in range(40):
        x = jnp.tanh(jnp.pad(x, 1) @ jnp.pad(x, 1).T / (1 + step))
    return x


@pytest.mark.skipif(not MAPS.exists(), reason="only Linux limits memory maps")
def test_old_programs_are_released_before_memory_maps_run_out(monkeypatch):
    def maps_after(size):
        many_kernels(np.ones((size, size)))
        return MAPS.read_bytes().count(b"\n")

    compilation.release_programs()
    first, second = maps_after(1), maps_after(2)
    assert second > first
    monkeypatch.setattr(compilation, "share_of_maps_used", lambda: 0.9)
    assert maps_after(3) < second
