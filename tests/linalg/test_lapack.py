"""Our calls of LAPACK beside JAX's own: values, two derivatives, and no batch on CPU."""

import functools
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.linalg import lapack
from otjax.runtime.batching import only_if

RANDOM = np.random.default_rng(0)
A, R = RANDOM.normal(size=(4, 4)) + 3 * np.eye(4), RANDOM.normal(size=(4, 2))
PAIRS = {
    "cholesky": (lambda A: lapack.cholesky(A @ A.T), lambda A: jnp.linalg.cholesky(A @ A.T)),
    "solve": (lambda A: lapack.solve(A, A.T @ R), lambda A: jnp.linalg.solve(A, A.T @ R)),
    "solve_lower": (
        lambda A: lapack.solve_lower(jnp.tril(A), A @ R),
        lambda A: jax.scipy.linalg.solve_triangular(A, A @ R, lower=True),
    ),
    "solve_definite": (
        lambda A: lapack.solve_definite(A @ A.T, A[0]),
        lambda A: jnp.linalg.solve(A @ A.T, A[0]),
    ),
    "eigh": (lambda A: jnp.vstack(lapack.eigh(A + A.T)), lambda A: jnp.vstack(jnp.linalg.eigh(A + A.T))),
    "log_determinant": (lapack.log_determinant, lambda A: jnp.linalg.slogdet(A)[1]),
    "pseudo_inverse": (
        lambda A: lapack.pseudo_inverse(A[:, :2] @ A[:2, :3]),
        lambda A: jnp.linalg.pinv(A[:, :2] @ A[:2, :3]),
    ),
}


def batched_calls(function, *arguments):
    module = jax.jit(function).lower(*arguments).as_text()
    operands = re.findall(r"custom_call @lapack_.* : \(tensor<([^>]*)>", module)
    assert operands
    return [one for one in operands if one.count("x") > 2]


@pytest.mark.parametrize("name", PAIRS)
def test_values_and_two_derivatives_match_jax_under_vmap(name):
    def derivatives(function):
        def all_orders(A):
            return function(A), jax.hessian(lambda A: jnp.sin(function(A)).sum())(A)

        return jax.vmap(all_orders)

    ours, theirs = map(derivatives, PAIRS[name])
    batch = np.stack([A, A.T])
    for found, expected in zip(jax.jit(ours)(batch), jax.jit(theirs)(batch), strict=True):
        assert_allclose(found, expected, atol=1e-10)
    assert not batched_calls(ours, batch)
    assert batched_calls(theirs, batch)


@pytest.mark.parametrize("name", PAIRS)
def test_second_derivatives_survive_a_scan(name):
    def total(function, size):
        def step(carry, _):
            return 1 + jnp.sin(function(A + carry * size * A.T)).mean() / 4, None

        return jax.lax.scan(step, 1.0, length=2)[0]

    ours, theirs = (functools.partial(total, function) for function in PAIRS[name])
    expected = jax.jit(jax.hessian(theirs))(0.1)
    assert_allclose(jax.jit(jax.hessian(ours))(0.1), expected, rtol=1e-8)
    assert_allclose(jax.jit(jax.grad(jax.grad(ours)))(0.1), expected, rtol=1e-8)


def test_a_users_vmap_over_the_gradient_and_the_fit_batches_no_lapack_call():
    model, data = otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide().to_numpy()

    def everything(data, theta):
        return jax.grad(otjax.loss_function(model, data))(theta), otjax.estimate_arrays(model, data).params

    assert not batched_calls(jax.vmap(everything), np.stack([data] * 3), np.stack([model.vector()] * 3))


def test_no_other_file_calls_lapack():
    direct = re.compile(r"jnp\.linalg\.(?!norm)\w+\(|solve_triangular|cho_solve|lu_factor")
    callers = [
        one.name for one in Path(otjax.__file__).parent.rglob("*.py") if direct.search(one.read_text())
    ]
    assert callers == ["lapack.py"]


def test_work_that_no_run_needs_is_skipped_under_vmap():
    def endless(x):
        return jax.lax.while_loop(lambda x: x < 10, lambda x: 2 * x, x)  # Never ends unless x > 0.

    doubled = jax.jit(jax.vmap(lambda x: only_if(x > 0, lambda: endless(x), x)))
    assert doubled(np.array([-1.0, 0.0])).tolist() == [-1, 0]
    root = jax.vmap(jax.value_and_grad(lambda x: only_if(x > 0, lambda: jnp.sqrt(x), x)))
    assert_allclose(root(np.array([-1.0, 4.0])), [[-1, 2], [1, 0.25]])
