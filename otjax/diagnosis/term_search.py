"""The search for a missing term, on arrays: a score for every candidate, and a refit with one."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ..definition.added_term import COEFFICIENT, WithTerm, forward_radius
from ..definition.array_model import ArrayModel
from ..definition.dsge import DSGE
from ..definition.model import Model, builder_of
from ..definition.prior_table import PriorTable
from ..estimation.criterion import Objective
from ..estimation.loss import LossVariant
from ..estimation.minimizer import Minimizer
from ..estimation.sealed_loss import SealedLoss
from ..inference.statistics import Statistic, volatility_inflation
from ..linalg.factor import factorize
from ..optimize.problem import near_bound
from ..runtime.compilation import compiled_hot
from ..runtime.status import Status

#: Two terms' effects on the gap are compared along so many random directions.
_DIRECTIONS = 12
#: Where the penalty for nearing indeterminacy starts, as a forward radius, and what it is at the edge.
_SAFE_RADIUS, _PENALTY = 0.99, 50.0


class Scores(NamedTuple):
    """For each variable that is tried, each timing and each equation."""

    #: The fall in the objective that a Gauss-Newton step predicts, with every parameter free.
    fall: Float[Array, "variables timings equations"]
    #: Unit vectors that are parallel where two terms move the gap alike: as they are, and net of refitting.
    effect: Float[Array, "variables timings equations directions"]
    net_effect: Float[Array, "variables timings equations directions"]


def arrays_with_term(model: Model, like: ArrayModel) -> ArrayModel:
    """A DSGE model's arrays with room for one more term, whose coefficient is the last parameter."""
    builder = builder_of(model)
    assert isinstance(builder, DSGE)
    skeleton, tables = dataclasses.replace(builder, equations=WithTerm(builder.equations)).split()
    ends = {"start": 0.0, "lower": -np.inf, "upper": np.inf}
    longer: Any = {name: np.append(getattr(like, name), end) for name, end in ends.items()}
    return dataclasses.replace(
        like,
        skeleton=skeleton,
        tables=tables,
        names=(*like.names, COEFFICIENT),
        prior=PriorTable.of([*(one.prior for one in model.parameters), None]),
        **longer,
    )


def with_term(loss: SealedLoss, model: ArrayModel, variable: Array, places: Array) -> SealedLoss:
    """`model` is from `arrays_with_term`."""
    tables, _, marks = model.tables
    chosen = (jnp.arange(len(marks)) == variable) * 1.0
    return loss.with_model(dataclasses.replace(model, tables=(tables, places, chosen)))


@compiled_hot
def scores(
    loss: SealedLoss, model: ArrayModel, theta: Array, prior_weight: Any, variables: Int[Array, " tried"]
) -> Scores:
    """All equations and timings of one variable share a solution of the model, and take one forward pass."""
    gap, linear = jax.linearize(lambda theta: loss.terms(theta)[0], theta)
    free = ~(near_bound(theta, loss.model.lower) | near_bound(theta, loss.model.upper))
    jacobian = jax.vmap(linear)(jnp.diag(free * 1.0))
    stiffness = Objective(loss, prior_weight).prior_expansion(theta)[2] * free
    floor = 1e-14 * (gap @ gap) / jnp.maximum(theta**2, 1.0)
    whiten = factorize(jacobian @ jacobian.T + jnp.diag(stiffness / 2), floor=floor).whiten
    spanned, unheld = whiten @ jacobian, factorize(jacobian @ jacobian.T, floor=floor).whiten @ jacobian
    directions = jax.random.normal(jax.random.key(0), (len(gap), _DIRECTIONS))
    net_directions = directions - unheld.T @ (unheld @ directions)
    nowhere = jnp.zeros_like(model.tables[1])

    def of_variable(variable: Array) -> Scores:
        _, along = jax.linearize(
            lambda places: with_term(loss, model, variable, places).terms(jnp.append(theta, 1.0))[0], nowhere
        )
        effects = jax.vmap(along)(jnp.eye(nowhere.size).reshape(-1, *nowhere.shape)).reshape(
            *nowhere.shape, -1
        )
        size = jnp.sum(effects**2, axis=-1)
        left = size - jnp.sum((effects @ spanned.T) ** 2, axis=-1)
        # A term that moves nothing, or only what the parameters already can, has nothing to add.
        fall = jnp.where(
            (left > 1e-9 * size) & (size > 1e-18 * size.max()) & (size > 1e-16 * (gap @ gap)),
            (effects @ gap) ** 2 / left,
            0.0,
        )
        return Scores(fall, _unit(effects @ directions), _unit(effects @ net_directions))

    return lax.map(of_variable, variables)


def _unit(vectors: Array) -> Array:
    return vectors / jnp.linalg.norm(vectors, axis=-1, keepdims=True)


class _KeptUnique(LossVariant):
    """A search stalls where it meets the edge of indeterminacy. With a penalty it slides along it instead."""

    _loss: SealedLoss
    model: ArrayModel
    safe_radius: Array

    def penalty_root(self, theta: Array) -> Array:
        beyond = jnp.maximum(_radius(self.model, theta) - self.safe_radius, 0.0)
        return _PENALTY**0.5 * beyond / (1 - self.safe_radius)

    def terms(self, theta: Array) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        terms, status = self._loss.terms(theta)
        return jnp.append(terms, self.penalty_root(theta)), status


def _radius(model: ArrayModel, theta: Array) -> Array:
    builder = model.builder
    assert isinstance(builder, DSGE)
    return forward_radius(builder.equations, model.params(theta))


class TermFit(NamedTuple):
    coefficient: Array
    #: Infinite if each search failed, or stalled where the solution does.
    objective: Array


class TermFits(eqx.Module):
    """Fits the model with each of some terms in turn. A variable of -1 adds no term."""

    loss: SealedLoss
    model: ArrayModel
    minimizer: Minimizer
    #: A wrong model's estimates often lie in a corner, from which the right term cannot lead back.
    starts: Float[np.ndarray, "starts k"]
    terms: Int[np.ndarray, "terms 3"]

    def __call__(self, index: Array) -> TermFit:
        variable, timing, equation = self.terms[index]
        places = jnp.zeros_like(self.model.tables[1]).at[timing, equation].set(1.0)
        loss = with_term(self.loss, self.model, variable, places)

        def from_start(start: Array) -> TermFit:
            kept = _KeptUnique(
                _loss=loss,
                model=loss.model,
                safe_radius=jnp.clip(_radius(loss.model, start), _SAFE_RADIUS, 1 - 1e-6),
            )
            found = self.minimizer(kept, start)
            beyond = loss.model(found.params.at[-1].multiply(1.002)).validity()
            objective = found.objective - kept.penalty_root(found.params) ** 2
            is_sound = jnp.isfinite(objective) & (found.converged | (beyond == Status.OK))
            return TermFit(found.params[-1], jnp.where(is_sound, objective, jnp.inf))

        fits = lax.map(from_start, jnp.pad(self.starts, ((0, 0), (0, 1))))
        return jax.tree.map(lambda part: part[jnp.argmin(fits.objective)], fits)


class BestScore(Statistic):
    """The best score of any lacking term."""

    model: ArrayModel
    prior_weight: Any
    variables: Any
    lacking: Any

    def __call__(self, loss: SealedLoss, theta: Array) -> Array:
        falls = scores(loss, self.model, theta, self.prior_weight, self.variables).fall
        return jnp.max(falls, initial=0.0, where=self.lacking) / volatility_inflation(loss)[:1]
