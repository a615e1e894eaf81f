"""What the optimisers minimise: a criterion of fit, less a weighted log prior, within bounds."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..definition.array_model import ArrayModel
from ..optimize.problem import Bounds, Expansion
from ..runtime.compilation import AnyArray, compiled
from ..runtime.status import Status, first_failure, require


class Criterion(eqx.Module):
    """A function of many terms, whose Jacobian gives its gradient and an estimate of its curvature."""

    model: eqx.AbstractVar[ArrayModel]

    @abc.abstractmethod
    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        """The terms and a status."""

    @abc.abstractmethod
    def total(self, terms: Float[Array, " terms"]) -> Float[Array, ""]: ...

    @abc.abstractmethod
    def curvature(self, jacobian: Float[Array, "k terms"]) -> Float[Array, "k k"]:
        """A positive semidefinite stand-in for the Hessian of the total."""

    @abc.abstractmethod
    def size(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        """The magnitude against which a fall in the total counts as negligible."""

    def in_common_form(self) -> Criterion:
        """The same function for a search, in a structure that as many criteria as possible share."""
        return self

    def value(self, theta: Float[Array, " k"]) -> tuple[Float[Array, ""], Int[Array, ""]]:
        """The total and a status. Where that is not OK, the total is infinite and its gradient zero."""
        return _guarded_total((self, theta))


class Objective(eqx.Module):
    """criterion - prior_weight log prior. A weight of None leaves the prior out."""

    criterion: Criterion
    prior_weight: AnyArray | None

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.criterion.model.lower, self.criterion.model.upper)

    def __call__(self, theta: Float[Array, " k"]) -> Float[Array, ""]:
        value = self.criterion.value(theta)[0] + self.penalties(theta).sum()
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    def penalties(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        if self.prior_weight is None:
            return jnp.zeros_like(theta)
        return -self.criterion.model.prior.log_densities(theta) * self.prior_weight

    def prior_expansion(self, theta: Float[Array, " k"]) -> tuple[Array, Array, Array]:
        """The penalties, their slopes, and their curvatures where those are positive."""
        ones = jnp.ones_like(theta)
        (penalties, pull), (_, stiffness) = jax.jvp(
            lambda at: jax.jvp(self.penalties, (at,), (ones,)), (theta,), (ones,)
        )
        return penalties, pull, jnp.maximum(stiffness, 0)

    def expand(self, theta: Float[Array, " k"]) -> Expansion:
        return self.expansion(theta, *jax.linearize(self.criterion.terms, theta, has_aux=True))

    def expansion(
        self, theta: Float[Array, " k"], terms: Array, linear: Callable[[Array], Array], status: Array
    ) -> Expansion:
        """From the criterion's terms at theta, their change along a direction, and their status."""
        criterion = self.criterion
        penalties, pull, stiffness = self.prior_expansion(theta)
        total, sensitivity = jax.value_and_grad(criterion.total)(terms)

        def slopes() -> tuple[Array, Array]:
            jacobian = jax.vmap(linear)(jnp.eye(len(theta)))
            # A row of rounding error, once scaled to unit size, would send its parameter to infinity.
            effect = jnp.linalg.norm(jacobian, axis=1) * jnp.maximum(jnp.abs(theta), 1.0)
            jacobian = jnp.where(effect[:, None] < 1e-14 * jnp.linalg.norm(terms), 0.0, jacobian)
            return jacobian @ sensitivity + pull, criterion.curvature(jacobian) + jnp.diag(stiffness)

        def gradient() -> Array:
            return jax.linear_transpose(linear, theta)(sensitivity)[0] + pull

        bounds = self.bounds
        allowed = jnp.isfinite(penalties.sum()) & jnp.all((bounds.lower <= theta) & (theta <= bounds.upper))
        status = first_failure(
            status, require(allowed, Status.OUTSIDE_PRIOR), require(jnp.isfinite(total), Status.NOT_FINITE)
        )
        value = jnp.where(status == Status.OK, total + penalties.sum(), jnp.inf)
        return Expansion(value, criterion.size(terms) + jnp.abs(penalties).sum(), status, slopes, gradient)


@compiled
def objective_at(criterion: Criterion, prior_weight: AnyArray | None, theta: Float[Array, " k"]) -> Array:
    return Objective(criterion, prior_weight)(theta)


@compiled
def prior_expansion_at(objective: Objective, theta: Float[Array, " k"]) -> tuple[Array, Array, Array]:
    return objective.prior_expansion(theta)


def _total(arguments: tuple[Criterion, Array]) -> tuple[Array, Array]:
    criterion, theta = arguments
    terms, status = criterion.terms(theta)
    total = criterion.total(terms)
    status = first_failure(status, require(jnp.isfinite(total), Status.NOT_FINITE))
    return jnp.where(status == Status.OK, total, jnp.inf), status


_guarded_total = eqx.filter_custom_jvp(_total)


@_guarded_total.def_jvp
def _guarded_total_jvp(primals: tuple, tangents: tuple) -> tuple:
    # Masking the input tangents is what keeps NaN out of reverse mode, where they are the last step.
    moves = jax.tree.map(lambda tangent: tangent is not None, tangents[0], is_leaf=lambda leaf: leaf is None)
    moving, still = eqx.partition(primals[0], moves)
    total, linear, status = jax.linearize(
        lambda moving: _total(eqx.combine(moving, still)), moving, has_aux=True
    )

    def masked(tangent: Any) -> Array:
        return jnp.where(status == Status.OK, tangent, 0.0)

    return (total, status), (masked(linear(jax.tree.map(masked, tangents[0]))), None)
