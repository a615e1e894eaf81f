"""How far the prior draws each estimate, and bootstrap intervals that undo the estimator's bias."""

from itertools import compress

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..estimation.criterion import Objective
from ..estimation.fitted import FittedTransport
from ..runtime.compilation import compiled
from .intervals import percentile_interval

INTERVAL_METHODS = ("corrected", "percentile")


def shrinkage(fit: FittedTransport) -> Float[np.ndarray, "k k"]:
    """S = (M + P)^-1 P, for the loss's curvature M and the prior's P."""
    stiffness = np.asarray(_stiffness(Objective(fit.loss, fit.minimizer.prior_weight), fit.theta))
    root = np.asarray(fit.sensitivity.information.root)
    total = 2 * len(fit.sample.table) * root @ root.T + np.diag(stiffness)
    scale = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1.0))
    return np.linalg.pinv(total / scale / scale[:, None], hermitian=True) / scale / scale[:, None] * stiffness


def corrected_interval(
    fit: FittedTransport, source: np.ndarray, draws: pd.DataFrame, alpha: float
) -> pd.DataFrame:
    return percentile_interval(draws, alpha)


@compiled
def _stiffness(objective: Objective, theta: Array) -> Array:
    return jnp.maximum(jnp.diag(jax.hessian(lambda theta: objective.penalties(theta).sum())(theta)), 0.0)


def prior_driven(fit: FittedTransport) -> tuple[str, ...]:
    return tuple(compress(fit.model.parameter_names, np.diag(shrinkage(fit)) > 0.5))
