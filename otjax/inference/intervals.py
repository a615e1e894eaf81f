"""Intervals from standard errors or from draws."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..runtime.arguments import check_probability


def normal_quantile(alpha: float) -> float:
    """How many standard errors a two-sided interval of level 1 - alpha reaches."""
    check_probability("alpha", alpha)
    return float(ndtri(1 - alpha / 2))


def percentile_interval(draws: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The equal-tailed range of each column that holds 1 - alpha of its draws."""
    check_probability("alpha", alpha)
    return draws.quantile([alpha / 2, 1 - alpha / 2]).set_axis(["lower", "upper"]).T


def without_unidentified(covariance: np.ndarray, identified: np.ndarray) -> np.ndarray:
    """The covariance with an infinite variance, and no covariances, for what the data do not determine."""
    masked = np.where(identified[:, None] & identified, covariance, np.nan)
    masked[~identified, ~identified] = np.inf
    return masked
