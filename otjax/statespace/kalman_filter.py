"""The Kalman filter and smoother, with names and dates."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.arguments import check_flag
from ..runtime.capabilities import Feature
from ..runtime.status import raise_on_failure
from ..sample.intake import Intake
from ..sample.lengths import padded, padded_length
from ..transport.process import checked_process
from .kalman_recursions import kalman_paths
from .state_space import StateSpace


@dataclasses.dataclass(frozen=True, repr=False)
class KalmanResult:
    """The Gaussian log-likelihood, and the estimates of the states and of the standardised shocks.

    A DSGE's states are deviations from its steady state or path of growth, even those named as observables.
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


def _run(ss: StateSpace, data: Any, diffuse: bool, smooth: bool) -> KalmanResult:
    ss = checked_process(ss, Feature.KALMAN)._linear_form()
    check_flag("diffuse", diffuse)
    sample = Intake(ss.observables, len(ss.mu)).for_kalman(data)
    periods = len(sample.values)
    wide = padded(sample.values, padded_length(periods) or periods, np.nan)
    paths = kalman_paths(ss, wide, diffuse=bool(diffuse), smooth=smooth)
    raise_on_failure(paths.status, "The Kalman filter cannot run")
    loglik, states, shocks = (np.asarray(path)[:periods] for path in paths[:3])
    return KalmanResult(
        float(np.sum(loglik[sample.rule.presample :])),
        sample.dated(states, ss.states),
        sample.dated(shocks, ss.shocks),
    )
