"""A pruned second-order solution, and the linear state space that has its means and autocovariances."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..linalg import lapack
from ..linalg.factor import factorize
from ..linalg.recursion import propagate
from ..linalg.roots import partial_polar_factor
from ..linalg.stein import is_stable, solve_stein, symmetric
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, raise_on_failure, require
from ..transport.map import Source
from ..transport.process import Process, TransportPaths, checked_shocks
from .linear_filter import LinearFilter
from .state_space import StateSpace

#: The periods that a simulation runs before it starts, from the ergodic mean.
_BURN_IN = 500


class PrunedStateSpace(Process):
    """z_t = C z_{t-1} + D v_t + (Q(s_t, s_t) + risk) / 2, and y_t = mu + A z_t + B v_t.

    z is in deviations from the steady state, and s_t holds the first-order part of the lagged states at
    t - 1, and then v_t. `first_order` holds mu, A, B, C and D.
    """

    first_order: StateSpace
    Q: Float[Array, "n s s"]
    risk: Float[Array, " n"]
    observables: tuple[str, ...] | None = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    shocks: tuple[str, ...] = eqx.field(static=True)

    _kinds = (Kind.SECOND_ORDER,)

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    def __init__(self, first_order: StateSpace, Q: Array, risk: Array) -> None:
        self.first_order, self.Q, self.risk = first_order, Q, risk
        self.observables, self.states, self.shocks = (
            first_order.observables,
            first_order.states,
            first_order.shocks,
        )

    def validity(self) -> Int[Array, ""]:
        """The status. It also fails with a unit root, which leaves the pruned solution no mean."""
        finite = jnp.isfinite(jnp.sum(jnp.abs(self.Q)) + jnp.sum(jnp.abs(self.risk)))
        stable = is_stable(_lagged_parts(self)[0] * (1 + 1e-6))
        return first_failure(
            self.first_order.validity(),
            require(stable, Status.NOT_STATIONARY),
            require(finite, Status.NOT_FINITE),
        )

    def linear(self) -> StateSpace:
        """The state space with the same means and autocovariances, whose shocks are white but not Gaussian.

        Its states are these, less their means, and then the distinct products of the lagged ones. Its shocks
        are these, their products, and their products with the lagged states.
        """
        return _linear(self)

    def simulate_along(self, shocks: Any, *, seed: Seed = 0) -> Float[Array, "time d"]:
        """The observables along given values of v, a row a period. The seed draws the stationary start."""
        sample, status = _simulate_along(self, checked_shocks(shocks, self.shocks), as_key(seed))
        raise_on_failure(status, "Cannot simulate")
        return sample

    def _first_order(self) -> StateSpace:
        return self.first_order

    def _linear_form(self) -> StateSpace:
        return _linear(self)

    def _filter(self) -> PrunedFilter:
        return PrunedFilter(self, _linear(self)._filter())

    @property
    def _dimension(self) -> int:
        return len(self.first_order.mu)

    def _state_means(self) -> Float[Array, " n"]:
        return state_means(self)

    def _responses(self, horizon: int) -> tuple[Array, Array]:
        """The expected change when one is added to a shock, at the ergodic mean, as in Dynare."""
        first, count = self.first_order, len(self.shocks)
        impulses = jnp.zeros((horizon, count, count)).at[0].set(jnp.eye(count))
        states = _run(self, impulses, 0.0, jnp.zeros((2, count, len(lagged_places(self)))))
        return states, (states @ first.A.T).at[0].add(first.B.T)

    def _centred(self) -> PrunedStateSpace:
        first = self.first_order
        return PrunedStateSpace(first.replace(mu=-first.A @ state_means(self)), self.Q, self.risk)


class PrunedFilter(NamedTuple):
    """The linear form's filter, which needs only white noise."""

    system: PrunedStateSpace
    linear: LinearFilter

    def run(self, source: Source) -> TransportPaths:
        """The model's own states and shocks, without their products."""
        paths, own = self.linear.run(source), self.system
        states = paths.states[:, : len(own.states)] + state_means(own)
        return paths._replace(states=states, shocks=paths.shocks[:, : len(own.shocks)])


def lagged_places(system: PrunedStateSpace) -> np.ndarray:
    assert system.first_order.lagged is not None
    return np.array(system.first_order.lagged)


def _lagged_parts(system: PrunedStateSpace) -> tuple[Array, Array]:
    lagged = lagged_places(system)
    return system.first_order.C[np.ix_(lagged, lagged)], system.first_order.D[lagged]


def first_order_covariance(system: PrunedStateSpace) -> Float[Array, "lagged lagged"]:
    C, D = _lagged_parts(system)
    return symmetric(solve_stein(C, C.T, D @ D.T))


def state_means(system: PrunedStateSpace) -> Float[Array, " n"]:
    lagged, count = lagged_places(system), len(lagged_places(system))
    on_states, on_shocks = system.Q[:, :count, :count], system.Q[:, count:, count:]
    push = (
        jnp.tensordot(on_states, first_order_covariance(system), 2)
        + jnp.trace(on_shocks, 0, 1, 2)
        + system.risk
    ) / 2
    return push + system.first_order.C[:, lagged] @ lapack.solve(
        jnp.eye(count) - _lagged_parts(system)[0], push[lagged]
    )


def second_order_terms(system: PrunedStateSpace, s: Float[Array, "... s"]) -> Float[Array, "... n"]:
    """Q(s, s) / 2."""
    return (
        (s[..., :, None] * s[..., None, :]).reshape(*s.shape[:-1], -1)
        @ system.Q.reshape(len(system.Q), -1).T
        / 2
    )


def _run(system: PrunedStateSpace, shocks: Array, constant: Any, start: Array) -> Array:
    """The states' paths. `start` holds the lagged ones' first-order part, and then their whole."""
    (C, D), lagged, first = _lagged_parts(system), lagged_places(system), system.first_order

    def before(start: Array, inputs: Array) -> Array:
        return propagate(C, jnp.concatenate([start[None], inputs[:-1]]))

    s = jnp.concatenate([before(start[0], shocks @ D.T), shocks], axis=-1)
    pushes = shocks @ first.D.T + second_order_terms(system, s) + constant
    return pushes + before(start[1], pushes[..., lagged]) @ first.C[:, lagged].T


@compiled
def _simulate_along(system: PrunedStateSpace, shocks: Array, key: Array) -> tuple[Array, Array]:
    first, (start_key, early_key) = system.first_order, jax.random.split(key)
    factor = factorize(first_order_covariance(system))
    # The symmetric root, unlike an eigenvector basis, is the same on every device and route.
    root = factor.root @ partial_polar_factor(factor.root, factor.active).T
    drawn = root @ jax.random.normal(start_key, (len(root),))
    start = jnp.stack([drawn, drawn + state_means(system)[lagged_places(system)]])
    every = jnp.vstack([jax.random.normal(early_key, (_BURN_IN, shocks.shape[1])), shocks])
    states, status = _run(system, every, system.risk / 2, start)[_BURN_IN:], system.validity()
    return jnp.where(status == Status.OK, first.mu + states @ first.A.T + shocks @ first.B.T, jnp.nan), status


@compiled
def _linear(system: PrunedStateSpace) -> StateSpace:
    first, lagged, (C, D) = system.first_order, lagged_places(system), _lagged_parts(system)
    n, count, m = len(first.C), len(lagged), len(system.shocks)
    (rows, columns), (left, right) = np.triu_indices(count), np.triu_indices(m)
    # Each product of two states is a quadratic form in s too.
    step = jnp.hstack([C, D])
    halves = step[rows, :, None] * step[columns, None, :]
    forms = jnp.concatenate([system.Q, halves + halves.transpose(0, 2, 1)]) / 2
    on_products = forms[:, rows, columns] * np.where(rows == columns, 1.0, 2.0)
    # v_i^2 - 1 has a variance of 2, and the products with the states have the states' covariance.
    on_squares = forms[:, count + left, count + right] * np.where(left == right, np.sqrt(2.0), 2.0)
    on_both = 2 * forms[:, count:, :count] @ factorize(first_order_covariance(system)).root
    impact = jnp.hstack(
        [jnp.pad(first.D, ((0, len(rows)), (0, 0))), on_squares, on_both.reshape(len(forms), -1)]
    )
    return StateSpace(
        first.mu + first.A @ state_means(system),
        jnp.pad(first.A, ((0, 0), (0, len(rows)))),
        jnp.pad(first.B, ((0, 0), (0, impact.shape[1] - m))),
        jnp.hstack([jnp.pad(first.C, ((0, len(rows)), (0, 0))), on_products]),
        impact,
        observables=first.observables,
        states=[*first.states, *(f"product {k + 1}" for k in range(len(rows)))],
        shocks=[*first.shocks, *(f"product {k + 1}" for k in range(impact.shape[1] - m))],
        lagged=[*first.lagged, *range(n, n + len(rows))],  # type: ignore[misc]
        status=system.validity(),
    )
