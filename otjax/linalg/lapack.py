"""The only calls of LAPACK and its like in compiled code: each is safe under `vmap` at any batch size."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
from jax import lax
from jaxtyping import Array, Float

from ..runtime.batching import one_matrix_at_a_time

# These serve values that carry no derivative.
eigenvalues = one_matrix_at_a_time(lambda S: jnp.linalg.eigvalsh(S))
svd = one_matrix_at_a_time(lambda X: tuple(jnp.linalg.svd(X, full_matrices=False)))
qr_rotation = one_matrix_at_a_time(lambda X: jnp.linalg.qr(X, mode="complete")[0])
qr_triangle = one_matrix_at_a_time(lambda X: jnp.linalg.qr(X, mode="r"))


def _held(routine: Callable[..., Any]) -> Callable[..., Any]:
    """A routine whose derivative comes from a rule below."""
    safe = one_matrix_at_a_time(routine)
    return lambda *arguments: safe(*lax.stop_gradient(arguments))


def _with_rule(routine: Callable[[Array], Any], change: Callable[..., Any]) -> Callable[[Array], Any]:
    """A held routine, whose derivative at A along dA is `change(value, A, dA)`."""

    @jax.custom_jvp
    def function(A: Array) -> Any:
        # JAX drops the rule inside a scan that it has differentiated once, and the next derivative would
        # silently be zero. So the value passes through an equation, which only a derivative evaluates.
        value, fixed = routine(A), lax.stop_gradient(A)

        def equation(unknown: Any) -> Any:
            return jax.tree.map(jnp.subtract, unknown, change(value, fixed, A - fixed))

        return lax.custom_linear_solve(equation, value, lambda _, known: known, symmetric=True)

    @function.defjvp
    def rule(primals: tuple, tangents: tuple) -> tuple:
        value = function(*primals)
        return value, change(value, *primals, *tangents)

    return function


_eigh = _held(lambda S: tuple(jnp.linalg.eigh(S)))
_lu_factor = _held(lambda A: jax.scipy.linalg.lu_factor(A))
_lu_solve = _held(lambda factors, pivots, R: jax.scipy.linalg.lu_solve((factors, pivots), R))
_cholesky = _held(lambda S: jnp.linalg.cholesky(S))
_forward = _held(lambda L, R: jax.scipy.linalg.solve_triangular(L, R, lower=True))
_backward = _held(lambda L, R: jax.scipy.linalg.solve_triangular(L, R, lower=True, trans="T"))
_lu_solve_transposed = _held(lambda factors, pivots, R: jax.scipy.linalg.lu_solve((factors, pivots), R, 1))
_pseudo_inverse = _held(lambda A, tolerance: jnp.linalg.pinv(A, rtol=tolerance))


@jax.jit
def solve_lower(L: Float[Array, "n n"], R: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Solve L X = R, where L is lower triangular."""
    return lax.custom_linear_solve(
        lambda X: L @ X, R, lambda _, R: _forward(L, R), lambda _, R: _backward(L, R)
    )


def _cholesky_change(L: Array, _: Array, dS: Array) -> Array:
    whiten = solve_lower(L, jnp.eye(len(L)))
    inner = whiten @ (dS + dS.T) @ whiten.T / 2
    return L @ (inner * (jnp.tri(len(L)) - jnp.eye(len(L)) / 2))


#: The lower triangular L with L L' = S; NaN unless S is positive definite.
cholesky = _with_rule(_cholesky, _cholesky_change)


@jax.jit
def solve_definite(S: Float[Array, "n n"], R: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Solve S X = R; NaN unless S is positive definite."""
    L = _cholesky(S)
    return lax.custom_linear_solve(
        lambda X: S @ X, R, lambda _, R: _backward(L, _forward(L, R)), symmetric=True
    )


@jax.jit
def solve(A: Float[Array, "n n"], R: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Solve A X = R."""
    return solve_operator(lambda X: A @ X, A, R)


def solve_operator(times_A: Callable[[Array], Array], A: Float[Array, "n n"], R: Array) -> Array:
    """Solve A X = R. Derivatives pass through `times_A` alone, which may cost far less than A does."""
    lu = _lu_factor(A)
    return lax.custom_linear_solve(
        times_A, R, lambda _, R: _lu_solve(*lu, R), lambda _, R: _lu_solve_transposed(*lu, R)
    )


def inverse(A: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return solve(A, jnp.eye(len(A)))


def inverse_and_pivots(A: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, " n"]]:
    """The inverse, and the pivots that tell whether to trust it. Neither carries a derivative."""
    factors, order = _lu_factor(A)
    return _lu_solve(factors, order, jnp.eye(len(A))), jnp.diag(factors)


def _eigh_change(spectrum: tuple[Array, Array], _: Array, dS: Array) -> tuple[Array, Array]:
    values, vectors = spectrum
    inner, identity = vectors.T @ (dS + dS.T) @ vectors / 2, jnp.eye(len(values))
    turns = 1 / (values - values[:, None] + identity) - identity
    return jnp.diag(inner), vectors @ (turns * inner)


#: Rising eigenvalues and their vectors, which have a derivative only where the values are distinct.
eigh = _with_rule(_eigh, _eigh_change)

#: ln |det A|.
log_determinant = _with_rule(
    lambda A: jnp.log(jnp.abs(jnp.diag(_lu_factor(A)[0]))).sum(), lambda _, A, dA: jnp.sum(inverse(A).T * dA)
)


def pseudo_inverse(A: Float[Array, "n m"], tolerance: float | None = None) -> Float[Array, "m n"]:
    """Singular values below `tolerance` times the largest count as zero. By default, rounding error does."""
    cutoff = tolerance or 10 * max(A.shape) * jnp.finfo(A.dtype).eps
    return _with_rule(lambda A: _pseudo_inverse(A, cutoff), _pseudo_inverse_change)(A)


def _pseudo_inverse_change(P: Array, A: Array, dA: Array) -> Array:
    """Golub and Pereyra (1973), for a rank that does not change."""
    outside_range, outside_rows = jnp.eye(len(A)) - A @ P, jnp.eye(len(P)) - P @ A
    return -P @ dA @ P + P @ P.T @ dA.T @ outside_range + outside_rows @ dA.T @ P.T @ P
