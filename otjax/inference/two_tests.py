"""The two specification tests. Each fits the model by its own loss, whichever gave the estimates."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..estimation.fitted import FittedTransport
from ..estimation.loss import Estimator, Loss
from ..estimation.minimizer import Minimizer
from ..estimation.padding import loss_for, padded
from ..linalg.factor import factorize
from ..optimize.choice import default_steps
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..sample.missing import real_rows
from ..transport.weights import Whitened

TEST_NAMES = {"paper": "the paper's test", "whitened": "the whitened test"}
WHAT_TESTS_WEIGH = {"paper": "weighs slow swings most", "whitened": "weighs period-to-period dynamics"}
#: With the usual weight, a truth far from the prior raises the sample's statistic but not its replicates'.
_WHITENED_PRIOR_WEIGHT = 0.1


def recipe_for(
    statistic: str, estimator: Estimator, minimizer: Minimizer
) -> tuple[Estimator, Minimizer] | None:
    """How the test fits a sample; None where the user's own fit serves."""
    if statistic == "whitened":
        weight = None if minimizer.prior_weight is None else np.array(_WHITENED_PRIOR_WEIGHT)
        search = Minimizer(weight, np.array(default_steps("lm")), minimizer.tolerance, "lm")
        return dataclasses.replace(estimator, weights=Whitened()), search
    if isinstance(estimator.weights, Whitened):
        return dataclasses.replace(estimator, weights=None), minimizer
    return None


def fit_for(statistic: str, fit: FittedTransport) -> FittedTransport:
    """The fit whose loss is the test's statistic. Its search starts at the user's estimates."""
    if (recipe := recipe_for(statistic, fit.estimator, fit.minimizer)) is None:
        return fit
    estimator, minimizer = recipe
    loss = loss_for(estimator, fit.sample.values)
    optimum = jax.tree.map(np.asarray, minimizer(padded(loss), fit.theta))
    if not np.isfinite(optimum.objective):
        raise_on_failure(optimum.status, f"The {statistic} test cannot refit the model")
    return fit.refitted(loss, minimizer, optimum)


@compiled
def volatility_inflation(loss: Loss) -> Float[Array, " rows"]:
    """The factor by which changing volatility inflates the whitened statistics, in White's manner.

    Under a true model the gap is the VAR's sampling error, whose size is the mean of the squared residuals
    weighted by their leverage. A smoothed path understates that in a large VAR, so the bootstrap cannot
    supply it alone.
    """
    errors, weighting, var = loss.residuals.errors, loss.weighting, loss.description.var
    assert var is not None
    counted = jnp.ones_like(errors) * (1 if weighting.counted is None else weighting.counted)
    regressors = real_rows(loss.mask, jnp.column_stack([jnp.ones(len(errors)), var.regressors(loss.data)]))
    leverage = jnp.sum((regressors @ factorize(regressors.T @ regressors).whiten.T) ** 2, axis=1)
    squares = jnp.column_stack([jnp.sum(weighting.jointly(errors) ** 2, axis=1), errors**2 * counted])
    cells = jnp.column_stack([counted.sum(axis=1), counted])
    return (leverage @ squares) / (leverage @ cells) * cells.sum(axis=0) / squares.sum(axis=0)
