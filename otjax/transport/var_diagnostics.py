"""Choosing the VAR's lags, and checking what it leaves in the residuals."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float
from scipy.special import chdtrc

from ..errors import DataError, OtjaxError
from ..linalg import lapack
from ..linalg.factor import RANK_TOLERANCE
from ..runtime.arguments import check_count
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..sample.intake import Intake, Sample
from .auxiliary import VAR, least_squares, stack_lags
from .auxiliary_checks import check_length


@dataclasses.dataclass(frozen=True)
class WhitenessTest:
    """The multivariate Ljung-Box test that residuals have no autocorrelation up to `max_lags`."""

    statistic: float
    p_value: float
    max_lags: int


def lag_criteria(data: Any, *, max_lags: int | None = None) -> pd.DataFrame:
    """AIC and BIC of the auxiliary VAR for each number of lags from 1. The smallest is best.

    By default up to 12 lags are tried, or as many as leave three rows for each coefficient. Periods that
    have a missing cell in them or in those lags are left out.
    """
    return criteria_around(VAR(), Intake().sample(data), max_lags)


def criteria_around(auxiliary: VAR, sample: Sample, max_lags: int | None = None) -> pd.DataFrame:
    whole, d = ~np.isnan(sample.values).any(axis=1), sample.values.shape[1]

    def usable(lags: int) -> np.ndarray:
        return np.convolve(~whole, np.ones(lags + 1))[: len(sample.values)] == 0

    roomy = [lags for lags in range(1, 13) if usable(lags).sum() >= 3 * d * lags]
    most = max(roomy, default=1) if max_lags is None else check_count("max_lags", max_lags)
    n, lags = int(usable(most).sum()), np.arange(1, most + 1)
    if not whole.all() and n <= d * (most + 1) + 1:
        raise DataError(
            f"Only {n} periods are whole with their lags, too few to choose the lags. Give a number."
        )
    check_length(n, d, dataclasses.replace(auxiliary, lags=most))
    filled = (
        sample.table.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    )  # For the mean alone.
    fit = np.asarray(_log_determinants(auxiliary, filled, usable(most), most))
    size = lags * d**2 / n
    return pd.DataFrame({"aic": fit + 2 * size, "bic": fit + np.log(n) * size}, pd.Index(lags, name="lags"))


def whiteness_test(errors: np.ndarray, lags: int, max_lags: int | None = None) -> WhitenessTest:
    """Test the residuals of a VAR with `lags` lags, by default up to 8 periods past those."""
    if np.isnan(errors).any():
        raise Feature.WHITENESS.refusal(Kind.MISSING_CELLS)
    max_lags = (
        min(lags + 8, len(errors) - 1) if max_lags is None else check_count("max_lags", max_lags, lags + 1)
    )
    if max_lags >= len(errors):
        raise OtjaxError(f"max_lags must be below the sample's {len(errors)} periods, not {max_lags}.")
    statistic, rank = _portmanteau(errors, max_lags)
    freedom = int(rank) ** 2 * (max_lags - lags)
    return WhitenessTest(float(statistic), float(chdtrc(freedom, float(statistic))), max_lags)


@compiled
def _log_determinants(
    auxiliary: VAR, data: Float[Array, "time d"], usable: Array, most: int
) -> Float[Array, " most"]:
    deviations = data - auxiliary.mean(data)
    deviations, every_lag = (part * usable[:, None] for part in (deviations, stack_lags(deviations, most)))

    def log_determinant(lags: Array) -> Array:
        regressors = every_lag * (jnp.arange(every_lag.shape[1]) < lags * data.shape[1])
        errors = deviations - regressors @ least_squares(regressors, deviations)
        return lapack.log_determinant(errors.T @ errors / usable.sum())

    return lax.map(log_determinant, jnp.arange(1, most + 1))


def _portmanteau(errors: Float[np.ndarray, "time d"], max_lags: int) -> tuple[float, int]:
    """In NumPy, which is quicker than compiling it for each length."""
    n, centred = len(errors), errors - errors.mean(axis=0)
    basis, values, _ = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), full_matrices=False)
    white = basis[:, values**2 > RANK_TOLERANCE] * np.sqrt(n)
    terms = (np.sum((white[:-lag].T @ white[lag:]) ** 2) / (n - lag) for lag in range(1, max_lags + 1))
    return sum(terms), white.shape[1]
