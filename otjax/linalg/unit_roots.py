"""The directions in which a transition matrix has roots on the unit circle, repeated or not.

Rounding splits a root that is repeated k times by about eps^(1/k), and squaring the matrix loses it
altogether. Two things stay accurate: the subspace of all roots outside a smaller circle, and their product.
So the circle grows until that product has modulus one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ..runtime.batching import only_if
from . import lapack
from .stein import fades, largest, solve_stein

#: How far inside the unit circle the first circle lies, and the last. No round persistence is on any.
_WIDEST, _NARROWEST = 7.31e-3, 1e-9
#: How far below and above one the product of unit roots may be.
_BELOW, _ABOVE = 1e-9, 1e-7


class UnitRoots(NamedTuple):
    """The orthogonal projector on the unit roots' invariant subspace, which is zero unless `found`.

    `found` is false if a root is explosive, or a stable one is too near a repeated one to tell them apart.
    """

    span: Float[Array, "n n"]
    found: Bool[Array, ""]


@jax.custom_jvp
def unit_roots(C: Float[Array, "n n"]) -> UnitRoots:
    none = UnitRoots(jnp.zeros_like(C), jnp.array(True))
    return only_if(~fades(C, 12), lambda: _search(C), none)


@unit_roots.defjvp
def _unit_roots_jvp(primals: tuple, tangents: tuple) -> tuple:
    (C,), (dC,) = primals, tangents
    roots = unit_roots(C)

    def turn() -> Array:
        rest, back = jnp.eye(len(C)) - roots.span, _inverse_on(roots.span, C)
        half = solve_stein(rest @ C @ rest, back, rest @ dC @ back)
        return half + half.T

    change = only_if(roots.span.any(), turn, jnp.zeros_like(C))
    return roots, UnitRoots(change, np.zeros((), jax.dtypes.float0))  # type: ignore[arg-type]


def spectral_projector(C: Float[Array, "n n"], span: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The projector on the unit roots' `span` along the stable roots' directions. It commutes with C."""

    def oblique() -> Array:
        rest, back = jnp.eye(len(C)) - span, _inverse_on(span, C)
        return span + solve_stein(back, rest @ C @ rest, back @ C @ rest)

    return only_if(span.any(), oblique, span)


def has_no_explosive_root(C: Float[Array, "n n"]) -> Bool[Array, ""]:
    """For a matrix whose powers grow, as they also do with a repeated unit root."""
    return _widen(_balanced(C)[0]).found


def _inverse_on(span: Array, C: Array) -> Array:
    return span @ lapack.solve(span @ C @ span + jnp.eye(len(C)) - span, span)


def _search(C: Array) -> UnitRoots:
    balanced, scale = _balanced(C)
    span, found = _widen(balanced)
    values, vectors = lapack.eigh(jnp.where(found, span, 0.0))
    basis = lapack.qr_rotation(scale[:, None] * vectors[:, ::-1]) * (values[::-1] > 0.5)
    return UnitRoots(basis @ basis.T, found)


def _balanced(C: Array) -> tuple[Array, Array]:
    """C in units of the states that leave it no very large entry, and those units."""

    def rescale(_: int, scale: Array) -> Array:
        size = jnp.abs(C) * scale / scale[:, None]
        return scale * jnp.sqrt(jnp.sqrt(size.max(axis=1, initial=10.0) / size.max(axis=0, initial=10.0)))

    scale = lax.fori_loop(0, 24, rescale, jnp.ones(len(C)))
    return C * scale / scale[:, None], scale


def _widen(C: Array) -> UnitRoots:
    def outside(state: tuple) -> tuple:
        margin = state[2] / 10
        span = _outer_span(C / (1 - margin), margin)
        return span, lapack.log_determinant(span @ C @ span + jnp.eye(len(C)) - span), margin

    start = jnp.zeros_like(C), -jnp.inf, 10 * _WIDEST
    span, growth, margin = lax.while_loop(lambda s: (s[1] < -_BELOW) & (s[2] > _NARROWEST), outside, start)
    # A circle that cuts through a split root leaves outside it a product above 1 + margin.
    return UnitRoots(span, (growth >= -_BELOW) & (growth < jnp.minimum(_ABOVE, margin / 2)))


def _outer_span(A: Array, margin: Array) -> Array:
    """The projector on the roots outside the unit circle, which clear it by about `margin`.

    The columns of (X, Y) span the pairs (x, A^N x). Each step doubles N and keeps them orthonormal, so
    that no power is ever formed (Malyshev 1993; Bai, Demmel and Gu 1997).
    """
    n = len(A)

    def unfinished(state: tuple) -> Array:
        pairs, reach = state
        return (reach < 100) | (largest(pairs[:n] @ pairs[n:].T) > 1e-13) & (reach < 1e6)

    def double(state: tuple) -> tuple:
        (X, Y), reach = jnp.split(state[0], 2), state[1]
        links = lapack.qr_rotation(jnp.vstack([Y.T, -X.T]))[:, n:]
        return lapack.qr_rotation(jnp.vstack([X @ links[:n], Y @ links[n:]]))[:, :n], 2 * reach

    Y = lax.while_loop(unfinished, double, (jnp.vstack([jnp.eye(n), A]), margin))[0][n:]
    return Y @ Y.T
