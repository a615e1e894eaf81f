"""The exact Kalman likelihood of a complete, stationary sample, with the steady-state gain throughout."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..linalg import lapack
from ..linalg.recursion import lag, propagate
from ..linalg.riccati import solve_riccati
from ..runtime.status import Status, first_failure, require
from .dynamics import observable_dynamics
from .state_space import StateSpace


def steady_deviance(
    system: StateSpace, data: Float[Array, "time d"], presample: int
) -> tuple[Float[Array, ""], Int[Array, ""]]:
    """Minus twice the log-likelihood of the periods after the presample, and a status.

    The steady-state filter is exact for a first state of variance V. The true variance exceeds V by some
    Delta, which enters as a random effect on the standardised errors e_t = u_t + G A^t a, a ~ N(0, Delta).
    So nothing waits for the gain to converge, and no period has a factorisation of its own.
    """
    dynamics = observable_dynamics(system)
    long_run, solution = dynamics.long_run(), solve_riccati(*dynamics)
    whiten, deviations = solution.factor.whiten, data - system.mean(len(data))
    loads, standardised = whiten @ dynamics.H, deviations @ whiten.T
    closed_loop = dynamics.C - solution.loading @ loads
    errors = standardised - lag(propagate(closed_loop, standardised @ solution.loading.T)) @ loads.T
    excess = long_run.covariance - solution.V
    each_period = lapack.log_determinant(2 * jnp.pi * solution.Sigma)

    def deviance(errors: Array) -> Array:
        score = propagate(closed_loop.T, (errors @ loads)[::-1])[-1]
        spread = jnp.eye(len(excess)) + excess @ _sum_of_powers(closed_loop, loads.T @ loads, len(errors))
        explained = score @ lapack.solve(spread, excess @ score)
        return len(errors) * each_period + jnp.sum(errors**2) - explained + lapack.log_determinant(spread)

    status = first_failure(
        system.validity(),
        require(jnp.isfinite(long_run.covariance).all() & long_run.stationary.all(), Status.NOT_STATIONARY),
        solution.status,
        require(solution.factor.active.sum() == data.shape[1], Status.SINGULAR_LIKELIHOOD),
    )
    return deviance(errors) - (deviance(errors[:presample]) if presample else 0.0), status


def _sum_of_powers(A: Array, R: Array, count: int) -> Array:
    """The sum of A'^t R A^t for t below `count`, by the binary digits of `count`."""
    power, total = A, R
    for digit in f"{count:b}"[1:]:
        power, total = power @ power, total + power.T @ total @ power
        if digit == "1":
            power, total = power @ A, R + A.T @ total @ A
    return total
