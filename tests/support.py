"""Helpers that several test files share."""

import contextlib
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    """A file of the reference folder that may lie beside the checkout; skips the test without it."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the repository")
    return path


def reference(name):
    return json.loads(shared_file(f"reference/{name}.json").read_text())


@contextlib.contextmanager
def loopback_client(**options):
    """A client of a real Dask cluster that only this machine can reach."""
    from distributed import Client, LocalCluster

    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    options = {"n_workers": 1, "threads_per_worker": 2} | options
    with LocalCluster(**loopback, **options) as cluster, Client(cluster) as client:
        yield client


def stable_matrix(rng, size, radius=0.8):
    matrix = rng.normal(size=(size, size))
    return radius * matrix / np.abs(np.linalg.eigvals(matrix)).max()


def check_derivatives(function, *arrays, step=1e-5, tolerance=2e-6):
    """Compare first and second derivatives, forward and reverse, with central differences."""
    rng = np.random.default_rng(0)
    paths = [rng.normal(size=(2, *np.shape(array))) for array in arrays]

    def scalar(point):
        moved = (array + jnp.tensordot(point, path, 1) for array, path in zip(arrays, paths, strict=True))
        flat = ravel_pytree(function(*moved))[0]
        return flat @ np.cos(np.arange(flat.size))

    def differences(f):
        return np.array([(f(step * unit) - f(-step * unit)) / (2 * step) for unit in np.eye(2)])

    def check(actual, expected):
        assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()

    origin, gradient = np.zeros(2), jax.jit(jax.grad(scalar))
    slope, curvature = differences(jax.jit(scalar)), differences(gradient)
    check(gradient(origin), slope)
    check(jax.jit(jax.jacfwd(scalar))(origin), slope)
    check(jax.jit(jax.jacfwd(jax.jacrev(scalar)))(origin), curvature)
    check(jax.jit(jax.jacrev(jax.jacfwd(scalar)))(origin), curvature)
