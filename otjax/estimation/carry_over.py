"""A fit's estimates on another sample, with no search."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..definition.model import intake_of
from ..errors import DataError
from ..sample.dates import periods_between
from ..transport.auxiliary_checks import check_description, check_values
from .criterion import objective_at
from .record import TransportEstimation
from .sealed_loss import SealedLoss


def carried_over(
    fit: TransportEstimation, data: Any, exclude: Any, ragged: str | None
) -> TransportEstimation:
    """Excluded cells stay so, bounds still hold, and ragged ends are kept if they were before."""
    old, estimator, rule = fit.sample, fit.estimator, fit.model.info.sample
    # The model's nobs would cut off the very periods that are new.
    model = fit.model if rule.nobs is None else fit.model.with_sample(first_obs=rule.first_obs)
    if ragged is None:
        ragged = "keep" if (np.isnan(old.values) & ~old.excluded & ~old.at_bound)[[0, -1]].any() else "trim"
    excluded = pd.DataFrame(old.excluded, old.table.index, old.table.columns)
    sample = intake_of(model).sample(data, exclude, ragged, old.rule.presample, excluded, old.bounds)
    check_values(~np.isnan(sample.values), model.observables, estimator.auxiliary)
    later = periods_between(old.table.index, sample.table.index)
    if later is None and fit.process._trend is not None:
        raise DataError(
            "The model has a trend, so the new data's dates must show when they start. "
            "Include a period of the old sample."
        )
    loss = SealedLoss.of(dataclasses.replace(estimator, mask=sample.mask).later(later or 0), sample.values)
    check_description(sample, estimator.auxiliary, loss.unsealed().description)
    objective = objective_at(loss, fit.minimizer.prior_weight, fit.theta)
    searched = fit.searched and np.array_equal(sample.values, old.values, equal_nan=True)
    optimum = fit.optimum._replace(objective=objective)
    return TransportEstimation(model, sample, loss, fit.minimizer, optimum, fit.searches, searched)
