"""A linear system from shocks to outputs: its paths, responses and moments."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .factor import factorize
from .recursion import lag, propagate
from .riccati import variance_floor
from .roots import partial_polar_factor
from .stein import is_stable, largest, settled_power, solve_stein, symmetric


class Dynamics(NamedTuple):
    """z_t = C z_{t-1} + D v_t and y_t = H z_{t-1} + M v_t, without means."""

    C: Float[Array, "n n"]
    D: Float[Array, "n m"]
    H: Float[Array, "d n"]
    M: Float[Array, "d m"]

    def run(
        self, shocks: Float[Array, "time ... m"], start: Array | None = None
    ) -> Float[Array, "time ... d"]:
        """The outputs along a path of shocks, from z_0 = start or zero."""
        if start is None:
            return lag(propagate(self.C, shocks @ self.D.T) @ self.H.T) + shocks @ self.M.T
        before = propagate(self.C, jnp.concatenate([start[None], shocks[:-1] @ self.D.T]))
        return before @ self.H.T + shocks @ self.M.T

    def responses(self, horizon: int) -> Float[Array, "horizon m d"]:
        """The response of each output to each shock, from impact."""
        count = self.M.shape[1]
        return self.run(jnp.zeros((horizon, count, count)).at[0].set(jnp.eye(count)))

    def long_run(self) -> "LongRun":
        """Split the states into a stationary part and a part that wanders with unit roots."""
        stable = is_stable(self.C)
        limit = jnp.where(stable, 0.0, settled_power(self.C))
        separable = stable | (largest(self.C @ limit - limit) < 1e-7 * largest(limit)) & jnp.isfinite(
            largest(limit)
        )
        limit = jnp.where(separable, limit, 0.0)
        transition, impact = self.C - self.C @ limit, self.D - limit @ self.D
        covariance = symmetric(solve_stein(transition, transition.T, impact @ impact.T))
        drifting = jnp.sum((self.H @ limit @ self.D) ** 2, axis=1)
        return LongRun(covariance, limit, separable & (drifting <= 1e-11 * variance_floor(*self)))

    def autocovariances(self, lags: int) -> tuple[Float[Array, "lags d d"], Bool[Array, " d"]]:
        """cov(y_t, y_{t-j}) for j = 0 to lags, and which outputs are stationary, so that it holds."""
        C, D, H, M = self
        states = self.long_run()
        covariance = symmetric(H @ states.covariance @ H.T + M @ M.T)
        impact = D - states.unit_projector @ D
        ahead = Dynamics(C, C @ states.covariance @ H.T + impact @ M.T, H, covariance)
        return ahead.responses(lags + 1).transpose(0, 2, 1), states.stationary


class LongRun(NamedTuple):
    """The stationary part's covariance, the projector on the rest, and which outputs avoid it.

    The covariance is NaN if a root is explosive, or on the unit circle but not a simple root at one.
    """

    covariance: Float[Array, "n n"]
    unit_projector: Float[Array, "n n"]
    stationary: Bool[Array, " d"]

    def unit_basis(self) -> Float[Array, "n n"]:
        """Orthonormal columns that span the unit roots, then zero columns."""
        span = factorize(self.unit_projector @ self.unit_projector.T, floor=1.0)
        return partial_polar_factor(span.root, span.active)
