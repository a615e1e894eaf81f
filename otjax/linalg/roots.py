"""The symmetric square root and the polar factor, with derivatives at repeated eigenvalues too."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from . import lapack
from .doubles import as_doubles
from .stein import symmetric


def sqrtm(S: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The symmetric X with X X = S, for positive semidefinite S; NaN for any other.

    The root has a derivative only where S is positive definite.
    """
    return _eigen_root(symmetric(as_doubles(S)))[0]


def polar_factor(X: Float[Array, "n m"]) -> Float[Array, "n m"]:
    """The U with orthonormal columns in X = U S, S symmetric. X needs full column rank."""
    return _polar(as_doubles(X))[0]


def partial_polar_factor(X: Float[Array, "n m"], active: Bool[Array, " m"]) -> Float[Array, "n m"]:
    """The polar factor of the active columns of X. The others are zero in X and in the result."""
    lengths = jnp.linalg.norm(lax.stop_gradient(X), axis=0)
    filler = jnp.where(active.any(), jnp.min(jnp.where(active, lengths, jnp.inf)), 1.0)
    return polar_factor(jnp.vstack([X, filler * jnp.diag(~active)]))[: len(X)]


@jax.custom_jvp
def _eigen_root(S: Array) -> tuple[Array, Array, Array]:
    values, vectors = lapack.eigh(S)
    rounding = 8 * len(S) * jnp.finfo(S.dtype).eps * values[-1]
    roots = jnp.sqrt(jnp.where((values < 0) & (values >= -rounding), 0.0, values))
    return (vectors * roots) @ vectors.T, roots, vectors


@_eigen_root.defjvp
def _eigen_root_jvp(primals: tuple, tangents: tuple) -> tuple:
    root, values, vectors = _eigen_root(*primals)
    d_root = _solve_sylvester(root, values, vectors, tangents[0])
    return (root, values, vectors), (d_root, jnp.zeros_like(values), jnp.zeros_like(vectors))


@jax.custom_jvp
def _polar(X: Array) -> tuple[Array, Array, Array]:
    # LAPACK's SVD may never return on a NaN or an infinity.
    finite = jnp.isfinite(X).all()
    left, values, right = lapack.svd(jnp.where(finite, X, 0.0))
    return jnp.where(finite, left @ right, jnp.nan), values, right.T


@_polar.defjvp
def _polar_jvp(primals: tuple, tangents: tuple) -> tuple:
    (X,), (dX,) = primals, tangents
    U, values, vectors = _polar(X)
    S = symmetric(U.T @ X)
    inside = U.T @ dX
    dU = U @ _solve_sylvester(S, values, vectors, inside - inside.T)
    if X.shape[0] > X.shape[1]:
        inverse = lax.stop_gradient((vectors / values) @ vectors.T)
        dU += lax.custom_linear_solve(
            lambda Y: Y @ S, dX - U @ inside, lambda _, R: R @ inverse, symmetric=True
        )
    return (U, values, vectors), (dU, jnp.zeros_like(values), jnp.zeros_like(vectors))


def _solve_sylvester(S: Array, values: Array, vectors: Array, R: Array) -> Array:
    """Solve S X + X S = R. Derivatives pass through S, never through its eigenvectors."""
    sums = values[:, None] + values
    return lax.custom_linear_solve(
        lambda X: S @ X + X @ S,
        R,
        lambda _, R: vectors @ ((vectors.T @ R @ vectors) / sums) @ vectors.T,
        symmetric=True,
    )
