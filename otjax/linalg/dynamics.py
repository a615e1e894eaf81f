"""A linear system from shocks to outputs: its paths, responses and moments."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from .recursion import outputs, propagate
from .riccati import variance_floor
from .stein import solve_stein, symmetric
from .unit_roots import spectral_projector, unit_roots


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
            on_state, on_input = jnp.vstack([self.C, self.H]).T, jnp.vstack([self.D, self.M]).T
            return outputs(on_state, on_input, shocks)[1]
        before = propagate(self.C, jnp.concatenate([start[None], shocks[:-1] @ self.D.T]))
        return before @ self.H.T + shocks @ self.M.T

    def responses(self, horizon: int) -> Float[Array, "horizon m d"]:
        """The response of each output to each shock, from impact."""
        count = self.M.shape[1]
        return self.run(jnp.zeros((horizon, count, count)).at[0].set(jnp.eye(count)))

    def long_run(self) -> LongRun:
        """Split the states into a stationary part and a part that wanders with unit roots."""
        span, found = unit_roots(self.C)
        projector = spectral_projector(self.C, span)
        covariance = jnp.where(found, self.covariance_without(projector), jnp.nan)
        return LongRun(covariance, projector, span, found & ~self.moved_by(projector @ self.D), found)

    def covariance_without(self, projector: Float[Array, "n n"]) -> Float[Array, "n n"]:
        """The states' covariance, less their part along the unit roots on which `projector` projects."""
        transition, impact = self.C - projector @ self.C, self.D - projector @ self.D
        return symmetric(solve_stein(transition, transition.T, impact @ impact.T))

    def moved_by(self, impulses: Float[Array, "n m"]) -> Bool[Array, " d"]:
        """Which outputs these impulses to the states ever move, on the scale of what the shocks do."""
        C, H, impulses = lax.stop_gradient((self.C, self.H, impulses))

        def later(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            moved, most = state
            return C @ moved, jnp.maximum(most, jnp.sum((H @ moved) ** 2, axis=1))

        most = lax.fori_loop(0, len(C), later, (impulses, jnp.zeros(len(H))))[1]
        return ~(most <= 1e-11 * variance_floor(*self))

    def autocovariances(self, lags: int) -> tuple[Float[Array, "lags d d"], Bool[Array, " d"]]:
        """cov(y_t, y_{t-j}) for j = 0 to lags, and which outputs are stationary, so that it holds."""
        C, D, H, M = self
        states = self.long_run()
        covariance = symmetric(H @ states.covariance @ H.T + M @ M.T)
        impact = D - states.unit_projector @ D
        ahead = Dynamics(C, C @ states.covariance @ H.T + impact @ M.T, H, covariance)
        return ahead.responses(lags + 1).transpose(0, 2, 1), states.stationary


class LongRun(NamedTuple):
    """The stationary part's covariance, two projectors on the rest, and which outputs avoid it.

    The rest holds every root on the unit circle. `unit_projector` commutes with C, and `unit_span` is
    orthogonal. If a root is explosive, the system is not `bounded` and the covariance is NaN.
    """

    covariance: Float[Array, "n n"]
    unit_projector: Float[Array, "n n"]
    unit_span: Float[Array, "n n"]
    stationary: Bool[Array, " d"]
    bounded: Bool[Array, ""]
