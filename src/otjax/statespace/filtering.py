"""The Kalman filter and smoother, with names and dates."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError, check_flag, listed
from ..status import raise_on_failure
from ..tables import check_no_infinities, select_columns
from .kalman import kalman_paths
from .system import StateSpace


@dataclasses.dataclass(frozen=True, repr=False)
class KalmanResult:
    """The Gaussian log-likelihood, and the estimates of the states and of the standardised shocks.

    A DSGE's states are deviations from its steady state, also those named like an observable.
    """

    loglik: float
    states: pd.DataFrame
    shocks: pd.DataFrame

    def __repr__(self) -> str:
        return f"KalmanResult({len(self.states)} periods, loglik={self.loglik:.4f})"


def kalman_filter(ss: StateSpace, data: Any, *, diffuse: bool = False) -> KalmanResult:
    """Estimates given the data up to each date. Values may be missing.

    The start is the stationary distribution, or with `diffuse` a flat prior on each unit root's level.
    """
    return _run(ss, data, diffuse, smooth=False)


def kalman_smoother(ss: StateSpace, data: Any, *, diffuse: bool = False) -> KalmanResult:
    """As `kalman_filter`, but given the whole sample."""
    return _run(ss, data, diffuse, smooth=True)


def check_state_space(ss: Any) -> None:
    if not isinstance(ss, StateSpace):
        raise ModelError(
            f"Expected a StateSpace, not {type(ss).__name__}. For a model, pass model.state_space(params)."
        )
    check_observed(len(ss.mu), len(ss.shocks))


def check_observed(observables: int, shocks: int) -> None:
    if not observables:
        raise ModelError(
            "The model has no observables. Name them with varobs, observables= or --observables."
        )
    if not shocks:
        raise ModelError(
            "The model has no shocks, so nothing in it can move with the data. Declare at least one."
        )


def check_likelihood_data(table: pd.DataFrame) -> None:
    check_no_infinities(table)
    if len(empty := table.columns[table.isna().all()]):
        raise DataError(f"The data have no values of {listed(empty)}. Check the file and the sample range.")


def _run(ss: StateSpace, data: Any, diffuse: bool, smooth: bool) -> KalmanResult:
    check_state_space(ss)
    check_flag("diffuse", diffuse)
    table = select_columns(data, ss.observables, len(ss.mu))
    check_likelihood_data(table)
    paths = kalman_paths(ss, table.to_numpy(), diffuse=bool(diffuse), smooth=smooth)
    raise_on_failure(paths.status, "The Kalman filter cannot run")
    return KalmanResult(
        float(np.sum(np.asarray(paths.loglik))),
        pd.DataFrame(np.array(paths.states), table.index, ss.states),
        pd.DataFrame(np.array(paths.shocks), table.index, ss.shocks),
    )
