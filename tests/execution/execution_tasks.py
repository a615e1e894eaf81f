"""Tasks for the executor's tests, in a module that subprocesses and Dask's workers can import."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import otjax  # noqa: F401

TRACES = []


class Root(NamedTuple):
    index: jax.Array
    matrix: jax.Array
    root: jax.Array
    is_even: jax.Array


class MatrixRoot(eqx.Module):
    """Newton's iteration for the root of a random matrix: LAPACK in a loop of varying length."""

    key: jax.Array
    ridge: jax.Array

    def __call__(self, index):
        TRACES.append(index)
        draw = jax.random.normal(jax.random.fold_in(self.key, index), (3, 3))
        matrix = draw @ draw.T + self.ridge * jnp.eye(3)
        root = jax.lax.while_loop(
            lambda root: jnp.abs(root @ root - matrix).max() > 1e-11,
            lambda root: (root + jnp.linalg.solve(root, matrix)) / 2,
            jnp.eye(3) * jnp.sqrt(jnp.linalg.eigvalsh(matrix)[-1]),
        )
        return Root(index, matrix, root, index % 2 == 0)


def matrix_root(seed=0, ridge=4.1):
    return MatrixRoot(jax.random.key(seed), jnp.asarray(ridge, float))


def check_roots(result, count, seed=0, ridge=4.1):
    keys = (jax.random.fold_in(jax.random.key(seed), index) for index in range(count))
    draws = np.array([jax.random.normal(key, (3, 3)) for key in keys])
    matrices = draws @ draws.mT + ridge * np.eye(3)
    assert type(result) is Root
    assert all(type(leaf) is np.ndarray for leaf in result)
    np.testing.assert_array_equal(result.index, np.arange(count), strict=True)
    np.testing.assert_array_equal(result.is_even, np.arange(count) % 2 == 0, strict=True)
    np.testing.assert_allclose(result.matrix, matrices, rtol=0, atol=1e-13)
    np.testing.assert_allclose(result.root @ result.root, matrices, rtol=0, atol=1e-10)


class Apply(eqx.Module):
    function: Callable = eqx.field(static=True)

    def __call__(self, index):
        return self.function(index)


class ByProcess:
    """A pytree that, like NumPyro's, orders its leaves in one way here and in another elsewhere."""

    def __init__(self, **fields):
        self.__dict__ = fields

    def __call__(self, index):
        return self.slope * index + self.level


def _flatten_by_process(node):
    names = tuple(sorted(vars(node), reverse="REVERSE_LEAVES" in os.environ))
    return [getattr(node, name) for name in names], names


jax.tree_util.register_pytree_node(
    ByProcess, _flatten_by_process, lambda names, leaves: ByProcess(**dict(zip(names, leaves, strict=True)))
)


class Slow(eqx.Module):
    """Gives its index, slowly; from run `endless_from` on, for all purposes never."""

    steps: int
    endless_from: int = 2**60

    def __call__(self, index):
        steps = jnp.where(index < self.endless_from, self.steps, 2**60)
        return index, jax.lax.fori_loop(0, steps, lambda _, x: jnp.cos(x), index * 1.0)


def start_python(code, **environment):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | environment
    code = "from execution_tasks import *\nfrom otjax.execution import *\n" + code
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stderr=subprocess.PIPE, text=True)
