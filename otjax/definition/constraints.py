"""What the DSGE solver needs to know of occasionally binding constraints."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..linalg.piecewise import Conditions, Search


class BindingRows(NamedTuple):
    """The equations that hold only while something binds, expanded around the slack steady state."""

    #: The slopes [F G H E], and then the residual there.
    coefficients: Float[Array, "versions wide"]
    #: The numbers in the conditions.
    thresholds: Array


class Constraints(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def conditions(self) -> Conditions: ...

    @property
    def search(self) -> Search: ...

    @property
    def replaced(self) -> tuple[tuple[tuple[int, int], ...], ...]:
        """For each regime, the equations that differ, each with its version; -1 where it has none."""


def by_regime(
    constraints: Constraints, slack: Float[Array, "n slopes"], versions: Float[Array, "versions wide"]
) -> Float[Array, "regimes n wide"]:
    """Every regime's [F G H E constant]. An equation with no version is zero, so that regime is singular."""
    rows = jnp.vstack([jnp.pad(slack, ((0, 0), (0, 1))), versions, jnp.zeros_like(versions[:1])])
    chosen = np.tile(np.arange(len(slack)), (len(constraints.replaced), 1))
    for regime, changes in enumerate(constraints.replaced):
        for equation, version in changes:
            chosen[regime, equation] = len(rows) - 1 if version < 0 else len(slack) + version
    return rows[chosen]
