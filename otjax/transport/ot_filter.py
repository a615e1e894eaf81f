"""The transport filter, with names and dates."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import OtjaxError
from ..runtime.arguments import check_choice
from ..runtime.status import raise_on_failure
from ..sample.columns import numbered
from ..sample.intake import Intake, Sample
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import check_state_space, starting_later
from .auxiliary import Auxiliary, Residuals
from .auxiliary_checks import check_description
from .auxiliary_choice import auxiliary_for_levels, choose_auxiliary
from .conditional import ConditionalModel
from .coupling import Process, auxiliary_for, couple, observable_count
from .linear import TransportPaths
from .particles.processes import refuse_hidden_process
from .trend_check import check_trends
from .var_diagnostics import WhitenessTest, whiteness_test
from .weights import COSTS, weight_matrix


@dataclasses.dataclass(frozen=True, repr=False)
class FilterResult:
    """The series nearest to the data that the model could have produced, and what lies behind it.

    `shocks` estimates the standardised v_t. `residuals` are the auxiliary model's. A DSGE's `states` are
    deviations from its steady state, also those named like an observable. Where a cell is missing, `data`,
    `gap` and `residuals` are NaN. R² leaves out those cells, and the first `presample` periods.
    """

    data: pd.DataFrame
    coupled: pd.DataFrame
    states: pd.DataFrame
    shocks: pd.DataFrame
    residuals: pd.DataFrame
    auxiliary: Auxiliary
    presample: int = dataclasses.field(default=0, kw_only=True)

    @property
    def gap(self) -> pd.DataFrame:
        """The data less the coupled series: what the model cannot explain."""
        return self.data - self.coupled

    @property
    def r_squared(self) -> pd.Series:
        """One less the gap's mean square over the data's variance, by series. It can be negative."""
        return (1 - (self.gap.iloc[self.presample :] ** 2).mean() / self.data.var(ddof=0)).rename("r_squared")

    def whiteness(self, *, max_lags: int | None = None) -> WhitenessTest:
        """Test for autocorrelation left in the auxiliary residuals, a sign of too few lags."""
        return whiteness_test(self.residuals.to_numpy(), getattr(self.auxiliary, "lags", 0), max_lags)

    def __repr__(self) -> str:
        fit = ", ".join(f"{name} {value:.3f}" for name, value in self.r_squared.items())
        return f"FilterResult({len(self.data)} periods; R-squared: {fit})"


def ot_filter(
    ss: Process,
    data: Any,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    cost: str = "euclidean",
    weights: Any = None,
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
) -> FilterResult:
    """Run the optimal transport filter.

    Args:
        ss: A state space or a conditional model, such as `model.state_space(params)`.
        data: A row a period. Columns are matched by name if the state space has names.
        lags: The auxiliary VAR's lags, 4 by default, or "aic" or "bic" to choose them.
        auxiliary: Another auxiliary model, such as `TrendVAR()`. A conditional model's is `GARCH()`,
            and that of a state space with a unit root or a trend is a `VECM`.
        cost: "euclidean", the paper's, which depends on the series' units; or "weighted" by W.
        weights: W for the weighted cost; by default, and for "whitened", the inverse variances, which
            frees it of units.
        exclude, ragged, presample: As in `estimate`.
    """
    refuse_hidden_process(ss)
    if not isinstance(ss, ConditionalModel):
        check_state_space(ss.first_order if isinstance(ss, PrunedStateSpace) else ss)
    check_choice("cost", cost, COSTS)
    if weights is not None and cost != "weighted":
        raise OtjaxError("weights only change the filter with cost='weighted'. Add that, or leave them out.")
    sample = Intake(ss.observables, observable_count(ss), len(ss.shocks)).sample(
        data, exclude, ragged, presample
    )
    ss = starting_later(ss, sample.trimmed)
    suitable = auxiliary or auxiliary_for_levels(ss) or auxiliary_for(ss)
    table, auxiliary = sample.table, choose_auxiliary(lags, auxiliary, suitable, sample)
    paths, description = couple(
        ss, sample.values, auxiliary, weight_matrix(weights, table.columns), cost, sample.mask
    )
    check_description(sample, auxiliary, description)
    broken = table.index[~np.isfinite(np.asarray(paths.coupled)).all(axis=1)]
    when = f" at {broken[0]}" if 0 < len(broken) < len(table) else ""
    raise_on_failure(paths.status, f"The transport filter cannot run{when}")
    check_trends(ss, sample)
    return labelled_paths(ss, sample, auxiliary, paths, description.residuals)


def ot_filter_arrays(
    ss: Process,
    data: Float[Array, "time d"],
    *,
    lags: int | None = None,
    auxiliary: Auxiliary | None = None,
    cost: str = "euclidean",
    weights: Any = None,
    exclude: Any = None,
) -> TransportPaths:
    """`ot_filter` as a pure function for `jit`, `vmap` and `grad`: no checks, and a status.

    It cannot look at traced values. So mark their holes by `exclude`, and give data in levels their `VECM`.
    """
    check_choice("cost", cost, COSTS)
    data, mask = Intake(ss.observables, observable_count(ss), len(ss.shocks)).array(data, exclude, "keep")
    weights = weight_matrix(weights, ss.observables or numbered("y", data.shape[1]))
    return couple(ss, data, choose_auxiliary(lags, auxiliary, auxiliary_for(ss)), weights, cost, mask)[0]


def labelled_paths(
    process: Process, sample: Sample, auxiliary: Auxiliary, paths: TransportPaths, residuals: Residuals
) -> FilterResult:
    return FilterResult(
        sample.table.copy(),
        sample.dated(paths.coupled),
        sample.dated(paths.states, process.states),
        sample.dated(paths.shocks, process.shocks),
        sample.dated(np.where(np.isnan(sample.values), np.nan, residuals.errors)),
        auxiliary,
        presample=sample.rule.presample,
    )
