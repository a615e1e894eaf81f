"""The transport filter, with names and dates."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import ModelError, OtjaxError, warn
from ..runtime.arguments import check_choice
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..sample.bounds import Bounds
from ..sample.columns import numbered
from ..sample.intake import Intake, Sample
from ..sample.missing import Mask
from ..statespace.piecewise_linear import PiecewiseLinear
from ..transport.auxiliary import Auxiliary, Residuals
from ..transport.auxiliary_checks import check_description
from ..transport.auxiliary_choice import choose_auxiliary
from ..transport.description import Description, completion_of, describe
from ..transport.process import Process, TransportPaths, checked_process
from ..transport.var_diagnostics import WhitenessTest, whiteness_test
from ..transport.weights import COSTS, Weights, weight_matrix
from .trend_check import check_trends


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
    #: The data's values in the cells at a floor or a bound, with NaN elsewhere. None if there is no bound.
    at_bound: pd.DataFrame | None = dataclasses.field(default=None, kw_only=True)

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
    floor: Mapping[str, float] | None = None,
) -> FilterResult:
    """Run the optimal transport filter.

    Args:
        ss: A state space or a conditional model, such as `model.state_space(params)`.
        data: A row a period. Columns are matched by name if the state space has names.
        lags: The auxiliary VAR's lags, 4 by default, or "aic" or "bic" to choose them.
        auxiliary: Another auxiliary model, such as `TrendVAR()`. A conditional model's is `GARCH()`,
            and that of a state space with a unit root or a trend is a `VECM`.
        cost: "euclidean", Forneron and Qu's, which depends on the series' units; or "weighted" by W.
        weights: W for the weighted cost; by default, and for "whitened", the inverse variances, which
            frees it of units.
        exclude, ragged, presample, floor: As in `estimate`.
    """
    checked_process(ss, Feature.TRANSPORT)
    check_choice("cost", cost, COSTS)
    if weights is not None and cost != "weighted":
        raise OtjaxError("weights only change the filter with cost='weighted'. Add that, or leave them out.")
    intake = Intake(ss.observables, ss._dimension, len(ss.shocks))
    sample = intake.sample(data, exclude, ragged, presample, bounds=_bounds_of(ss, floor))
    if Kind.CONSTRAINED in ss._kinds:
        cells = "" if sample.censored is None else f" Missing: {sample.censored.described(sample.table)}."
        warn(f"The filter is that of the regime in which no constraint binds.{cells}")
    ss = ss._later(sample.trimmed)._examined()
    if obstacle := ss._transport_obstacle():
        raise ModelError(obstacle)
    suitable = auxiliary or ss._auxiliary_for_levels() or ss._default_auxiliary()
    table, auxiliary = sample.table, choose_auxiliary(lags, auxiliary, suitable, sample)
    paths, description = _couple(
        ss, sample.values, auxiliary, weight_matrix(weights, table.columns), cost, sample.mask
    )
    check_description(sample, auxiliary, description)
    broken = table.index[~np.isfinite(np.asarray(paths.coupled)).all(axis=1)]
    when = f" at {broken[0]}" if 0 < len(broken) < len(table) else ""
    raise_on_failure(paths.status, f"The transport filter cannot run{when}")
    check_trends(ss, sample)
    return labelled_paths(ss, sample, auxiliary, description.residuals, *paths[:3])


def _bounds_of(ss: Process, floor: Any) -> Bounds | None:
    bounds = Bounds.of(floor, ss.observables or numbered("y", ss._dimension))
    bounds = bounds.tightest(ss._bounds()) if isinstance(ss, PiecewiseLinear) else bounds
    return bounds if bounds.limited.any() else None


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

    It cannot look at traced values. So mark missing observations by `exclude`, and give data in levels
    their `VECM`.
    """
    check_choice("cost", cost, COSTS)
    data, mask = Intake(ss.observables, ss._dimension, len(ss.shocks)).array(data, exclude, "keep")
    weights = weight_matrix(weights, ss.observables or numbered("y", data.shape[1]))
    auxiliary = choose_auxiliary(lags, auxiliary, ss._default_auxiliary())
    return _couple(ss._examined(), data, auxiliary, weights, cost, mask)[0]


def labelled_paths(
    process: Process, sample: Sample, auxiliary: Auxiliary, residuals: Residuals, *paths: Any
) -> FilterResult:
    coupled, states, shocks = paths
    return FilterResult(
        sample.table.copy(),
        sample.dated(coupled),
        sample.dated(states, process.states),
        sample.dated(shocks, process.shocks),
        sample.dated(np.where(np.isnan(sample.values), np.nan, residuals.errors)),
        auxiliary,
        presample=sample.rule.presample,
        at_bound=None if sample.censored is None else sample.dated(sample.censored.values),
    )


@compiled
def _couple(
    process: Process, data: Array, auxiliary: Auxiliary, weights: Weights, cost: str, mask: Mask | None
) -> tuple[TransportPaths, Description]:
    description = describe(data, auxiliary, weights, cost, mask, completion_of(data, auxiliary, mask))
    return process._filter().run(description.source), description
