"""The fit behind each specification test, which is by its own loss, whichever gave the estimates."""

import dataclasses
import itertools

import jax
import numpy as np

from ..definition.prior_scores import PriorScores
from ..estimation.loss import Estimator
from ..estimation.minimizer import Minimizer
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss
from ..optimize.choice import default_steps
from ..runtime.status import raise_on_failure
from ..transport.weights import Whitened
from .replicates import Refit

TEST_NAMES = {"paper": "the paper's test", "whitened": "the whitened test"}
WHAT_TESTS_WEIGH = {"paper": "weighs slow swings most", "whitened": "weighs period-to-period dynamics"}
#: With the usual weight, a truth far from the prior raises the sample's statistic but not its replicates'.
TEST_PRIOR_WEIGHT = 0.1
#: Beside the user's estimates, a refit starts from the first few of `_DRAWS` points that have a solution.
_OTHER_STARTS, _DRAWS = 7, 60
_SAME_OPTIMUM = 0.01


def recipe_for(
    statistic: str, estimator: Estimator, minimizer: Minimizer
) -> tuple[Estimator, Minimizer] | None:
    """How the test fits a sample; None where the user's own fit serves."""
    if statistic == "whitened":
        weight = None if minimizer.prior_weight is None else np.array(TEST_PRIOR_WEIGHT)
        search = Minimizer(weight, np.array(default_steps("lm")), minimizer.tolerance, "lm")
        return dataclasses.replace(estimator, weights=Whitened()), search
    if isinstance(estimator.weights, Whitened):
        return dataclasses.replace(estimator, weights=None), minimizer
    return None


def fit_for(statistic: str, fit: TransportEstimation) -> TransportEstimation:
    """The fit whose loss is the test's statistic. A poor optimum would overstate the rejection."""
    if (recipe := recipe_for(statistic, fit.estimator, fit.minimizer)) is None:
        return fit
    estimator, minimizer = recipe
    loss = SealedLoss.of(estimator, fit.sample.values)
    optimum = jax.tree.map(np.asarray, minimizer(loss, fit.theta))
    if not np.isfinite(optimum.objective):
        raise_on_failure(optimum.status, f"The {statistic} test cannot refit the model")
    # A sample's bootstrap starts each refit at its truth, so only the sample itself needs the other starts.
    quick = Refit.of(loss, minimizer).minimizer
    searches = (jax.device_get(quick(loss, start)) for start in _other_starts(fit))
    solved = itertools.islice((one for one in searches if np.isfinite(one.objective)), _OTHER_STARTS)
    best = min(solved, key=lambda one: one.objective, default=optimum)
    if best.objective < optimum.objective - _SAME_OPTIMUM:
        optimum = jax.tree.map(np.asarray, minimizer(loss, best.params))
    return fit.refitted(loss, minimizer, optimum)


def _other_starts(fit: TransportEstimation) -> np.ndarray:
    """The model's own start, then points from the priors or else near the estimates. No seed changes them."""
    model, theta, rng = fit.loss.model, np.asarray(fit.theta), np.random.default_rng(0)
    scores, reach = (
        PriorScores.of(fit.model.parameters, model.prior, theta),
        np.maximum(np.abs(theta), 0.1) / 2,
    )
    drawn = scores.quantiles(rng.standard_normal((_DRAWS, len(theta))))
    near = rng.uniform(
        np.maximum(model.lower, theta - reach), np.minimum(model.upper, theta + reach), drawn.shape
    )
    inside = scores.has_score & (model.lower < drawn) & (drawn < model.upper)
    return np.vstack([model.start, np.where(inside, drawn, near)])
