"""The Stein equation and the stability of a matrix, both by repeated squaring."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..runtime.batching import only_if
from .doubles import as_doubles

#: As in Dynare, a root of smaller modulus than this does not count as explosive.
UNIT_RADIUS = 1 + 1e-6
#: Squarings that tell apart moduli as close to one as rounding allows.
MOST_DOUBLINGS = 48
OVERFLOW = 1e100
_SETTLING_DOUBLINGS = 27


def largest(X: Array) -> Float[Array, ""]:
    """The largest absolute entry; infinite if there is a NaN, zero if there are no entries."""
    return jnp.max(jnp.where(jnp.isnan(X), jnp.inf, jnp.abs(X)), initial=0.0)


def symmetric(X: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (X + X.T) / 2


def is_stable(A: Float[Array, "n n"]) -> Bool[Array, ""]:
    """Whether every eigenvalue of A lies inside the unit circle, by more than rounding error."""
    return fades(as_doubles(A), 40)


def fades(A: Float[Array, "n n"], doublings: int) -> Bool[Array, ""]:
    """Whether so many squarings show that the powers of A tend to zero."""

    def undecided(state: tuple) -> Array:
        _, size, done = state
        return (size >= 0.25) & (size < OVERFLOW) & (done < doublings)

    def square(state: tuple) -> tuple:
        power = state[0] @ state[0]
        return power, jnp.sum(power**2), state[2] + 1

    A = lax.stop_gradient(A)
    return lax.while_loop(undecided, square, (A, jnp.sum(A**2), 0))[1] < 0.25


def solve_stein(
    A: Float[Array, "n n"], B: Float[Array, "m m"], R: Float[Array, "n m"]
) -> Float[Array, "n m"]:
    """Solve X = A X B + R by doubling. Needs rho(A) rho(B) < 1, and gives NaN otherwise."""
    A, B, R = (as_doubles(matrix) for matrix in (A, B, R))
    return lax.custom_linear_solve(
        lambda X: X - A @ X @ B,
        R,
        lambda _, R: _sum_series(A, B, R),
        lambda _, R: _sum_series(A.T, B.T, R),
    )


def solve_lyapunov_with_unit_roots(A: Float[Array, "n n"], R: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """Solve X = A X A' + R, where A may have unit roots provided that R has no part along them."""
    X = lax.custom_linear_solve(
        lambda X: X - A @ X @ A.T,
        R,
        lambda _, R: sum_until_settled(A, R),
        lambda _, R: sum_until_settled(A.T, R),
    )
    # The equation leaves X free along the unit roots. The term removed here is zero, but its
    # derivative is not when those directions turn with A.
    limit = settled_power(A)
    return X - limit @ X @ limit.T


def settled_power(A: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A power of A so high that only unit roots are left: the projector on them, if all are one."""

    def square(power: _Power, _: None) -> tuple[_Power, None]:
        return only_if(power.unsettled(), power.squared, power), None

    return lax.scan(square, _Power.first(A), length=_SETTLING_DOUBLINGS)[0].matrix


def sum_until_settled(A: Float[Array, "n n"], R: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The sum of A^j R A'^j, until every root of A off the unit circle has died out. No derivative."""

    def double(state: tuple[_Power, Array]) -> tuple[_Power, Array]:
        power, X = state
        return power.squared(), X + power.matrix @ X @ power.matrix.T

    return lax.while_loop(lambda state: state[0].unsettled(), double, (_Power.first(A), R))[1]


class _Power(NamedTuple):
    """A^exponent, which stops changing once only roots at one remain.

    Two squarings after that, what is left of the other roots is below rounding error. Unit roots
    that never settle, such as seasonal ones, run to the cap.
    """

    matrix: Array
    exponent: Array
    times_still: Array

    @staticmethod
    def first(A: Array) -> _Power:
        return _Power(A, jnp.ones((), int), jnp.zeros((), int))

    def unsettled(self) -> Array:
        alive = largest(self.matrix) > 1e-17
        return alive & (self.times_still < 2) & (self.exponent < 2**_SETTLING_DOUBLINGS)

    def squared(self) -> _Power:
        matrix = self.matrix @ self.matrix
        still = largest(matrix - self.matrix) < jnp.minimum(1e-7 * self.exponent, 1e-4)
        return _Power(matrix, 2 * self.exponent, self.times_still + still)


def _sum_series(A: Array, B: Array, R: Array) -> Array:
    # The loop's length never depends on R, so all tangents share one set of powers.
    def unfinished(state: tuple) -> Array:
        _, _, _, remainder, doublings = state
        return (remainder > 1e-17) & (remainder < OVERFLOW) & (doublings < 40)

    def double(state: tuple) -> tuple:
        A, B, X, _, doublings = state
        X = X + A @ X @ B
        A, B = A @ A, B @ B
        left, right = largest(A), largest(B)
        # One factor may be explosive while the product is not.
        balance = jnp.where(left * right > 0, jnp.sqrt(right) / jnp.sqrt(left), 1.0)
        return A * balance, B / balance, X, left * right, doublings + 1

    _, _, X, remainder, _ = lax.while_loop(unfinished, double, (A, B, R, 1.0, 0))
    return jnp.where(remainder <= 1e-17, X, jnp.nan)
