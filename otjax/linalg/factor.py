"""Factors of covariance matrices that may be singular, smooth wherever the rank does not change."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..runtime.precision import check_double_precision
from . import lapack
from .stein import symmetric

#: An eigenvalue below this, once the diagonal is scaled to one, is rounding error.
RANK_TOLERANCE = 1e-11


class Factor(NamedTuple):
    """S = root root', and whiten root = diag(active). Columns past the rank are zero."""

    root: Float[Array, "n width"]
    whiten: Float[Array, "width n"]
    active: Bool[Array, " width"]

    def inverse(self) -> Float[Array, "n n"]:
        """A generalised inverse of S, which is the inverse where there is one."""
        return self.whiten.T @ self.whiten


def factorize(
    S: Float[Array, "n n"], *, floor: Float[Array, " n"] | float = 0.0, width: int | None = None
) -> Factor:
    """Factor a positive semidefinite S of rank at most `width`.

    `floor` is added to the diagonal for scaling alone, so that a variance which is pure rounding
    error is not blown up to one.
    """
    check_double_precision()
    fixed = lax.stop_gradient(S)
    variances = jnp.diag(fixed) + lax.stop_gradient(floor)
    scale = jnp.where(variances > 0, lax.rsqrt(variances), 0.0)
    values, vectors = lapack.eigh(scale[:, None] * fixed * scale)
    values, vectors = values[::-1][:width], vectors[:, ::-1][:, :width]
    active = values > RANK_TOLERANCE
    basis = scale[:, None] * vectors * jnp.where(active, lax.rsqrt(values), 0.0)
    # The basis is held fixed; this near-identity matrix carries all dependence on S.
    inner = lapack.cholesky(symmetric(basis.T @ S @ basis) + jnp.diag(~active))
    whiten = lapack.solve_lower(inner, basis.T)
    return Factor(S @ whiten.T, whiten, active)


def correlation_root(
    R: Float[Array, "n n"], *, last: Bool[Array, " n"] | None = None
) -> tuple[Float[Array, "n n"], Bool[Array, ""]]:
    """The Cholesky factor of a correlation matrix, singular or not, and whether it is one.

    It is lower triangular once the variables marked `last` are moved to the end.
    """
    places = jnp.arange(len(R))
    turns = places if last is None else places + len(R) * last

    def eliminate(rest: Array, position: Array) -> tuple[Array, Array]:
        pivot = rest[position, position]
        usable = pivot > RANK_TOLERANCE
        below = places >= position if last is None else turns >= turns[position]
        column = jnp.where(usable & below, rest[:, position], 0.0) * lax.rsqrt(jnp.where(usable, pivot, 1.0))
        return rest - jnp.outer(column, column), column

    if last is None:
        rest, columns = lax.scan(eliminate, R, places)
    else:
        rest, columns = lax.scan(eliminate, R, jnp.argsort(turns))
        columns = columns[jnp.sum(turns < turns[:, None], axis=1)]
    return columns.T, jnp.all(jnp.abs(rest) < 1e-9)
