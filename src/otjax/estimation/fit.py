"""A transport fit: its estimates, their uncertainty, and what the fitted model says."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..compilation import compiled
from ..errors import ModelError, check_count, check_probability, listed, warn
from ..modelling.model import Model
from ..seeds import Seed, seed_words
from ..statespace.system import StateSpace
from ..transport.filtering import FilterResult, labelled_paths
from . import analysis, bootstrap, forecasting, inference, summary
from .chisquare import critical_values
from .criterion import Optimum
from .estimator import Estimator, Minimizer
from .identification import Identification, diagnose
from .loss import Loss
from .properties import Properties, properties_of
from .result import Result, normal_quantile, without_unidentified


class Fit(Result):
    """The result of `estimate`. Everything beyond the estimates is computed when first asked for.

    Options that several methods share:
        robust: Whether standard errors allow for the model being wrong. The prior enters neither kind.
        bandwidth: The Newey-West lags, by default floor(4 (n / 100)^(2/9)).
        bootstrap: Use this many samples from the fitted model instead of the large-sample limit.
        resample: Draw their shocks from the filtered ones instead of from a normal distribution.
        seed, client, progress: As in `estimate`.
    """

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        estimator: Estimator,
        minimizer: Minimizer,
        loss: Loss,
        optimum: Optimum,
        searches: Optimum,
    ) -> None:
        super().__init__(model, data, optimum, searches)
        self.estimator, self.minimizer, self.loss_function = estimator, minimizer, loss
        self._computed: dict[tuple, Any] = {}

    @functools.cached_property
    def filtered(self) -> FilterResult:
        """The transport filter at the estimates."""
        loss, solved = self.loss_function, self.properties.filter
        return labelled_paths(
            self.state_space, self.data, loss.auxiliary, _run(solved, loss.source), loss.residuals
        )

    @functools.cached_property
    def properties(self) -> Properties:
        """Whether the fitted model is stationary or singular, and whether the theory covers it."""
        return properties_of(self.state_space, self.loss_function.auxiliary)

    @property
    def loss(self) -> float:
        """Q_n at the estimates."""
        return (
            float(np.sum((self.filtered.gap.to_numpy() @ np.asarray(self.loss_function.weight_root)) ** 2))
            / self.nobs
        )

    @functools.cached_property
    def sensitivity(self) -> inference.Sensitivity:
        """The Jacobian of the coupled series at the estimates, on arrays."""
        return inference.sensitivity(self.loss_function, self._theta)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters in a combination that does not move the coupled series at all."""
        return tuple(self.params.index[~np.asarray(self.sensitivity.identified)])

    def identification(self) -> Identification:
        """The parameters, or combinations, that the data barely move near the estimates."""
        return diagnose(self.model, self.loss_function, self.sensitivity)

    def cov_params(self, *, robust: bool = True, bandwidth: int | None = None) -> pd.DataFrame:
        """The estimates' large-sample covariance. An unidentified parameter has infinite variance."""
        covariance = self._limit(
            inference.robust_covariance if robust else inference.plain_covariance, bandwidth
        )
        return self._by_pair(self._masked(np.asarray(covariance)))

    def std_errors(self, robust: bool = True, *, bandwidth: int | None = None) -> pd.Series:
        """Large-sample standard errors. On a bound they are finite, but the normal limit fails."""
        variances = np.diag(self.cov_params(robust=robust, bandwidth=bandwidth))
        return self._by_parameter(np.sqrt(variances), "std_error")

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        robust: bool = True,
        bandwidth: int | None = None,
        bootstrap: int = 0,
        resample: bool = False,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Intervals of level 1 - alpha, in columns `lower` and `upper`.

        Bootstrap intervals are percentile intervals, and assume that the model is right.
        """
        check_probability("alpha", alpha)
        if not check_count("bootstrap", bootstrap, 0):
            return self._normal_interval(self.std_errors(robust, bandwidth=bandwidth), alpha)
        draws = self.bootstrap(bootstrap, resample=resample, seed=seed, client=client, progress=progress)
        interval = draws.conf_int(alpha)
        interval.loc[self._warn_of_unidentified()] = -np.inf, np.inf
        return interval

    def spec_test(
        self,
        *,
        bootstrap: int = 0,
        resample: bool = False,
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Test that the model is right, for `all` variables and for each.

        The large-sample test rejects too often in samples of the usual size; prefer `bootstrap=499`.
        """
        if check_count("bootstrap", bootstrap, 0):
            options = {
                "resample": resample,
                "seed": seed,
                "bandwidth": bandwidth,
                "client": client,
                "progress": progress,
            }
            return self.bootstrap(bootstrap, **options).spec_test()
        test = self._limit(inference.specification_test, bandwidth)
        critical = critical_values(test.weights, np.outer([0.10, 0.05], np.ones(len(test.weights))))
        return inference.test_table(
            self.model.observables, test.statistic, test.p_value, *np.asarray(critical)
        )

    def bootstrap(
        self,
        replications: int,
        *,
        resample: bool = False,
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> bootstrap.Bootstrap:
        """Simulate from the fitted model and refit. The test and the intervals share one run."""
        count, lags = check_count("bootstrap", replications), self._bandwidth(bandwidth)
        key = ("bootstrap", count, bool(resample), seed_words(seed), lags)
        if key not in self._computed:
            self._computed[key] = bootstrap.run(self, count, bool(resample), seed, lags, client, progress)
        return self._computed[key]

    def summary(
        self, *, bootstrap: int = 0, seed: Seed = 0, client: Any = None, progress: bool = True
    ) -> summary.Summary:
        """The estimates, both standard errors, each series' fit and the test, with warnings."""
        return summary.of_fit(
            self, {"bootstrap": bootstrap, "seed": seed, "client": client, "progress": progress}
        )

    def impulse_responses(
        self,
        *,
        horizon: int = 20,
        size: str = "sd",
        alpha: float = 0.1,
        robust: bool = True,
        bootstrap: int = 0,
        seed: Seed = 0,
    ) -> analysis.Bands:
        """The model's responses at the estimates, with pointwise bands of level 1 - alpha.

        The bands come from the delta method, or from the bootstrap's percentiles.
        """
        reach, estimate = (
            normal_quantile(alpha),
            self.model.impulse_responses(self.params, horizon=horizon, size=size),
        )
        if check_count("bootstrap", bootstrap, 0):
            draws = self.bootstrap(bootstrap, seed=seed).estimates
            return analysis.quantile_bands(self.model, estimate, draws.to_numpy(), size, alpha)
        covariance = self._limit(inference.robust_covariance if robust else inference.plain_covariance, None)
        self._warn_of_unidentified()
        return analysis.delta_bands(self.model, estimate, self.sensitivity, covariance, size, reach, alpha)

    def wold_responses(self, *, horizon: int = 20) -> pd.DataFrame:
        """The model's and the VAR's responses to the same surprises, whose gap the estimator minimises.

        A surprise is one s.d. of a VAR residual, orthogonalised in the observables' order, and the model
        receives it transported. Columns are (source, surprise, variable), with sources `model` and `var`.
        """
        return analysis.wold_responses(self, check_count("horizon", horizon))

    def variance_decomposition(self, *, horizon: int | None = None) -> pd.DataFrame:
        """`Model.variance_decomposition` at the estimates."""
        return self.model.variance_decomposition(self.params, horizon=horizon)

    def historical_decomposition(self) -> pd.DataFrame:
        """The data as a sum of parts, in columns (variable, part).

        The parts are the shocks, `initial` (the state before the sample) and `mean`, which add up to
        the coupled series, and `unexplained`.
        """
        return analysis.historical_decomposition(self)

    def shock_properties(self, *, variables: Sequence[str] | None = None) -> analysis.ShockProperties:
        """Correlations and autocorrelations of the shock processes: the model's, and each filter's.

        By default the processes are a DSGE's exogenous variables, or another model's states.
        """
        return analysis.shock_properties(self, variables)

    def forecast(self, horizon: int, *, alpha: float = 0.1, given: Any = None) -> forecasting.Forecast:
        """Forecasts that the model could have produced, from the end of the coupled series.

        `given` holds paths that some observables or states must follow: a table or a mapping, from
        the first period ahead, with NaN where they are free.
        """
        return forecasting.forecast(self, check_count("horizon", horizon), alpha, given)

    def linear_state_space(self, purpose: str) -> StateSpace:
        """`state_space`, or an error if the model is not linear."""
        if not isinstance(self.state_space, StateSpace):
            raise ModelError(
                f"{purpose} needs a linear state space, but the model is a {type(self.state_space).__name__}."
            )
        return self.state_space

    def _bandwidth(self, bandwidth: int | None) -> int:
        return (
            inference.default_bandwidth(self.nobs)
            if bandwidth is None
            else check_count("bandwidth", bandwidth, 0)
        )

    def _limit(self, function: Any, bandwidth: int | None) -> Any:
        self.properties.require_theory()
        key = function, self._bandwidth(bandwidth)
        if key not in self._computed:
            self._computed[key] = function(self.loss_function, self.sensitivity, key[1])
        return self._computed[key]

    def _masked(self, covariance: np.ndarray) -> np.ndarray:
        return without_unidentified(covariance, ~self.params.index.isin(self._warn_of_unidentified()))

    def _warn_of_unidentified(self) -> list[str]:
        if self.unidentified:
            warn(summary.unidentified_note(listed(self.unidentified)))
        return list(self.unidentified)


@compiled
def _run(solved: Any, source: Any) -> Any:
    return solved.run(source)
