"""The Kalman filter, its likelihood and its smoother, on arrays. NaN marks a missing value."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..linalg import lapack
from ..linalg.dynamics import Dynamics
from ..linalg.factor import RANK_TOLERANCE, Factor, factorize
from ..linalg.riccati import variance_floor
from ..linalg.stein import symmetric
from ..runtime.compilation import compiled
from ..runtime.status import Status, first_failure, require
from .dynamics import observable_dynamics, state_dynamics, state_mean
from .state_space import StateSpace


class Ends(NamedTuple):
    """The lagged states before and at the end of the sample, given all of it, less their expected path."""

    first: Float[Array, " lagged"]
    last: Float[Array, " lagged"]
    last_variance: Float[Array, "lagged lagged"]


class KalmanPaths(NamedTuple):
    """Each period's log-likelihood, and the estimates of the states and of v."""

    loglik: Float[Array, " time"]
    states: Float[Array, "time n"]
    shocks: Float[Array, "time m"]
    status: Int[Array, ""]
    #: Only the smoother gives these.
    ends: Ends | None = None


class _Pass(NamedTuple):
    """One period of the forward pass. The last axis has the data, then each diffuse direction."""

    before: Array
    variance: Array
    gain: Array
    standardised: Array
    weighted: Array
    pivots: Array


@compiled
def kalman_paths(
    system: StateSpace, data: Float[Array, "time d"], *, diffuse: bool = False, smooth: bool = False
) -> KalmanPaths:
    """Filter or smooth from the stationary distribution, or with a flat prior on the unit roots.

    The diffuse start is exact: the unknown initial levels are estimated by generalised least
    squares alongside the filter, as in de Jong (1991).
    """
    dynamics = observable_dynamics(system)
    long_run, floor = dynamics.long_run(), variance_floor(*dynamics)
    seen = ~jnp.isnan(data)
    if diffuse and system.initial is not None:
        # The flat prior absorbs the unit roots' initial level, so all that it could add is rounding error.
        lagged = np.array(system.lagged or range(len(system.C)))
        absorbed = long_run.unit_span @ system.initial[lagged]
        system = system.replace(initial=system.initial.at[lagged].add(lax.stop_gradient(absorbed) - absorbed))
    deviations = jnp.where(seen, data, 0.0) - system.mean(len(data))
    start, variance = jnp.zeros((len(dynamics.C), 1)), long_run.covariance
    if diffuse:
        span, scale = long_run.unit_span, lax.stop_gradient(jnp.sum(dynamics.H**2 / floor[:, None]))
        # The flat prior absorbs any variance along the unit roots. With none, a series that has no noise
        # of its own would be known in advance, given the initial levels.
        spread = jnp.where(scale > 0, 1e3 / scale, 0.0)
        start, variance = jnp.hstack([start, span]), dynamics.covariance_without(span) + span * spread
    (last, last_variance), path = _forward(dynamics, deviations, seen, start, variance)

    loglik = -jnp.sum(jnp.log(path.pivots) + seen * jnp.log(2 * jnp.pi) / 2, axis=1)
    if diffuse:
        mix, deviance, known = _diffuse_levels(path, scale)
        loglik -= jnp.diff(deviance, prepend=0.0) / 2
    else:
        mix = jnp.ones((len(data), 1))
        loglik -= jnp.sum(path.standardised**2, axis=(1, 2)) / 2

    every_state, ends = state_dynamics(system), None
    if smooth:
        shocks, pull = smooth_shocks(dynamics, path.gain, path.weighted @ mix[-1])
        if diffuse:
            last_variance += last[:, 1:] @ _variance_of_levels(known, spread) @ last[:, 1:].T
        ends = Ends(start @ mix[-1] + variance @ pull, last @ mix[-1], symmetric(last_variance))
        states = every_state.run(shocks, ends.first)
    else:
        weighted, before = (jnp.einsum("tik,tk->ti", part, mix) for part in (path.weighted, path.before))
        shocks = weighted @ dynamics.M
        revised = before + jnp.einsum("tij,tj->ti", path.variance, weighted @ dynamics.H)
        states = revised @ every_state.H.T + shocks @ every_state.M.T

    startable = jnp.isfinite(variance).all() & (diffuse | long_run.stationary.all())
    regular = jnp.all(~seen | (path.pivots**2 > RANK_TOLERANCE * floor)) & (
        len(system.shocks) >= data.shape[1]
    )
    status = first_failure(
        system.validity(),
        require(long_run.bounded, Status.EXPLOSIVE),
        require(startable, Status.NOT_STATIONARY),
        require(regular, Status.SINGULAR_LIKELIHOOD),
    )
    return KalmanPaths(loglik, states + state_mean(system, len(data)), shocks, status, ends)


def smooth_shocks(
    dynamics: Dynamics, gains: Float[Array, "#time n d"], weighted: Float[Array, "time d"]
) -> tuple[Float[Array, "time m"], Float[Array, " n"]]:
    """E[v_t | all data], and the r with E[z_0 | all data] = var(z_0) r.

    `weighted` holds the prediction errors times their inverse covariance.
    """
    C, D, H, M = dynamics

    def step(pull: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        gain, error = period
        surprise = error - pull @ gain
        return pull @ C + surprise @ H, pull @ D + surprise @ M

    gains = jnp.broadcast_to(gains, (len(weighted), *gains.shape[1:]))
    pull, shocks = lax.scan(step, jnp.zeros(len(C)), (gains, weighted), reverse=True)
    return shocks, pull


def variance_given(
    dynamics: Dynamics, variance: Float[Array, "n n"], seen: Bool[Array, "time d"]
) -> Float[Array, "n n"]:
    """The states' variance after periods in which only these cells are seen. The model may be singular."""
    C, D, H, M = dynamics
    floor = variance_floor(*dynamics)

    def step(variance: Array, present: Array) -> tuple[Array, None]:
        loads, noise = present[:, None] * H, present[:, None] * M
        inverse = factorize(loads @ variance @ loads.T + noise @ noise.T, floor=floor).inverse()
        gain = (C @ variance @ loads.T + D @ noise.T) @ inverse
        closed_loop, impact = C - gain @ loads, D - gain @ noise
        return symmetric(closed_loop @ variance @ closed_loop.T + impact @ impact.T), None

    return lax.scan(step, variance, seen)[0]


def _forward(
    dynamics: Dynamics, deviations: Array, seen: Array, start: Array, variance: Array
) -> tuple[tuple[Array, Array], _Pass]:
    C, D, H, M = dynamics
    transition, impact = jnp.vstack([H, C]), jnp.vstack([M, D])
    noise, d, n = impact @ impact.T, len(H), len(C)

    def step(belief: tuple[Array, Array], period: tuple[Array, Array]) -> tuple[tuple, _Pass]:
        (mean, variance), (observed, present) = belief, period
        joint = transition @ variance @ transition.T + noise
        predicted = transition @ mean
        errors = (-predicted[:d]).at[:, 0].add(observed)
        # A missing value becomes an observation of zero that is independent of everything.
        root = lapack.cholesky(jnp.where(present[:, None] & present, joint[:d, :d], jnp.eye(d)))
        whiten = lapack.solve_lower(root, jnp.diag(present * 1.0))
        both = whiten @ jnp.hstack([joint[:d, d:], errors])
        loading, standardised = both[:, :n].T, both[:, n:]
        updated = predicted[d:] + loading @ standardised, symmetric(joint[d:, d:] - loading @ loading.T)
        return updated, _Pass(
            mean, variance, loading @ whiten, standardised, whiten.T @ standardised, jnp.diag(root)
        )

    return lax.scan(step, (start, variance), (deviations, seen))


def _diffuse_levels(path: _Pass, scale: Array) -> tuple[Array, Array, Factor]:
    """By date, the weights (1, initial levels) that fit best and the deviance left; and the last information.

    Of the levels that fit equally well, they are the smallest.
    """

    def step(moments: Array, period: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        errors, size = period
        moments = moments + errors.T @ errors
        known = factorize(moments[1:, 1:], floor=1e-12 * scale * size)
        levels = -known.inverse() @ moments[1:, 0]
        gram = known.root.T @ known.root + jnp.diag(~known.active)
        deviance = moments[0, 0] + moments[0, 1:] @ levels + lapack.log_determinant(gram)
        smallest = known.root @ lapack.solve(gram, known.root.T @ levels)
        return moments, (jnp.concatenate([jnp.ones(1), smallest]), deviance)

    # Rounding error grows with the levels that no observable sees.
    sizes = jnp.cumsum(jnp.sum(path.before[:, :, 1:] ** 2, axis=(1, 2)))
    moments, found = lax.scan(step, jnp.zeros((path.standardised.shape[2],) * 2), (path.standardised, sizes))
    return *found, factorize(moments[1:, 1:], floor=1e-12 * scale * sizes[-1])


def _variance_of_levels(known: Factor, spread: Array) -> Array:
    """Levels that no observable sees count as known to start at zero, and so lose the start's `spread`."""
    seen = known.root @ lapack.solve(known.root.T @ known.root + jnp.diag(~known.active), known.root.T)
    return seen @ known.inverse() @ seen - spread * (jnp.eye(len(seen)) - seen)
