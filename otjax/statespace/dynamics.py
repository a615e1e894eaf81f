"""A linear state space, cut down to the states that carry information from one period to the next."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..linalg.dynamics import Dynamics
from ..linalg.recursion import propagate
from ..linalg.riccati import RiccatiSolution

#: A `StateSpace`, which imports these functions.
type System = Any


def observable_dynamics(system: System) -> Dynamics:
    """From shocks to observables, carrying the lagged states alone."""
    C, D, H, M = state_dynamics(system)
    return Dynamics(C, D, system.A @ H, system.B + system.A @ M)


def state_dynamics(system: System) -> Dynamics:
    """From shocks to all states, carrying the lagged ones alone."""
    if system.lagged is None:
        return Dynamics(system.C, system.D, system.C, system.D)
    lagged = np.array(system.lagged)
    columns = system.C[:, lagged]
    return Dynamics(columns[lagged], system.D[lagged], columns, system.D)


def state_mean(system: System, periods: int) -> Float[Array, "#periods n"]:
    """The expected path of the states: a single row of zeros without `drift` and `initial`."""
    C, drift, initial = system.C, system.drift, system.initial
    if drift is None and initial is None:
        return jnp.zeros((1, len(C)))
    inputs = jnp.zeros((periods, len(C))) + (0.0 if drift is None else drift)
    return propagate(C, inputs if initial is None else inputs.at[0].add(C @ initial))


def joint_dynamics(system: System) -> Dynamics:
    """From shocks to the observables and then all states."""
    outer, inner = observable_dynamics(system), state_dynamics(system)
    return outer._replace(H=jnp.vstack([outer.H, inner.H]), M=jnp.vstack([outer.M, inner.M]))


def joint_mean(system: System, periods: int) -> Float[Array, "periods d+n"]:
    paths = system.mean(periods), state_mean(system, periods)
    return jnp.hstack([jnp.broadcast_to(path, (periods, path.shape[1])) for path in paths])


def state_loading(system: System, solution: RiccatiSolution) -> Float[Array, "n width"]:
    """K L for all states, from the solution for the lagged ones."""
    (_, _, H, M), (_, _, C, D) = observable_dynamics(system), state_dynamics(system)
    return (C @ solution.V @ H.T + D @ M.T) @ solution.factor.whiten.T
