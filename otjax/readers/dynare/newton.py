"""Newton's method for a steady state: in NumPy while a file is read, and in JAX afterwards."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...linalg import lapack
from ...runtime.batching import only_if
from .padded_tables import padded_positions, padded_program
from .program import Program, assemble
from .tolerance import allowed, terms_of

#: After equilibration, a singular value or pivot this small counts as zero.
SINGULAR = 1e-11
# The chord steps that follow the iteration take this error to rounding level.
_STEP_TOLERANCE = 1e-8
_SHORTEST, _FAR = 2.0**-30, 100
_ITERATIONS, _STAGES = 60, 16


def _while(condition: Callable[[Any], Any], body: Callable[[Any], Any], state: Any) -> Any:
    if isinstance(state[0], jax.Array):
        return jax.lax.while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state


def equilibrate(matrix: Any) -> tuple[Any, Any, Any]:
    """A matrix scaled to a largest entry of 1 in each row and column, with the two divisors."""
    xp = matrix.__array_namespace__()
    rows = xp.abs(matrix).max(axis=1, keepdims=True)
    rows = xp.where(rows > 0, rows, 1.0)
    columns = xp.abs(matrix / rows).max(axis=0, keepdims=True)
    columns = xp.where(columns > 0, columns, 1.0)
    return matrix / rows / columns, rows, columns


def _inverse(matrix: Any, scale: Any) -> Any:
    """The inverse Jacobian in unknowns of this scale, or under a unit root the pseudo-inverse."""
    xp = matrix.__array_namespace__()
    finite, identity = xp.isfinite(matrix).all(), xp.eye(len(matrix))
    scaled, rows, columns = equilibrate(xp.where(finite, matrix * scale, identity))
    inverse: Any
    if xp is np:
        inverse = np.linalg.pinv(scaled, rtol=SINGULAR)
    else:
        regular, pivots = lapack.inverse_and_pivots(scaled)
        singular = ~(jnp.abs(pivots).min() > SINGULAR)
        inverse = only_if(singular, lambda: lapack.pseudo_inverse(scaled, SINGULAR), regular)
    return xp.where(finite, inverse * (scale / columns).T / rows.T, xp.nan)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class StaticSystem:
    """A square system f(params, x) = 0. Both programs take the parameters followed by x.

    `slopes` gives the residuals, and then the Jacobian's entries at `positions`.
    """

    residuals: Program
    slopes: Program
    positions: np.ndarray
    linear: bool = dataclasses.field(metadata={"static": True})

    def padded(self, params: int, unknowns: int) -> StaticSystem:
        positions, inputs = padded_positions(self.positions, unknowns**2), params + unknowns
        slopes = padded_program(
            self.slopes, inputs, [(unknowns, unknowns), (len(self.positions), len(positions))]
        )
        return StaticSystem(padded_program(self.residuals, inputs), slopes, positions, self.linear)

    def residual(self, params: Any, x: Any) -> Any:
        return self.residuals(x.__array_namespace__().concatenate([params, x]))

    def tangent(self, params: Any, x: Any) -> tuple[Any, Any]:
        """The residuals and their Jacobian."""
        entries = self.slopes(x.__array_namespace__().concatenate([params, x]))
        return entries[: len(x)], assemble(entries[len(x) :], self.positions, (len(x), len(x)))

    def iterate(self, params: Any, start: Any) -> tuple[Any, Any, Any]:
        """Damped Newton steps. Returns the last point, the last inverse Jacobian, and success."""
        xp = start.__array_namespace__()

        def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
            x, _, _, count = state
            (residual, jacobian), scale = self.tangent(params, x), 1 + xp.abs(x)
            inverse = _inverse(jacobian, scale)
            step = inverse @ residual
            size = xp.linalg.norm(step / scale)

            # Progress is measured by the next step's length, which no scaling of an equation affects.
            def halve(trial: tuple[Any, ...]) -> tuple[Any, ...]:
                share = trial[0] / 2
                following = xp.linalg.norm(inverse @ self.residual(params, x - share * step) / scale)
                return share, ~(following <= (1 - share / 4) * size) & (share > _SHORTEST)

            share, _ = _while(lambda trial: trial[1], halve, (xp.asarray(2.0), size > _STEP_TOLERANCE))
            # A pseudo-inverse also gives short steps where the equations contradict each other,
            # and far away, where terms such as marginal utility fade to nothing.
            contradicts = (xp.abs(residual - jacobian @ step) > allowed(terms_of(jacobian, x))).any()
            singular = (inverse * jacobian.T).sum() < len(x) - 0.5
            ran_away = singular & (scale / (1 + xp.abs(start)) > _FAR).any() & (not self.linear)
            stuck = (share <= _SHORTEST) | ((size <= _STEP_TOLERANCE) & (contradicts | ran_away))
            return x - xp.minimum(share, 1) * step, inverse, xp.where(stuck, xp.nan, size), count + 1

        def unfinished(state: tuple[Any, ...]) -> Any:
            return (state[2] > _STEP_TOLERANCE) & (state[3] < _ITERATIONS)

        x, inverse, size, _ = _while(unfinished, advance, (start, xp.eye(len(start)), xp.asarray(xp.inf), 0))
        return x, inverse, size <= _STEP_TOLERANCE

    def solve(self, params: Array, known_params: np.ndarray, known_x: np.ndarray) -> tuple[Array, Array]:
        """The root at `params`, reached from a known root, and whether it was found.

        With M the inverse Jacobian held constant, each step x - M f(params, x) from the root makes
        one more order of derivative exact. Three steps give three orders, forward and reverse.
        """
        frozen, x = jax.lax.stop_gradient(params), jnp.asarray(known_x)
        if self.linear:
            inverse, found = _inverse(self.tangent(frozen, x)[1], 1 + jnp.abs(known_x)), jnp.asarray(True)
        else:
            x, inverse, found = self._follow(frozen, known_params, x)
        steps = 3 + self.linear
        return jax.lax.fori_loop(0, steps, lambda _, x: x - inverse @ self.residual(params, x), x), found

    def _follow(self, params: Array, known_params: np.ndarray, known_x: Array) -> tuple[Array, Array, Array]:
        """Go straight to `params`; when Newton's method fails, go there in shorter stages."""

        def stage(state: tuple[Any, ...]) -> tuple[Any, ...]:
            x, _, done, stride, count = state
            goal = jnp.minimum(done + stride, 1.0)
            moved = (goal == 1) | (params == known_params)
            root, inverse, found = self.iterate(
                jnp.where(moved, params, known_params + goal * (params - known_params)), x
            )
            stride = jnp.where(found, 2 * stride, (goal - done) / 4)
            return jnp.where(found, root, x), inverse, jnp.where(found, goal, done), stride, count + 1

        first = known_x, jnp.eye(len(known_x)), 0.0, 1.0, 0
        x, inverse, done, _, _ = jax.lax.while_loop(lambda s: (s[2] < 1) & (s[4] < _STAGES), stage, first)
        return x, inverse, jnp.equal(done, 1)
