"""What the transport fit and the likelihood fit have in common."""

import functools

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..errors import check_probability
from ..modelling.model import Model, arrays_of
from ..status import Status
from ..transport.coupling import Process
from .criterion import Optimum
from .levenberg_marquardt import near_bound
from .search import distinct_optima


class Result:
    """An optimum with names.

    Attributes:
        model: The model that was fitted.
        data: The sample that it was fitted to.
        objective: The value minimised, with the prior's part.
        converged: Whether no Newton step within the bounds would lower the objective further.
        steps: The optimiser's steps.
    """

    def __init__(self, model: Model, data: pd.DataFrame, optimum: Optimum, searches: Optimum) -> None:
        self.model, self.data, self._searches = model, data.copy(), searches
        self.objective, self.steps = float(optimum.objective), int(optimum.steps)
        self.converged = bool(optimum.status == Status.OK)
        self._theta = np.array(optimum.params)

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._by_parameter(self._theta, "estimate")

    @functools.cached_property
    def optima(self) -> pd.DataFrame:
        """The distinct optima found, best first, with how many `searches` ended at each."""
        return distinct_optima(self._searches, self.model.parameter_names)

    @property
    def nobs(self) -> int:
        return len(self.data)

    @property
    def on_bound(self) -> tuple[str, ...]:
        """The parameters whose estimates lie on a bound."""
        arrays = arrays_of(self.model)
        held = near_bound(self._theta, arrays.lower) | near_bound(self._theta, arrays.upper)
        return tuple(name for name, is_held in zip(arrays.names, held, strict=True) if is_held)

    @functools.cached_property
    def state_space(self) -> Process:
        """The model solved at the estimates."""
        return self.model.state_space(self.params)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        facts = f"{self.model.info.name!r}, objective={self.objective:.4f}, {state}"
        return f"{type(self).__name__}({facts}; see .summary())"

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(np.array(values), self.model.parameter_names, name=name)

    def _by_pair(self, covariance: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(np.array(covariance), self.model.parameter_names, self.model.parameter_names)

    def _normal_interval(self, std_errors: pd.Series, alpha: float) -> pd.DataFrame:
        reach = normal_quantile(alpha) * std_errors
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})


def normal_quantile(alpha: float) -> float:
    """How many standard errors a two-sided interval of level 1 - alpha reaches."""
    check_probability("alpha", alpha)
    return float(ndtri(1 - alpha / 2))


def percentile_interval(draws: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The equal-tailed range of each column that holds 1 - alpha of its draws."""
    check_probability("alpha", alpha)
    return draws.quantile([alpha / 2, 1 - alpha / 2]).set_axis(["lower", "upper"]).T


def without_unidentified(covariance: np.ndarray, identified: np.ndarray) -> np.ndarray:
    """The covariance with an infinite variance, and no covariances, for what the data do not determine."""
    masked = np.where(identified[:, None] & identified, covariance, np.nan)
    masked[~identified, ~identified] = np.inf
    return masked
