"""The auxiliary model that a call's `lags` and `auxiliary` ask for."""

import dataclasses

import numpy as np

from ..errors import OtjaxError
from ..runtime.arguments import check_choice
from ..runtime.wording import spelled
from ..sample.intake import Sample
from .auxiliary import VAR, Auxiliary
from .auxiliary_checks import check_values
from .var_diagnostics import criteria_around


def choose_auxiliary(
    lags: int | str | None, auxiliary: Auxiliary | None, default: Auxiliary, sample: Sample | None = None
) -> Auxiliary:
    """With a sample, `lags` may name a criterion, and a model too large for the sample is refused."""
    chosen = default if auxiliary is None else auxiliary
    if not isinstance(chosen, Auxiliary):
        raise OtjaxError(f"auxiliary must be an auxiliary model, such as otjax.VAR(4), not {chosen!r}.")
    if lags is not None:
        if not hasattr(chosen, "lags"):
            raise OtjaxError(f"The auxiliary {chosen} has no lags to set. Leave {spelled('lags')} out.")
        if isinstance(lags, str) and sample is not None:
            check_choice("lags, if not a number,", lags.lower(), ("aic", "bic"))
            criteria = criteria_around(chosen if isinstance(chosen, VAR) else VAR(), sample)
            lags = int(criteria[lags.lower()].idxmin())
        chosen = dataclasses.replace(chosen, lags=lags)  # type: ignore[call-arg]
    if sample is not None:
        check_values(~np.isnan(sample.values), sample.table.columns, chosen)
    return chosen
