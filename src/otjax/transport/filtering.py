"""The transport filter, with names and dates."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..compilation import compiled
from ..errors import OtjaxError, check_choice
from ..statespace.filtering import check_state_space
from ..statespace.system import StateSpace, observable_dynamics
from ..status import raise_on_failure
from ..tables import complete_rows, numbered, select_columns
from .auxiliary import VAR, Auxiliary, Residuals
from .conditional import ConditionalModel
from .coupling import Process, auxiliary_for, couple, observable_count
from .diagnostics import WhitenessTest, criteria_around, whiteness_test
from .linear import TransportPaths
from .particles.processes import refuse_hidden_process
from .sample import check_residuals, check_sample, trending_columns, warn_of_trend
from .weights import COSTS, weight_matrix


@dataclasses.dataclass(frozen=True, repr=False)
class FilterResult:
    """The series nearest to the data that the model could have produced, and what lies behind it.

    `shocks` estimates the standardised v_t. `residuals` are the auxiliary model's. A DSGE's `states` are
    deviations from its steady state, also those named like an observable.
    """

    data: pd.DataFrame
    coupled: pd.DataFrame
    states: pd.DataFrame
    shocks: pd.DataFrame
    residuals: pd.DataFrame
    auxiliary: Auxiliary

    @property
    def gap(self) -> pd.DataFrame:
        """The data less the coupled series: what the model cannot explain."""
        return self.data - self.coupled

    @property
    def r_squared(self) -> pd.Series:
        """One less the gap's mean square over the data's variance, by series. It can be negative."""
        return (1 - (self.gap**2).mean() / self.data.var(ddof=0)).rename("r_squared")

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
) -> FilterResult:
    """Run the optimal transport filter.

    Args:
        ss: A state space or a conditional model, such as `model.state_space(params)`.
        data: A row a period. Columns are matched by name if the state space has names.
        lags: The auxiliary VAR's lags, 4 by default, or "aic" or "bic" to choose them.
        auxiliary: Another auxiliary model, such as `TrendVAR()`. A conditional model's is `GARCH()`.
        cost: "euclidean", the paper's, which depends on the series' units; or "weighted" by W.
        weights: W for the weighted cost; by default the inverse variances, which frees it of units.
    """
    refuse_hidden_process(ss)
    if not isinstance(ss, ConditionalModel):
        check_state_space(ss)
    check_choice("cost", cost, COSTS)
    if weights is not None and cost != "weighted":
        raise OtjaxError("weights only change the filter with cost='weighted'. Add that, or leave them out.")
    table = complete_rows(select_columns(data, ss.observables, observable_count(ss)))
    auxiliary = choose_auxiliary(lags, auxiliary, auxiliary_for(ss), table)
    check_sample(table, auxiliary, len(ss.shocks))
    paths, residuals = couple(ss, table.to_numpy(), auxiliary, weight_matrix(weights, table.columns), cost)
    check_residuals(table, auxiliary, residuals, len(ss.shocks))
    broken = table.index[~np.isfinite(np.asarray(paths.coupled)).all(axis=1)]
    when = f" at {broken[0]}" if 0 < len(broken) < len(table) else ""
    raise_on_failure(paths.status, f"The transport filter cannot run{when}")
    if trending := trending_columns(table):
        check_trends(ss, table, trending)
    return labelled_paths(ss, table, auxiliary, paths, residuals)


def ot_filter_arrays(
    ss: Process,
    data: Float[Array, "time d"],
    *,
    lags: int | None = None,
    auxiliary: Auxiliary | None = None,
    cost: str = "euclidean",
    weights: Any = None,
) -> TransportPaths:
    """`ot_filter` as a pure function for `jit`, `vmap` and `grad`: no checks, and a status."""
    check_choice("cost", cost, COSTS)
    if isinstance(data, pd.DataFrame):
        data = select_columns(data, ss.observables, observable_count(ss)).to_numpy()
    data = jnp.asarray(data, float)
    weights = weight_matrix(weights, ss.observables or numbered("y", data.shape[1]))
    return couple(ss, data, choose_auxiliary(lags, auxiliary, auxiliary_for(ss)), weights, cost)[0]


def choose_auxiliary(
    lags: int | str | None, auxiliary: Auxiliary | None, default: Auxiliary, table: pd.DataFrame | None = None
) -> Auxiliary:
    """The auxiliary model that a call's `lags` and `auxiliary` ask for."""
    chosen = default if auxiliary is None else auxiliary
    if not isinstance(chosen, Auxiliary):
        raise OtjaxError(f"auxiliary must be an auxiliary model, such as otjax.VAR(4), not {chosen!r}.")
    if lags is None:
        return chosen
    if not hasattr(chosen, "lags"):
        raise OtjaxError(f"The auxiliary {chosen} has no lags to set. Leave lags out.")
    if isinstance(lags, str) and table is not None:
        check_choice("lags, if not a number,", lags.lower(), ("aic", "bic"))
        lags = int(
            criteria_around(chosen if isinstance(chosen, VAR) else VAR(), table)[lags.lower()].idxmin()
        )
    return dataclasses.replace(chosen, lags=lags)  # type: ignore[call-arg]


def check_trends(process: Process, table: pd.DataFrame, trending: list[str]) -> None:
    """Warn of those trending columns that the process takes to be stationary."""
    stationary = np.asarray(_stationary(process)) if isinstance(process, StateSpace) else slice(None)
    if mismatched := [name for name in table.columns[stationary] if name in trending]:
        warn_of_trend(mismatched)


def labelled_paths(
    process: Process, table: pd.DataFrame, auxiliary: Auxiliary, paths: TransportPaths, residuals: Residuals
) -> FilterResult:
    def frame(values: Array, columns: Any) -> pd.DataFrame:
        return pd.DataFrame(np.array(values), table.index, columns)

    return FilterResult(
        table.copy(),
        frame(paths.coupled, table.columns),
        frame(paths.states, process.states),
        frame(paths.shocks, process.shocks),
        frame(residuals.errors, table.columns),
        auxiliary,
    )


@compiled
def _stationary(system: StateSpace) -> Array:
    stationary = observable_dynamics(system).long_run().stationary
    if system.drift is None:
        return stationary
    # A drift moves an observable's mean even where no shock has a lasting effect on it.
    mean = system.mean(len(system.C) + 1)
    return stationary & (jnp.ptp(mean, axis=0) <= 1e-12 * jnp.abs(mean).max(axis=0))
