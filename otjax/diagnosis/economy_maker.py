"""From a fitted DSGE model to its `Economy` at any parameters, with stationary observables."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..definition.array_model import ArrayModel
from ..definition.dsge import DSGE
from ..definition.equations import is_growing
from ..definition.model import builder_of
from ..errors import ModelError
from ..estimation.record import TransportEstimation
from ..runtime.compilation import compiled_hot
from ..runtime.status import Status
from ..runtime.wording import setting
from .linear_economy import Economy, Solution


class EconomyMaker:
    """What has a unit root or a trend is taken in changes, each of which is one variable more.

    The economy also has a silent shock in each of the `shockless` equations, after the model's own, and ends
    with last period's value of each of the `delayed` variables.
    """

    def __init__(self, fit: TransportEstimation, shockless: np.ndarray, delayed: list[int]) -> None:
        builder = builder_of(fit.model)
        assert isinstance(builder, DSGE)
        self._arrays, self._equations, self._shockless = fit.loss.model, builder.equations, shockless
        self._delayed = delayed
        self._active = [
            place for place, name in enumerate(builder.equations.shocks) if name not in builder.removed
        ]
        self.shocks = [builder.equations.shocks[place] for place in self._active]
        self._measured = np.array(list(map(builder.equations.variables.index, builder.observables)))
        errors = builder.equations.measurement_errors
        self._errors = {
            place: self.shocks.index(errors[name])
            for place, name in enumerate(builder.observables)
            if errors.get(name) in self.shocks
        }
        self.wandering = np.zeros(len(builder.equations.variables), bool)
        self.wandering, self.growth = self._wandering([np.asarray(fit.theta), np.asarray(self._arrays.start)])

    @property
    def in_changes(self) -> Bool[np.ndarray, " d"]:
        return self.wandering[self._measured]

    @property
    def observed(self) -> np.ndarray:
        return self.stationary_places[self._readings()]

    @property
    def stationary_places(self) -> np.ndarray:
        """Where each variable stands, or its change if it wanders. Then come the noisy readings."""
        wanders = np.append(self.wandering, self.in_changes[list(self._errors)])
        return np.where(wanders, len(wanders) + np.cumsum(wanders) - 1, np.arange(len(wanders)))

    def column(self, variable: int, timing: int) -> tuple[int, int]:
        """Among the coefficients, the matrix and the column of a stationary variable at -2, -1, 0 or 1."""
        if timing == -2:
            return 0, self._delayed.index(variable) - len(self._delayed)
        return timing + 1, self.stationary_places[variable]

    def at(self, theta: Float[np.ndarray, " k"]) -> tuple[Economy, Economy] | None:
        """With its change with each parameter, estimated and then fixed. None if there is no steady state."""
        parts, status = _expansion(self._arrays, np.concatenate([theta, self._arrays.fixed]))
        if int(status) != Status.OK:
            return None
        both = self._dense(*map(np.asarray, parts))
        return both.picked(0), both.picked(slice(1, None))

    def stationary(self, values: Float[np.ndarray, "... time d"]) -> np.ndarray:
        return np.where(self.in_changes, np.diff(values, axis=-2, prepend=np.nan), values)

    def _wandering(self, points: list[np.ndarray]) -> tuple[Bool[np.ndarray, " n"], Float[np.ndarray, " n"]]:
        """Which variables have a unit root or a trend, and their mean changes, at the first sound point.

        Estimates that stalled at the edge of determinacy can be beyond it by a rounding error.
        """
        for theta in points:
            parts = jax.device_get(_expansion(self._arrays, np.concatenate([theta, self._arrays.fixed])))[0]
            if solution := Solution.of(self._dense(*parts).picked(0), self.observed, 0):
                break
        else:
            raise no_likelihood()
        n = len(self._equations.variables)
        lasting = np.abs(np.linalg.matrix_power(solution.X, 2**22)).max(axis=1)
        growth, levels = parts[-1][0], parts[-2][0]
        has_root = lasting > 1e-6 * np.abs(solution.X).max(axis=1) + 1e-12
        return has_root[:n] | is_growing(growth, levels), growth

    def _readings(self) -> np.ndarray:
        """Each observable's place among the variables, with its measurement error."""
        places = self._measured.copy()
        places[list(self._errors)] = len(self.wandering) + np.arange(len(self._errors))
        return places

    def _dense(self, F: Any, G: Any, H: Any, E: Any, covariance: Any, levels: Any, growth: Any) -> Economy:
        """The first row is the economy itself, and the others are changes."""
        (count, n, _), equations, noisy, places = (
            G.shape,
            self._equations,
            self._readings(),
            self.stationary_places,
        )
        wanders = np.flatnonzero(places >= len(places))
        size, own = len(places) + len(wanders) + len(self._delayed), len(self._active)
        m, mean = (
            own + len(self._shockless),
            np.where(self.in_changes, growth[:, self._measured], levels[:, self._measured]),
        )
        if self._arrays.demean:
            mean = np.zeros_like(mean)
        dense = Economy(
            np.zeros((count, 3, size, size)), np.zeros((count, size, m)), np.zeros((count, m, m)), mean
        )
        dense.coefficients[:, 0, :n][..., list(equations.lagged)] = H
        dense.coefficients[:, 1, :n, :n] = G
        dense.coefficients[:, 2, :n][..., list(equations.led)] = F
        dense.E[:, :n, :own] = E[..., self._active]
        dense.covariance[:, :own, :own] = covariance[:, self._active][..., self._active]
        (before, now, _), shocks = dense.coefficients[0], dense.E[0]
        shocks[self._shockless, np.arange(own, m)] = -1
        now[n:, n:] = np.eye(size - n)
        for place, shock in self._errors.items():
            now[noisy[place], self._measured[place]] = shocks[noisy[place], shock] = -1
        changing = places[wanders], wanders
        now[changing], before[changing] = -1, 1
        before[np.arange(size - len(self._delayed), size), self._delayed] = -1
        return dense


def no_likelihood() -> ModelError:
    return ModelError(
        "The model has no likelihood at its estimates or its starting values, so its equations cannot be "
        f"tested. Estimate it with {setting('starts', 16)}."
    )


@compiled_hot
def _expansion(model: ArrayModel, values: Array) -> tuple[tuple[Array, ...], Array]:
    """Each part has its value, and then its derivative by each of the values."""

    def parts(values: Array) -> tuple[tuple[Array, ...], tuple]:
        theta, fixed = jnp.split(values, [len(model.names)])
        builder: Any = model.builder
        linear = builder.equations.linearize(dataclasses.replace(model, fixed=fixed).params(theta))
        sd, correlation = linear.shock_sd, linear.shock_correlation
        covariance = sd[:, None] * (jnp.eye(len(sd)) if correlation is None else correlation) * sd
        growth = jnp.zeros_like(linear.steady_state) if linear.trend is None else linear.trend
        found = *linear[:4], covariance, linear.steady_state, growth
        return found, (found, linear.status)

    slopes, (found, status) = jax.jacfwd(parts, has_aux=True)(values)
    both = (
        jnp.concatenate([one[None], jnp.moveaxis(slope, -1, 0)])
        for one, slope in zip(found, slopes, strict=True)
    )
    return tuple(both), status
