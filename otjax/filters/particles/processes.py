"""Models given by how to draw from them."""

import abc
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ...errors import ModelError
from ...runtime.arguments import check_count, checked_names
from ...runtime.batching import only_if
from ...runtime.capabilities import Kind
from ...runtime.compilation import compiled
from ...runtime.seeds import Seed, as_key
from ...sample.columns import numbered
from ...sample.intake import SIMULATED
from ...transport.auxiliary import Auxiliary
from ...transport.user_functions import checked_call, traced_call
from .clouds import Cloud


class HiddenProcess(eqx.Module):
    """The underscored methods are what the filter asks of a model. A belief is a cloud of states."""

    observables: tuple[str, ...] | None = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    _dimension: int = eqx.field(static=True)

    _kinds = (Kind.HIDDEN,)

    @abc.abstractmethod
    def _start(self, key: Array, count: int) -> Cloud:
        """The belief before the first period."""

    @abc.abstractmethod
    def _predict(self, key: Array, belief: Cloud, resample_below: Array) -> Cloud:
        """The belief about the next period's state."""

    @abc.abstractmethod
    def _draws(self, key: Array, belief: Cloud, count: int) -> Cloud:
        """The observables' distribution under the belief."""

    @abc.abstractmethod
    def _log_densities(self, y: Float[Array, " d"], belief: Cloud) -> Float[Array, " count"]:
        """Of y, given each of the belief's states."""

    @abc.abstractmethod
    def _path(self, key: Array, n: int) -> tuple[Float[Array, "n d"], Float[Array, "n states"]]:
        """A simulation of the observables and states."""

    def _quantile(self, belief: Cloud, draws: Cloud, score: Float[Array, ""]) -> Float[Array, " 1"]:
        """A single observable's quantile at the level Phi(score)."""
        return draws.quantile(score)

    def simulate(self, n: int, *, seed: Seed = 0, with_states: bool = False) -> pd.DataFrame:
        """`n` periods of the observables, followed by the states if asked."""
        observed, hidden = map(np.asarray, self._path(as_key(seed), check_count("n", n)))
        if not (finite := np.isfinite(observed).all(axis=1)).all():
            raise ModelError(
                f"The simulation is not finite at row {finite.argmin()}. Look for an explosive state, "
                "or a root or logarithm of a negative number."
            )
        names = self.observables or numbered("y", self._dimension)
        sample = pd.DataFrame(np.hstack([observed, hidden]), columns=[*names, *self.states])
        sample.attrs[SIMULATED] = True
        return sample if with_states else sample.iloc[:, : len(names)]


class NonlinearModel(HiddenProcess):
    """A state space given by functions of one particle, written with `jax.numpy` and `jax.random`.

    States and observables reach the functions as vectors. A function may return a number for a vector
    of one. Give parameters through `jax.tree_util.Partial` as arrays, and new values compile nothing.

    Args:
        initial: `initial(key)` draws the state z_0.
        transition: `transition(key, z)` draws z_t given z_{t-1} = z.
        observe: `observe(key, z)` draws y_t given z_t = z.
        log_density: `log_density(y, z)` is the log density of that draw; minus infinity off its support.
        auxiliary: The auxiliary model that suits this one, if not a VAR(4).
    """

    initial: Callable[[Array], Any]
    transition: Callable[[Array, Array], Any]
    observe: Callable[[Array, Array], Any]
    log_density: Callable[[Array, Array], Any]
    auxiliary: Auxiliary | None

    def __init__(
        self,
        initial: Callable[[Array], Any],
        transition: Callable[[Array, Array], Any],
        observe: Callable[[Array, Array], Any],
        log_density: Callable[[Array, Array], Any],
        *,
        observables: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        auxiliary: Auxiliary | None = None,
    ) -> None:
        self.initial, self.transition, self.auxiliary = initial, transition, auxiliary
        self.observe, self.log_density = observe, log_density
        key = jax.eval_shape(lambda: jax.random.key(0))
        z = traced_call("initial", initial, None, key)
        y = traced_call("observe", observe, None, key, z)
        traced_call("transition", transition, z.shape, key, z)
        traced_call("log_density", log_density, (), y, z)
        self._dimension = len(y)
        self.observables = None if observables is None else checked_names("observables", observables, len(y))
        self.states = checked_names("states", numbered("state", len(z)) if states is None else states, len(z))

    def _start(self, key: Array, count: int) -> Cloud:
        return Cloud.even(jax.vmap(self._first)(jax.random.split(key, count)))

    def _predict(self, key: Array, belief: Cloud, resample_below: Array) -> Cloud:
        count, (pick_key, move_key) = len(belief.weights), jax.random.split(key)
        thin = belief.effective_size() < resample_below * count
        belief = only_if(thin, lambda: belief.resampled(pick_key), belief)
        return Cloud(jax.vmap(self._next)(jax.random.split(move_key, count), belief.points), belief.weights)

    def _draws(self, key: Array, belief: Cloud, count: int) -> Cloud:
        return Cloud(jax.vmap(self._observed)(jax.random.split(key, count), belief.points), belief.weights)

    def _log_densities(self, y: Float[Array, " d"], belief: Cloud) -> Float[Array, " count"]:
        return jax.vmap(lambda z: checked_call("log_density", self.log_density, (), y, z))(belief.points)

    @compiled
    def _path(self, key: Array, n: int) -> tuple[Float[Array, "n d"], Float[Array, "n states"]]:
        def step(z: Array, keys: Array) -> tuple[Array, tuple[Array, Array]]:
            z = self._next(keys[0], z)
            return z, (self._observed(keys[1], z), z)

        start_key, key = jax.random.split(key)
        return lax.scan(step, self._first(start_key), jax.random.split(key, (n, 2)))[1]

    def _first(self, key: Array) -> Array:
        return checked_call("initial", self.initial, None, key)

    def _next(self, key: Array, z: Array) -> Array:
        return checked_call("transition", self.transition, None, key, z)

    def _observed(self, key: Array, z: Array) -> Array:
        return checked_call("observe", self.observe, None, key, z)
