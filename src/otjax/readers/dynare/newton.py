"""Newton's method for a steady state: in NumPy while a file is read, and in JAX afterwards."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
from jaxtyping import Array

from .program import Program, assemble

#: After equilibration, a singular value or pivot this small counts as zero.
SINGULAR = 1e-11
# The chord steps that follow the iteration take this error to rounding level.
_STEP_TOLERANCE = 1e-8
_ITERATIONS, _HALVINGS, _STAGES = 60, 30, 16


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


def _inverse(matrix: Any) -> Any:
    """The inverse, or under a unit root the pseudo-inverse. NaN for a matrix that is not finite."""
    xp = matrix.__array_namespace__()
    finite, identity = xp.isfinite(matrix).all(), xp.eye(len(matrix))
    scaled, rows, columns = equilibrate(xp.where(finite, matrix, identity))
    if xp is np:
        inverse = np.linalg.pinv(scaled, rtol=SINGULAR)
    else:
        factors = jax.scipy.linalg.lu_factor(scaled)
        inverse = jax.lax.cond(
            jnp.abs(jnp.diag(factors[0])).min() > SINGULAR,
            lambda: jax.scipy.linalg.lu_solve(factors, identity),
            lambda: jnp.linalg.pinv(scaled, rtol=SINGULAR),
        )
    return xp.where(finite, inverse / columns.T / rows.T, xp.nan)


@dataclasses.dataclass(frozen=True, eq=False)
class StaticSystem:
    """A square system f(params, x) = 0. Both programs take the parameters followed by x."""

    residuals: Program
    slopes: Program
    positions: np.ndarray
    linear: bool

    def residual(self, params: Any, x: Any) -> Any:
        return self.residuals(x.__array_namespace__().concatenate([params, x]))

    def jacobian(self, params: Any, x: Any) -> Any:
        entries = self.slopes(x.__array_namespace__().concatenate([params, x]))
        return assemble(entries, self.positions, (len(x), len(x)))

    def iterate(self, params: Any, start: Any) -> tuple[Any, Any, Any]:
        """Damped Newton steps. Returns the last point, the last inverse Jacobian, and success."""
        xp = start.__array_namespace__()

        def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
            x, residual, _, _, count = state
            inverse = _inverse(self.jacobian(params, x))
            step, scale = inverse @ residual, 1 + xp.abs(x)
            size = xp.linalg.norm(step / scale)

            # Progress is measured by the next step's length, which no scaling of an equation affects.
            def rejected(trial: tuple[Any, ...]) -> Any:
                share, residual = trial
                shorter = xp.linalg.norm(inverse @ residual / scale) <= (1 - share / 4) * size
                return (share > 1) | (~shorter & (size > _STEP_TOLERANCE) & (share > 0.5**_HALVINGS))

            def halve(trial: tuple[Any, ...]) -> tuple[Any, ...]:
                return trial[0] / 2, self.residual(params, x - trial[0] / 2 * step)

            share, residual = _while(rejected, halve, (xp.asarray(2.0), residual))
            return (
                x - share * step,
                residual,
                inverse,
                xp.where(share > 0.5**_HALVINGS, size, xp.nan),
                count + 1,
            )

        first = start, self.residual(params, start), xp.eye(len(start)), xp.asarray(xp.inf), 0
        x, _, inverse, size, _ = _while(
            lambda s: (s[3] > _STEP_TOLERANCE) & (s[4] < _ITERATIONS), advance, first
        )
        return x, inverse, size <= _STEP_TOLERANCE

    def solve(self, params: Array, known_params: np.ndarray, known_x: np.ndarray) -> tuple[Array, Array]:
        """The root at `params`, reached from a known root, and whether it was found.

        With M the inverse Jacobian held constant, each step x - M f(params, x) from the root makes
        one more order of derivative exact. Three steps give three orders, forward and reverse.
        """
        frozen, x = jax.lax.stop_gradient(params), jnp.asarray(known_x)
        if self.linear:
            inverse, found = _inverse(self.jacobian(frozen, x)), jnp.asarray(True)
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
