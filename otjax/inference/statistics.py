"""What a bootstrap ranks: evidence, which grows with the case against the model, by row of the test."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..definition.array_model import solved
from ..estimation.model_traits import filter_of
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss, paths_of
from ..estimation.sensitivity import sensitivity
from ..linalg.factor import factorize
from ..runtime.compilation import compiled
from .asymptotic_test import specification_test
from .chisquare import critical_values


class Statistic(eqx.Module):
    @abc.abstractmethod
    def __call__(self, loss: SealedLoss, theta: Float[Array, " k"]) -> Float[Array, " rows"]:
        """The evidence of a sample that was fitted at theta."""


class TestStatistic(Statistic):
    """A row for all series together, and then one for each."""

    needs_limit: ClassVar[bool] = False

    @abc.abstractmethod
    def evidence(self, loss: SealedLoss, statistics: Array, p_values: Any) -> Float[Array, " rows"]:
        """From the gap's statistics, and their asymptotic p-values if it `needs_limit`."""

    @abc.abstractmethod
    def observed(self, fit: TransportEstimation) -> tuple[np.ndarray, Callable[[np.ndarray], Any]]:
        """The fit's own evidence, and the way from other evidence to the units of its statistics."""


class AsymptoticRank(TestStatistic):
    """Minus the asymptotic p-value, whose distribution depends little on the parameters."""

    bandwidth: int = eqx.field(static=True)
    needs_limit: ClassVar[bool] = True

    def __call__(self, loss: SealedLoss, theta: Float[Array, " k"]) -> Float[Array, " rows"]:
        return -specification_test(loss, sensitivity(loss, theta), self.bandwidth).p_value

    def evidence(self, loss: SealedLoss, statistics: Array, p_values: Any) -> Float[Array, " rows"]:
        return -p_values

    def observed(self, fit: TransportEstimation) -> tuple[np.ndarray, Callable[[np.ndarray], Any]]:
        test = specification_test(fit.criterion, fit.sensitivity, self.bandwidth)

        def in_units(evidence: np.ndarray) -> np.ndarray:
            levels = np.where(evidence < 0, -evidence, 0.5)
            return np.where(evidence < 0, critical_values(test.weights, levels), np.inf)

        return -np.asarray(test.p_value), in_units


class GapSize(TestStatistic):
    """The statistics themselves or, if `studentised`, over `volatility_inflation`.

    A singular model's own samples have residuals that are all but collinear, so the joint whitened statistic
    there is mostly noise. The series' are `summed` in its place.
    """

    studentised: bool = eqx.field(static=True, default=False)
    summed: bool = eqx.field(static=True, default=False)

    def __call__(self, loss: SealedLoss, theta: Float[Array, " k"]) -> Float[Array, " rows"]:
        return self.evidence(loss, paths_of(loss, filter_of(solved(loss.model, theta)[0])).statistics, None)

    @compiled
    def evidence(self, loss: SealedLoss, statistics: Array, p_values: Any) -> Float[Array, " rows"]:
        if self.studentised:
            statistics = statistics / volatility_inflation(loss)
        return statistics.at[0].set(statistics[1:].sum()) if self.summed else statistics

    def observed(self, fit: TransportEstimation) -> tuple[np.ndarray, Callable[[np.ndarray], Any]]:
        own = np.asarray(self.evidence(fit.criterion, fit.statistics, None))
        unit = np.divide(fit.statistics, own, out=np.ones(len(own)), where=own > 0)
        return own, lambda evidence: evidence * unit


@compiled
def volatility_inflation(loss: SealedLoss) -> Float[Array, " rows"]:
    """The factor by which changing volatility inflates the whitened statistics, in White's manner.

    Under a true model the gap is the VAR's sampling error, whose size is the mean of the squared residuals
    weighted by their leverage. A smoothed path understates that in a large VAR, so the bootstrap cannot
    supply it alone.
    """
    regressors = loss.regressors.each(lambda lags: jnp.append(1.0, lags))
    whiten = factorize(regressors.cross(regressors)).whiten
    leverage = regressors.each(lambda row: jnp.sum((whiten @ row) ** 2, keepdims=True))
    squares = (loss.errors**2 * loss.counted).each(
        lambda own, joint: jnp.append(joint @ joint, own), loss.weighed_jointly(loss.errors)
    )
    cells = loss.counted.each(lambda counted: jnp.append(counted.sum(), counted))
    return (leverage.cross(squares) / leverage.cross(cells))[0] * cells.sum() / squares.sum()
