"""The linear state space."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from ..errors import ModelError, listed
from ..linalg.factor import factorize
from ..linalg.riccati import RiccatiSolution, solve_riccati
from ..linalg.roots import partial_polar_factor
from ..linalg.stein import UNIT_RADIUS, is_stable, symmetric
from ..linalg.unseen_roots import solve_riccati_without_unseen
from ..runtime.arguments import check_count, checked_names, own_copy
from ..runtime.compilation import compiled
from ..runtime.precision import check_double_precision
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, is_traced, raise_on_failure, require
from ..runtime.wording import either
from ..sample.columns import numbered
from ..transport.process import Process, checked_shocks
from ..transport.vecm import VECM
from .dynamics import observable_dynamics, state_dynamics, state_loading, state_mean
from .linear_filter import LinearFilter
from .trends import (
    growth_directions,
    has_complex_trends,
    has_unit_root,
    orders_of_roots,
    roots_in_words,
    trends_of,
)


class Innovations(NamedTuple):
    """y_t = mu + A C m_{t-1} + xi_t and m_t = C m_{t-1} + K xi_t, with var(xi_t) = Sigma.

    V is the variance of the states given the observables' past and present.
    """

    Sigma: Float[Array, "d d"]
    K: Float[Array, "n d"]
    V: Float[Array, "n n"]
    rank: Int[Array, ""]
    status: Int[Array, ""]


class StateSpace(Process):
    """y_t = mu + trend t + A z_t + B v_t and z_t = drift + C z_{t-1} + D v_t, with v_t ~ (0, I).

    `B` may be None or 0. `trend`, `drift` and `initial`, the mean of z_0, are zero unless given, and
    t is 1 in the first period. `lagged` lists the only states whose columns of C are not zero, which saves
    work. `complex_trends` says that C has repeated or seasonal unit roots; it is found out unless C is
    traced. Methods raise an error where there is no answer; under `jit`, `vmap` or `grad` they give NaN
    or a status instead.
    """

    mu: Float[Array, " d"]
    A: Float[Array, "d n"]
    B: Float[Array, "d m"]
    C: Float[Array, "n n"]
    D: Float[Array, "n m"]
    drift: Float[Array, " n"] | None
    initial: Float[Array, " n"] | None
    trend: Float[Array, " d"] | None
    status: Int[Array, ""]
    observables: tuple[str, ...] | None = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    shocks: tuple[str, ...] = eqx.field(static=True)
    lagged: tuple[int, ...] | None = eqx.field(static=True)
    complex_trends: bool = eqx.field(static=True)

    _kinds = ()

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    def __init__(
        self,
        mu: Any,
        A: Any,
        B: Any,
        C: Any,
        D: Any,
        *,
        observables: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        shocks: Sequence[str] | None = None,
        drift: Any = None,
        initial: Any = None,
        trend: Any = None,
        lagged: Sequence[int] | None = None,
        status: ArrayLike = 0,
        complex_trends: bool = False,
    ) -> None:
        check_double_precision()
        A, C, D = (_numbers(name, value, 2) for name, value in zip("ACD", (A, C, D), strict=True))
        d, n, m = len(A), len(C), D.shape[1]
        if n == 0:
            raise ModelError("A state space needs at least one state. For white noise, give it C = D = 0.")
        self.C = _shaped("C", C, (n, n), "states by states")
        self.A = _shaped("A", A, (d, n), "observables by states")
        self.D = _shaped("D", D, (n, m), "states by shocks")
        absent = B is None or (isinstance(B, int | float) and B == 0)
        self.B = _shaped("B", np.zeros((d, m)) if absent else B, (d, m), "observables by shocks")
        self.mu = _shaped("mu", [mu] * d if isinstance(mu, int | float) else mu, (d,), "one an observable")
        self.drift = None if drift is None else _shaped("drift", drift, (n,), "one a state")
        self.initial = None if initial is None else _shaped("initial", initial, (n,), "one a state")
        self.trend = None if trend is None else _shaped("trend", trend, (d,), "one an observable")
        self.status = jnp.asarray(status, jnp.int32)
        self.complex_trends = bool(complex_trends)
        self.observables = None if observables is None else checked_names("observables", observables, d)
        self.states = numbered("state", n) if states is None else checked_names("states", states, n)
        self.shocks = numbered("shock", m) if shocks is None else checked_names("shocks", shocks, m)
        self.lagged = None if lagged is None else tuple(lagged) or (0,)
        if lagged is not None and not is_traced(C) and np.delete(np.asarray(C), list(lagged), axis=1).any():
            raise ModelError("C has a non-zero column for a state that is not in `lagged`. Add it there.")

    def replace(self, **changes: Any) -> StateSpace:
        """A copy with some of the constructor's arguments changed."""
        return StateSpace(**{name: getattr(self, name) for name in self.__dataclass_fields__} | changes)

    def innovations(self) -> Innovations:
        """The steady-state innovations form, for any number of shocks, fundamental or not."""
        innovations = _innovations(self._examined())
        raise_on_failure(innovations.status, "There is no innovations form")
        return innovations

    def covariance(self) -> Float[Array, "d d"]:
        """The covariance of the observables."""
        return self.autocovariances(0)[0]

    def autocovariances(self, max_lags: int) -> Float[Array, "max_lags+1 d d"]:
        """cov(y_t, y_{t-j}) for j from 0 to `max_lags`."""
        moments, status = _autocovariances(self, check_count("max_lags", max_lags, 0))
        raise_on_failure(status, "There are no moments")
        return moments

    def impulse_responses(self, horizon: int) -> Float[Array, "horizon d m"]:
        """The observables' responses to each element of v, from impact."""
        responses, status = _impulse_responses(self, check_count("horizon", horizon))
        raise_on_failure(status, "There are no responses")
        return responses

    def wold_coefficients(self, horizon: int) -> Float[Array, "horizon d d"]:
        """The Wold coefficients: the identity, then A C^j K."""
        identity = jnp.eye(len(self.mu))
        K = self.innovations().K
        return self.replace(B=identity - self.A @ K, D=K, shocks=None).impulse_responses(horizon)

    def simulate(self, n: int, *, seed: Seed = 0) -> Float[Array, "n d"]:
        """`n` periods with Gaussian shocks, from a stationary start. Unit roots start at `initial`."""
        sample, status = _simulate(self, check_count("n", n), as_key(seed))
        raise_on_failure(status, "Cannot simulate")
        return sample

    def simulate_along(self, shocks: Any, *, seed: Seed = 0) -> Float[Array, "time d"]:
        """The observables along given values of v, a row a period. The seed draws the stationary start."""
        sample, status = _simulate_along(self, checked_shocks(shocks, self.shocks), as_key(seed))
        raise_on_failure(status, "Cannot simulate")
        return sample

    def validity(self) -> Int[Array, ""]:
        """The status, which also fails if a coefficient is not finite."""
        total = sum(jnp.sum(jnp.abs(leaf)) for leaf in jax.tree.leaves(jax.lax.stop_gradient(self)))
        return first_failure(self.status, require(jnp.isfinite(total), Status.NOT_FINITE))

    def mean(self, periods: int) -> Float[Array, "#periods d"]:
        """The expected path of the observables: a single row if it is constant."""
        line = self.mu[None]
        if self.trend is not None:
            line = line + jnp.arange(1, periods + 1)[:, None] * self.trend
        if self.drift is None and self.initial is None:
            return line
        return line + state_mean(self, periods) @ self.A.T

    def _linear_form(self) -> StateSpace:
        return self

    def _filter(self) -> LinearFilter:
        return LinearFilter(self, _riccati(self))

    def _examined(self) -> StateSpace:
        if self.complex_trends or is_traced(self.C) or not has_complex_trends(np.asarray(self.C)):
            return self
        return self._with_complex_trends()

    def _with_complex_trends(self) -> StateSpace:
        return self.replace(complex_trends=True)

    def _orders_of_roots(self) -> list[dict[float, int]]:
        """Each observable's unit roots by frequency, or none if one difference removes them all."""
        system = self._examined()
        if not system.complex_trends or self.status != Status.OK:
            return [{}] * len(self.mu)
        trends = jax.tree.map(np.asarray, trends_of(system))
        return [
            orders_of_roots(lasting) if beyond else {}
            for lasting, beyond in zip(np.moveaxis(trends.lasting, 2, 0), trends.beyond, strict=True)
        ]

    def _transport_obstacle(self) -> str:
        names = self.observables or numbered("y", len(self.mu))
        found = [
            f"'{name}' has {listed(roots_in_words(orders) or ['a repeated unit root'], 3)}"
            for name, orders in zip(names, self._orders_of_roots(), strict=True)
            if orders
        ]
        if not found:
            return ""
        likelihood = either("otjax.maximum_likelihood", "otjax.maximum_likelihood, in Python")
        return (
            f"In the model, {'; '.join(found[:3])}. Transport allows an observable one unit root, at 1. "
            f"Observe the differences that remove the others, or use the Kalman likelihood: {likelihood}."
        )

    def _auxiliary_for_levels(self, others: Iterable[Any] = ()) -> VECM | None:
        """None also for a state space that sets its own start."""
        if self.initial is not None or int(self.status) != Status.OK:
            return None
        if self.trend is None and not has_unit_root(np.asarray(self.C)):
            return None
        trends = trends_of(system := self._examined())
        growths = [trends.growth]
        if self.trend is not None or self.drift is not None:
            growths += [trends_of(system._like(other)).growth for other in others]
        directions = growth_directions(np.array(growths))
        if not (trends.levels or self.trend is not None):
            return None
        restricted = 0 < len(directions) < len(self.mu)
        return VECM(
            trends=int(trends.number), drift=bool(directions), directions=directions if restricted else None
        )

    def _like(self, other: StateSpace) -> StateSpace:
        return other._with_complex_trends() if self.complex_trends else other

    @property
    def _dimension(self) -> int:
        return len(self.mu)

    @property
    def _trend(self) -> Float[Array, " d"] | None:
        return self.trend

    def _later(self, periods: Any) -> StateSpace:
        return self if self.trend is None else self.replace(mu=self.mu + self.trend * periods)

    def _has_unit_root(self) -> Array:
        return ~observable_dynamics(self).long_run().stationary.all()

    def _responses(self, horizon: int) -> tuple[Array, Array]:
        states = state_dynamics(self).responses(horizon)
        return states, (states @ self.A.T).at[0].add(self.B.T)

    def _centred(self) -> StateSpace:
        return self.replace(mu=0.0)

    def _named(self, observables: tuple[str, ...]) -> StateSpace:
        return self.replace(observables=observables)

    def _without_shocks(self, names: Collection[str]) -> StateSpace:
        kept = np.array([place for place, name in enumerate(self.shocks) if name not in names])
        return self.replace(B=self.B[:, kept], D=self.D[:, kept], shocks=[self.shocks[i] for i in kept])


def stationary_start(covariance: Float[Array, "n n"], key: Array) -> Float[Array, " n"]:
    # The symmetric root, unlike an eigenvector basis, is the same on every device and route.
    factor = factorize(covariance)
    rotation = partial_polar_factor(factor.root, factor.active)
    start = factor.root @ (rotation.T @ jax.random.normal(key, (len(covariance),)))
    # A root just outside the unit circle leaves no stationary part to draw, only a start at the mean.
    return jnp.where(jnp.isfinite(covariance).all(), start, 0.0)


def _riccati(system: StateSpace) -> RiccatiSolution:
    dynamics = observable_dynamics(system)
    return solve_riccati_without_unseen(dynamics) if system.complex_trends else solve_riccati(*dynamics)


@compiled
def _innovations(system: StateSpace) -> Innovations:
    solution = _riccati(system)
    root, whiten, active = solution.factor
    loading = state_loading(system, solution)
    # Projecting on the range of Sigma turns any generalised inverse into Moore and Penrose's.
    rank, basis = active.sum(), partial_polar_factor(root, active)
    K = loading @ jnp.where(rank == len(root), whiten, whiten @ basis @ basis.T)
    V = solution.V
    if system.lagged is not None:
        _, _, C, D = state_dynamics(system)
        V = symmetric(C @ V @ C.T + D @ D.T - loading @ loading.T)
    return Innovations(solution.Sigma, K, V, rank, first_failure(system.validity(), solution.status))


@compiled
def _autocovariances(system: StateSpace, lags: int) -> tuple[Array, Array]:
    moments, stationary = observable_dynamics(system).autocovariances(lags)
    status = first_failure(system.validity(), require(stationary.all(), Status.NOT_STATIONARY))
    return jnp.where(status == Status.OK, moments, jnp.nan), status


@compiled
def _impulse_responses(system: StateSpace, horizon: int) -> tuple[Array, Array]:
    responses, status = observable_dynamics(system).responses(horizon).transpose(0, 2, 1), system.validity()
    return jnp.where(status == Status.OK, responses, jnp.nan), status


@compiled
def _simulate(system: StateSpace, n: int, key: Array) -> tuple[Array, Array]:
    shock_key, start_key = jax.random.split(key)
    return _simulate_along(system, jax.random.normal(shock_key, (n, len(system.shocks))), start_key)


@compiled
def _simulate_along(system: StateSpace, shocks: Array, key: Array) -> tuple[Array, Array]:
    dynamics = observable_dynamics(system)
    long_run = dynamics.long_run()
    start = stationary_start(long_run.covariance, key)
    sample = system.mean(len(shocks)) + dynamics.run(shocks, start)
    bounded = long_run.bounded | is_stable(dynamics.C / UNIT_RADIUS)
    status = first_failure(system.validity(), require(bounded, Status.NO_STABLE_SOLUTION))
    return jnp.where(status == Status.OK, sample, jnp.nan), status


def _numbers(name: str, value: Any, dimensions: int) -> Array:
    try:
        array = jnp.asarray(own_copy(value))
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be an array of numbers with rows of equal length: {error}") from error
    if jnp.iscomplexobj(array):
        raise ModelError(f"{name} is complex. Give real numbers.")
    if array.size == 1:
        array = array.reshape((1,) * dimensions)
    if array.ndim != dimensions:
        kind = "a matrix, such as [[1.0, 0.0]]" if dimensions == 2 else "a vector"
        raise ModelError(f"{name} has shape {array.shape}, but must be {kind}.")
    return array.astype(jnp.float64)


def _shaped(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> Array:
    array = _numbers(name, value, len(shape))
    if array.shape != shape:
        raise ModelError(f"{name} has shape {array.shape}, but must have shape {shape}: {meaning}.")
    return array
