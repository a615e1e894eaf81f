"""What the transport fit and the likelihood fit have in common."""

import abc
import os

import numpy as np
import pandas as pd

from ..analysis.forecasts import Fan, Forecaster
from ..estimation.record import Estimation
from ..inference.bootstrap import Resampling
from ..inference.intervals import normal_quantile
from ..saving.fit_file import checked_path, write_record
from ..saving.fit_record import fit_record
from ..transport.process import Process
from .analyses import Analyses


class BaseFit(Analyses):
    """An optimum with names.

    Attributes:
        model: The model that was fitted.
        data: The sample that it was fitted to.
        objective: The value minimised, with the prior's part.
        converged: Whether no Newton step within the bounds would lower the objective further.
        steps: The optimiser's steps.
    """

    def __init__(self, estimation: Estimation) -> None:
        self._estimation, self.model, self.data = estimation, estimation.model, estimation.sample.table.copy()
        self.objective, self.steps = float(estimation.optimum.objective), int(estimation.optimum.steps)
        self.converged = estimation.converged

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._estimation.params

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct optima found, best first, with how many `searches` ended at each."""
        return self._estimation.optima.copy()

    @property
    def nobs(self) -> int:
        return len(self._estimation.sample.table)

    @property
    def on_bound(self) -> tuple[str, ...]:
        """The parameters whose estimates lie on a bound."""
        return self._estimation.on_bound

    @property
    def state_space(self) -> Process:
        """The model solved at the estimates."""
        return self._estimation.process

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's source, the options, the data and the estimates as JSON, for `load_fit`."""
        write_record(fit_record(self._estimation), path)

    def to_dynare(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters and shock sizes, under the Dynare file's own names, for its `@#include`.

        A file that exists is replaced only if it holds earlier estimates.
        """
        from ..readers.dynare.estimates_file import write_estimates  # The reader is slow to import.

        write_estimates(self.model, self.params.to_dict(), checked_path(path))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        facts = f"{self.model.info.name!r}, objective={self.objective:.4f}, {state}"
        return f"{type(self).__name__}({facts}; see .summary())"

    @property
    def _points(self) -> np.ndarray:
        return np.asarray(self._estimation.theta)[None]

    @abc.abstractmethod
    def _parameter_draws(self, count: int, options: Resampling) -> np.ndarray:
        """Values that vary as much as the estimates do."""

    def _fan(self, forecaster: Forecaster, count: int, options: Resampling) -> Fan:
        return forecaster.at_estimates(self._parameter_draws(count, options) if count else None)

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(np.array(values), self.model.parameter_names, name=name)

    def _by_pair(self, covariance: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(np.array(covariance), self.model.parameter_names, self.model.parameter_names)

    def _normal_interval(self, std_errors: pd.Series, alpha: float) -> pd.DataFrame:
        reach = normal_quantile(alpha) * std_errors
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})
