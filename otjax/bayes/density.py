"""A posterior in coordinates without bounds, with its mode and curvature there."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..estimation.criterion import Objective
from ..linalg import lapack
from ..optimize.problem import near_bound
from ..runtime.compilation import compiled


class Point(NamedTuple):
    """A position, with minus the log density there and its gradient."""

    z: Float[Array, " k"]
    potential: Float[Array, ""]
    gradient: Float[Array, " k"]


class Density(eqx.Module):
    """exp(-objective / 2), through a logit for two bounds and a logarithm for one."""

    objective: Objective

    def parameters(self, z: Float[Array, " k"]) -> Float[Array, " k"]:
        lower, upper, below, above = self._bounds()
        inward = jnp.exp(jnp.where(below ^ above, z, 0.0))
        # Measuring from the nearer bound keeps the precision there.
        between = jnp.where(
            z < 0, lower + (upper - lower) * jax.nn.sigmoid(z), upper - (upper - lower) * jax.nn.sigmoid(-z)
        )
        return jnp.select([below & above, below, above], [between, lower + inward, upper - inward], z)

    def position(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        """The inverse of `parameters`. A value on a bound is moved just inside it."""
        lower, upper, below, above = self._bounds()
        margin = 1e-6 * jnp.minimum(jnp.where(below & above, upper - lower, jnp.inf), 1 + jnp.abs(theta))
        up = jnp.log(jnp.where(near_bound(theta, lower), margin, theta - lower))
        down = jnp.log(jnp.where(near_bound(theta, upper), margin, upper - theta))
        return jnp.select([below & above, below, above], [up - down, up, down], theta)

    def log_jacobians(self, z: Float[Array, " k"]) -> Float[Array, " k"]:
        """Up to a constant."""
        _, _, below, above = self._bounds()
        return jnp.select([below & above, below | above], [-jax.nn.softplus(z) - jax.nn.softplus(-z), z], 0.0)

    def potential(self, z: Float[Array, " k"]) -> Float[Array, ""]:
        """Minus the log density: infinite, with a zero gradient, where there is no unique solution."""
        return _guarded(z, self)

    def _bounds(self) -> tuple[Array, Array, Array, Array]:
        """Finite stand-ins for the bounds, which keep NaN out of gradients, and which bounds are real."""
        model = self.objective.criterion.model
        below, above = jnp.isfinite(model.lower), jnp.isfinite(model.upper)
        return jnp.where(below, model.lower, 0.0), jnp.where(above, model.upper, 0.0), below, above


def _raw_potential(density: Density, z: Array) -> Array:
    return density.objective(density.parameters(z)) / 2 - density.log_jacobians(z).sum()


@eqx.filter_custom_vjp
def _guarded(z: Array, density: Density) -> Array:
    return _raw_potential(density, z)


@_guarded.def_fwd
def _guarded_forward(_: object, z: Array, density: Density) -> tuple[Array, Array]:
    value, gradient = jax.value_and_grad(_raw_potential, 1)(density, z)
    sound = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    return jnp.where(sound, value, jnp.inf), jnp.where(sound, gradient, 0.0)


@_guarded.def_bwd
def _guarded_backward(gradient: Array, cotangent: Array, *_: object) -> Array:
    return cotangent * gradient


@compiled
def find_mode(density: Density, theta: Float[Array, " k"]) -> tuple[Point, Float[Array, "k k"]]:
    """The mode in the sampler's coordinates, from the estimate, and the Gauss-Newton matrix there.

    An estimate may lie on a bound, at infinity in these coordinates, but this mode never does.
    """
    model, ones = density.objective.criterion.model, jnp.ones_like(theta)
    bounded = jnp.isfinite(model.lower) | jnp.isfinite(model.upper)

    def expand(z: Array) -> tuple[Point, Array]:
        (theta, slope), (_, bend) = jax.jvp(
            lambda z: jax.jvp(density.parameters, (z,), (ones,)), (z,), (ones,)
        )
        (logs, push), (_, wall) = jax.jvp(
            lambda z: jax.jvp(density.log_jacobians, (z,), (ones,)), (z,), (ones,)
        )
        expansion = density.objective.expand(theta)
        gradient, curvature = expansion.slopes()
        matrix = slope[:, None] * curvature * slope / 2 + jnp.diag(jnp.maximum(gradient * bend / 2, 0) - wall)
        # The matrix only guides the search and the sampler, so making it definite biases nothing.
        matrix += jnp.diag(jnp.where(jnp.diag(matrix) > 0, 1e-10 * jnp.diag(matrix), 1.0))
        return Point(z, expansion.value / 2 - logs.sum(), slope * gradient / 2 - push), matrix

    def advance(state: tuple) -> tuple:
        best, matrix, step, count = state
        trial, trial_matrix = expand(best.z + step)
        newton = -lapack.solve(trial_matrix, trial.gradient)
        newton /= jnp.maximum(1.0, jnp.max(jnp.abs(newton) * bounded) / 2)
        better = (trial.potential < best.potential) & jnp.isfinite(newton).all()
        kept = jax.tree.map(
            lambda new, old: jnp.where(better, new, old),
            (trial, trial_matrix, newton),
            (best, matrix, step / 3),
        )
        return *kept, count + 1

    def unfinished(state: tuple) -> Array:
        best, _, step, count = state
        return (count == 0) | (count < 200) & (-best.gradient @ step > 1e-3)

    nowhere = Point(density.position(theta), jnp.array(jnp.inf, float), 0 * ones)
    return lax.while_loop(unfinished, advance, (nowhere, jnp.diag(ones), 0 * ones, 0))[:2]
