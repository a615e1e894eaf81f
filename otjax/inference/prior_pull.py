"""How far the prior draws each estimate, and bootstrap intervals that undo the estimator's bias."""

from itertools import compress

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..estimation.criterion import Objective, prior_expansion_at
from ..estimation.record import TransportEstimation
from ..runtime.arguments import check_probability

INTERVAL_METHODS = ("corrected", "percentile")
#: An estimate is prior-driven where the prior supplies more than this share of its information.
_LARGEST_PRIOR_SHARE = 1 / 3


def prior_driven(fit: TransportEstimation) -> tuple[str, ...]:
    return tuple(compress(fit.model.parameter_names, np.diag(_shrinkage(fit)) > _LARGEST_PRIOR_SHARE))


def corrected_interval(
    fit: TransportEstimation, source: np.ndarray, draws: pd.DataFrame, alpha: float
) -> pd.DataFrame:
    """Intervals around the estimate less its bias, which the `draws` simulated from `source` measure.

    The bias depends on the truth, since the prior draws an estimate by S times its distance from it. So the
    correction is repeated along S, and each round multiplies the sampling error again. A bound cuts off one
    tail of the draws, so both sides take the longer tail's length.
    """
    check_probability("alpha", alpha)
    S, mean, model = _shrinkage(fit), draws.to_numpy().mean(axis=0), fit.loss.model
    centre = fit.theta - (mean - source)
    centre = np.clip(centre + S @ (centre - source), model.lower, model.upper)
    errors, growth = draws.to_numpy() - mean, np.eye(len(S)) + S + S @ S + S @ S @ S
    both = np.stack([errors, errors @ growth.T])
    tails = np.quantile(both, np.array([alpha / 2, 1 - alpha / 2]), axis=1, method="weibull")
    reach = np.abs(tails).max(axis=(0, 1))
    ends = np.clip([centre - reach, centre + reach], model.lower, model.upper)
    return pd.DataFrame(ends.T, draws.columns, ["lower", "upper"])


def _shrinkage(fit: TransportEstimation) -> Float[np.ndarray, "k k"]:
    """S = (M + P)^-1 P, for the loss's curvature M and the prior's P."""
    objective, count = Objective(fit.criterion, fit.minimizer.prior_weight), len(fit.theta)
    if objective.prior_weight is None or all(one.prior is None for one in fit.model.parameters):
        return np.zeros((count, count))
    stiffness, root = (
        np.asarray(prior_expansion_at(objective, fit.theta)[2]),
        np.asarray(fit.sensitivity.information.root),
    )
    total = 2 * len(fit.sample.table) * root @ root.T + np.diag(stiffness)
    scale = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1.0))
    return np.linalg.pinv(total / scale / scale[:, None], hermitian=True) / scale / scale[:, None] * stiffness
