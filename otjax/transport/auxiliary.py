"""Auxiliary models: flexible descriptions of the data, which supply the residuals to transport."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..linalg.dynamics import Dynamics
from ..linalg.factor import factorize
from ..linalg.recursion import lag
from ..linalg.stein import symmetric
from ..runtime.arguments import check_count
from ..runtime.capabilities import Kind


class Residuals(NamedTuple):
    """One-step prediction errors and their covariance, which has a time axis if it varies."""

    errors: Float[Array, "time d"]
    covariance: Float[Array, "*time d d"]


class Auxiliary(eqx.Module):
    """The interface of an auxiliary model. Its options are static fields."""

    @abc.abstractmethod
    def residuals(self, data: Float[Array, "time d"]) -> Residuals:
        """Fit the data, in pure JAX. NaN marks a fit that failed."""

    @abc.abstractmethod
    def coefficient_count(self, series: int) -> int:
        """How many coefficients each equation has, which bounds the shortest usable sample."""

    @property
    def _kinds(self) -> tuple[Kind, ...]:
        return Kind.NO_VAR, Kind.OWN_AUXILIARY


class VARFit(NamedTuple):
    """data_t - mean_t = sum_j Psi_j (data_{t-j} - mean_{t-j}) + e_t; `slopes` stacks the Psi_j'.

    Data in levels have a `trend_part`: a row of deviations times it is the common trends' part in that row.
    """

    mean: Float[Array, "#time d"]
    Sigma: Float[Array, "d d"]
    slopes: Float[Array, "lagged d"]
    trend_part: Float[Array, "d d"] | None = None

    def regressors(self, data: Float[Array, "time d"]) -> Float[Array, "time lagged"]:
        return stack_lags(data - self.mean, len(self.slopes) // data.shape[1])

    def residuals(self, data: Float[Array, "time d"]) -> Residuals:
        return Residuals(data - self.mean - self.regressors(data) @ self.slopes, self.Sigma)

    def dynamics(self) -> Dynamics:
        """The companion form, from residuals to deviations from the mean."""
        size, d = self.slopes.shape
        if size == 0:
            return Dynamics(jnp.zeros((1, 1)), jnp.zeros((1, d)), jnp.zeros((d, 1)), jnp.eye(d))
        companion = jnp.vstack([self.slopes.T, jnp.eye(size - d, size)])
        return Dynamics(companion, jnp.eye(size, d), self.slopes.T, jnp.eye(d))


class Restrictions(NamedTuple):
    """What a VAR takes as given: its mean, and that its slopes are `offset + basis @ coefficients`."""

    mean: Float[Array, "#time d"]
    offset: Float[Array, "lagged d"]
    basis: Float[Array, "lagged free"]
    trend_part: Float[Array, "d d"] | None = None
    #: The rows that count, in a padded sample.
    present: Bool[Array, " time"] | None = None

    def fit(
        self, data: Float[Array, "time d"], uncertainty: Float[Array, "wide wide"] | float = 0.0
    ) -> VARFit:
        """Least squares. `uncertainty` adds to the cross-products of the deviations and their lags."""
        d, deviations = data.shape[1], data - self.mean
        wide = jnp.hstack([deviations, stack_lags(deviations, len(self.offset) // d)])
        if self.present is not None:
            wide = wide * self.present[:, None]
        moments = wide.T @ wide + uncertainty
        slopes = self.offset
        if self.basis.size:
            inverse = (
                self.basis @ factorize(self.basis.T @ moments[d:, d:] @ self.basis).inverse() @ self.basis.T
            )
            for _ in range(2):  # The second pass removes the first's rounding error.
                slopes = slopes + inverse @ (moments[d:, :d] - moments[d:, d:] @ slopes)
        to_errors = jnp.vstack([jnp.eye(d), -slopes])
        errors = wide @ to_errors
        unseen = to_errors.T @ jnp.broadcast_to(uncertainty, moments.shape) @ to_errors
        n = len(data) if self.present is None else self.present.sum()
        return VARFit(self.mean, (errors.T @ errors + symmetric(unseen)) / n, slopes, self.trend_part)


class VAR(Auxiliary):
    """A VAR around the sample mean, by least squares, with zero deviations before the sample."""

    lags: int = eqx.field(static=True, default=4, converter=lambda lags: check_count("lags", lags, 0))

    def mean(self, data: Float[Array, "time d"], horizon: int = 0) -> Float[Array, "#periods d"]:
        """The mean over the sample and `horizon` periods more: a single row if it is constant."""
        return data.mean(axis=0, keepdims=True)

    def fit(self, data: Float[Array, "time d"]) -> VARFit:
        deviations = data - (mean := self.mean(data))
        regressors = stack_lags(deviations, self.lags)
        slopes = least_squares(regressors, deviations)
        errors = deviations - regressors @ slopes
        return VARFit(mean, errors.T @ errors / len(data), slopes)

    @property
    def _kinds(self) -> tuple[Kind, ...]:
        return () if type(self) is VAR else (Kind.TREND_VAR,)

    def _restrictions(self, data: Float[Array, "time d"]) -> Restrictions:
        size = self.lags * data.shape[1]
        return Restrictions(self.mean(data), jnp.zeros((size, data.shape[1])), jnp.eye(size))

    def residuals(self, data: Float[Array, "time d"]) -> Residuals:
        return self.fit(data).residuals(data)

    def coefficient_count(self, series: int) -> int:
        return 1 + self.lags * series

    def __str__(self) -> str:
        return f"VAR({self.lags})"


class TrendVAR(VAR):
    """A VAR around a line and the cosines cos(2 pi j t / n), which are removed first."""

    cosines: int = eqx.field(
        static=True, default=4, kw_only=True, converter=lambda cosines: check_count("cosines", cosines, 0)
    )

    def mean(self, data: Float[Array, "time d"], horizon: int = 0) -> Float[Array, "periods d"]:
        time = jnp.arange(1, len(data) + horizon + 1)[:, None] / len(data)
        terms = jnp.hstack([jnp.cos(2 * jnp.pi * jnp.arange(self.cosines + 1) * time), time])
        return terms @ least_squares(terms[: len(data)], data)

    def coefficient_count(self, series: int) -> int:
        return super().coefficient_count(series) + 1 + self.cosines

    def __str__(self) -> str:
        return f"VAR({self.lags}) around a line and {self.cosines} cosines"


def stack_lags(series: Float[Array, "time d"], lags: int) -> Float[Array, "time lagged"]:
    return jnp.hstack([series[:, :0], *(lag(series, periods) for periods in range(1, lags + 1))])


def least_squares(X: Float[Array, "time k"], Y: Float[Array, "time d"]) -> Float[Array, "k d"]:
    """Coefficients of Y on X, with regard to rank: a true singular model gives collinear lags."""
    inverse = factorize(X.T @ X).inverse()
    first = inverse @ (X.T @ Y)
    return first + inverse @ (X.T @ (Y - X @ first))
