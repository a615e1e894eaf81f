"""The errors and intervals that a fit's result shows, and the line that says what they cover."""

import dataclasses

import numpy as np
import pandas as pd

from ..analysis.derived import DerivedQuantities
from ..errors import ModelError, warn
from ..inference.bootstrap import Resampling
from ..inference.fit_inference import FitInference
from ..inference.prior_pull import INTERVAL_METHODS

INTERVAL_METHODS_OF_A_FIT = ("robust", *INTERVAL_METHODS)


@dataclasses.dataclass(frozen=True)
class Uncertainty:
    #: By kind: "plain", "robust", "bootstrap", "hessian" or "posterior".
    std_errors: dict[str, pd.Series] = dataclasses.field(default_factory=dict)
    #: The `lower` and `upper` ends at 95%, their method, and how many refits are behind them.
    intervals: pd.DataFrame | None = None
    method: str | None = None
    samples: int = 0
    derived: pd.DataFrame | None = None

    def coverage(self, with_priors: bool) -> str:
        """What the intervals do, as the predicate of a sentence."""
        if self.method == "robust":
            varied = ", with the priors varied" if with_priors else ""
            return (
                "cover the pseudo-true values, whether or not the model is right "
                f"({self.samples} refits to samples from the data's VAR{varied})"
            )
        how = "corrected for bias" if self.method == "corrected" else "as percentiles"
        return f"are by bootstrap, {how}, and assume that the model is right"


def uncertainty(
    inference: FitInference,
    count: int | None,
    options: Resampling,
    method: str,
    derived: DerivedQuantities | None,
) -> Uncertainty:
    try:
        if count != 0 and method == "robust":
            return _robust(inference, count, options, derived)
        if count != 0:
            return _from_the_model(inference, count, options, method)
    except ModelError as error:
        warn(f"There are no intervals. {error}")
    return Uncertainty(_large_sample(inference, options, "plain", "robust"))


def _robust(
    inference: FitInference, count: int | None, options: Resampling, derived: DerivedQuantities | None
) -> Uncertainty:
    draws = inference.robust_draws(count, options)
    table = pd.DataFrame(draws.spread(draws.points, 0.05)._asdict(), inference.fit.params.index)
    # Files keep the other kind, which programs may read.
    other = _large_sample(inference, options, "plain") or {"bootstrap": table["std_error"]}
    return Uncertainty(
        other | {"robust": table["std_error"]},
        table[["lower", "upper"]],
        "robust",
        len(draws.refits),
        None if derived is None else derived.table(draws, 0.05),
    )


def _from_the_model(
    inference: FitInference, count: int | None, options: Resampling, method: str
) -> Uncertainty:
    errors, draws = (
        _large_sample(inference, options, "plain", "robust"),
        inference.own_bootstrap(count, options),
    )
    intervals = draws.conf_int(0.05, method=method)
    unidentified = intervals.index.isin(inference.fit.unidentified)
    intervals[unidentified] = -np.inf, np.inf
    errors = errors or {"bootstrap": draws.std_errors().mask(unidentified, np.inf)}
    return Uncertainty(errors, intervals, method, len(draws.estimates))


def _large_sample(inference: FitInference, options: Resampling, *kinds: str) -> dict[str, pd.Series]:
    fit, errors = inference.fit, {}
    for kind in () if fit.traits.uncovered else kinds:
        variances = np.diag(inference.covariance(kind == "robust", options.bandwidth))
        unidentified = fit.params.index.isin(fit.unidentified)
        errors[kind] = pd.Series(np.sqrt(np.where(unidentified, np.inf, variances)), fit.params.index)
    return errors
