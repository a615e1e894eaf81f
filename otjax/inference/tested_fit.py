"""The fit behind each specification test, which is by its own loss, whichever gave the estimates."""

import dataclasses

import jax
import numpy as np

from ..estimation.loss import Estimator
from ..estimation.minimizer import Minimizer
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss
from ..optimize.choice import default_steps
from ..runtime.status import raise_on_failure
from ..transport.weights import Whitened
from .other_optima import SAME_OPTIMUM, other_optima
from .replicates import QUICK_TOLERANCE

TEST_NAMES = {"paper": "the Forneron-Qu test", "whitened": "the whitened test"}
TEST_TITLES = {"paper": "Forneron-Qu test", "whitened": "Whitened test"}
WHAT_TESTS_WEIGH = {"paper": "weighs slow swings most", "whitened": "weighs period-to-period dynamics"}
#: With the usual weight, a truth far from the prior raises the sample's statistic but not its replicates'.
TEST_PRIOR_WEIGHT = 0.1


def recipe_for(
    statistic: str, estimator: Estimator, minimizer: Minimizer
) -> tuple[Estimator, Minimizer] | None:
    """How the test fits a sample; None where the user's own fit serves."""
    if statistic == "whitened":
        weight = None if minimizer.prior_weight is None else np.array(TEST_PRIOR_WEIGHT)
        search = Minimizer(
            weight, np.array(default_steps("lm")), minimizer.tolerance, "lm", minimizer.renewal
        )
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
    quick = dataclasses.replace(minimizer, tolerance=np.array(QUICK_TOLERANCE))
    best = min(other_optima(fit, loss, quick), key=lambda one: one.objective, default=optimum)
    if best.objective < optimum.objective - SAME_OPTIMUM:
        optimum = jax.tree.map(np.asarray, minimizer(loss, best.params))
    return fit.refitted(loss, minimizer, optimum)
