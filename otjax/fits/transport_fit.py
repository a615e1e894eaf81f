"""A transport fit: its estimates, their uncertainty, and what the fitted model says."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.decompositions import historical_decomposition
from ..analysis.forecasts import Forecast, forecast
from ..analysis.responses import Bands, delta_bands, quantile_bands, wold_responses
from ..analysis.shock_properties import ShockProperties, shock_properties
from ..display.summary import Summary
from ..errors import listed, warn
from ..estimation.fitted import FittedTransport
from ..estimation.loss import Loss
from ..inference.asymptotic_test import specification_test, test_table
from ..inference.bootstrap import Bootstrap, run_bootstrap
from ..inference.chisquare import critical_values
from ..inference.identifiability import Identification, diagnose, unidentified_note
from ..inference.influence import default_bandwidth
from ..inference.intervals import without_unidentified
from ..inference.sandwich import plain_covariance, robust_covariance
from ..runtime.arguments import check_count, check_flag, check_probability
from ..runtime.seeds import Seed, seed_words
from ..transport.ot_filter import FilterResult
from .base_fit import BaseFit
from .notes import collected_warnings, model_notes, optimum_notes, transport_facts, units_notes, vague_notes


class Fit(BaseFit):
    """The result of `estimate`. Everything beyond the estimates is computed when first asked for.

    Options that several methods share:
        robust: Whether standard errors allow for the model being wrong. The prior enters neither kind.
        bandwidth: The Newey-West lags, by default floor(4 (n / 100)^(2/9)).
        bootstrap: Use this many samples from the fitted model instead of the large-sample limit.
        resample: Draw their shocks from the filtered ones instead of from a normal distribution.
        seed, client, progress: As in `estimate`.
    """

    _fitted: FittedTransport

    def __init__(self, fitted: FittedTransport) -> None:
        super().__init__(fitted)
        self._computed: dict[tuple, Any] = {}

    @property
    def filtered(self) -> FilterResult:
        """The transport filter at the estimates."""
        return self._fitted.filtered

    @property
    def loss_function(self) -> Loss:
        """What `otjax.loss_function` gives for this sample and these options."""
        return self._fitted.loss

    @property
    def loss(self) -> float:
        """Q_n at the estimates."""
        weighted = self.filtered.gap.to_numpy() @ np.asarray(self.loss_function.weight_root)
        return float(np.sum(weighted**2)) / self.nobs

    @property
    def singular(self) -> bool:
        """Whether the fitted model's shocks move fewer combinations of the observables than there are."""
        return self._fitted.traits.singular

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters in a combination that does not move the coupled series at all."""
        return tuple(self.params.index[~np.asarray(self._fitted.sensitivity.identified)])

    def identification(self) -> Identification:
        """The parameters, or combinations, that the data barely move near the estimates."""
        return diagnose(self.model, self.loss_function, self._fitted.sensitivity)

    def cov_params(self, *, robust: bool = True, bandwidth: int | None = None) -> pd.DataFrame:
        """The estimates' large-sample covariance. An unidentified parameter has infinite variance."""
        covariance = np.asarray(self._covariance(robust, bandwidth))
        identified = ~self.params.index.isin(self._warn_of_unidentified())
        return self._by_pair(without_unidentified(covariance, identified))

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
        interval = self.bootstrap(
            bootstrap, resample=resample, seed=seed, bandwidth=bandwidth, client=client, progress=progress
        ).conf_int(alpha)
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
            return self.bootstrap(
                bootstrap, resample=resample, seed=seed, bandwidth=bandwidth, client=client, progress=progress
            ).spec_test()
        test = self._limit(specification_test, bandwidth)
        critical = critical_values(test.weights, np.outer([0.10, 0.05], np.ones(len(test.weights))))
        return test_table(self.model.observables, test.statistic, test.p_value, *np.asarray(critical))

    def bootstrap(
        self,
        replications: int,
        *,
        resample: bool = False,
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Simulate from the fitted model and refit. The test and the intervals share one run."""
        check_flag("resample", resample)
        count, lags = check_count("bootstrap", replications), self._bandwidth(bandwidth)
        key = ("bootstrap", count, bool(resample), seed_words(seed), lags)
        if key not in self._computed:
            self._computed[key] = run_bootstrap(
                self._fitted, count, bool(resample), seed, lags, client, progress
            )
        return self._computed[key]

    def summary(
        self,
        *,
        bootstrap: int = 0,
        resample: bool = False,
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> Summary:
        """The estimates, both standard errors, each series' fit and the test, with warnings."""
        options: dict[str, Any] = {"bootstrap": bootstrap, "bandwidth": bandwidth, "resample": resample}
        options |= {"seed": seed, "client": client, "progress": progress}
        fitted, estimates, series = self._fitted, self.params.to_frame(), self.filtered.r_squared.to_frame()
        heading, uncovered = "Fit of each series", fitted.traits.uncovered
        with collected_warnings() as raised:
            if not uncovered:
                for kind, robust in ("plain", False), ("robust", True):
                    estimates[f"{kind}_std_error"] = self.std_errors(robust, bandwidth=bandwidth)
            elif bootstrap:
                estimates = estimates.join(self.conf_int(0.05, **options).add_suffix("_95"))
            if bootstrap or not uncovered:
                test = self.spec_test(**options)
                series = series.reindex(test.index).join(test)
                kind = f"bootstrap, {bootstrap} samples" if bootstrap else "asymptotic"
                heading += f", and the specification test ({kind})"
        notes = [*optimum_notes(fitted), *units_notes(fitted), *raised, *self.identification().warnings]
        notes += [*vague_notes(fitted, estimates), *model_notes(fitted, bootstrap)]
        title = f"{self.model.info.name}: optimal transport estimates"
        tables = {"Estimates": estimates, heading: series}
        return Summary(title, transport_facts(fitted), tables, tuple(dict.fromkeys(notes)))

    def impulse_responses(
        self,
        *,
        horizon: int = 20,
        size: str = "sd",
        alpha: float = 0.1,
        robust: bool = True,
        bootstrap: int = 0,
        resample: bool = False,
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> Bands:
        """The model's responses at the estimates, with pointwise bands of level 1 - alpha.

        The bands come from the delta method, or from the bootstrap's percentiles.
        """
        check_probability("alpha", alpha)
        estimate = self.model.impulse_responses(self.params, horizon=horizon, size=size)
        if check_count("bootstrap", bootstrap, 0):
            draws = self.bootstrap(
                bootstrap, resample=resample, seed=seed, bandwidth=bandwidth, client=client, progress=progress
            ).estimates
            bands = quantile_bands(self.model, estimate, draws.to_numpy(), size, alpha)
        else:
            covariance = self._covariance(robust, bandwidth)
            bands = delta_bands(self._fitted, estimate, covariance, size, alpha)
        self._warn_of_unidentified()
        return bands

    def wold_responses(self, *, horizon: int = 20) -> pd.DataFrame:
        """The model's and the VAR's responses to the same surprises, whose gap the estimator minimises.

        A surprise is one s.d. of a VAR residual, orthogonalised in the observables' order, and the model
        receives it transported. Columns are (source, surprise, variable), with sources `model` and `var`.
        """
        return wold_responses(self._fitted, check_count("horizon", horizon))

    def variance_decomposition(self, *, horizon: int | None = None) -> pd.DataFrame:
        """`Model.variance_decomposition` at the estimates."""
        return self.model.variance_decomposition(self.params, horizon=horizon)

    def historical_decomposition(self) -> pd.DataFrame:
        """The data as a sum of parts, in columns (variable, part).

        The parts are the shocks, `initial` (the state before the sample) and `mean`, which add up to
        the coupled series, and `unexplained`.
        """
        return historical_decomposition(self._fitted)

    def shock_properties(self, *, variables: Sequence[str] | None = None) -> ShockProperties:
        """Correlations and autocorrelations of the shock processes: the model's, and each filter's.

        By default the processes are a DSGE's exogenous variables, or another model's states.
        """
        return shock_properties(self._fitted, variables)

    def forecast(self, horizon: int, *, alpha: float = 0.1, given: Any = None) -> Forecast:
        """Forecasts that the model could have produced, from the end of the coupled series.

        `given` holds paths that some observables or states must follow: a table or a mapping, from
        the first period ahead, with NaN where they are free.
        """
        return forecast(self._fitted, check_count("horizon", horizon), alpha, given)

    def _bandwidth(self, bandwidth: int | None) -> int:
        return default_bandwidth(self.nobs) if bandwidth is None else check_count("bandwidth", bandwidth, 0)

    def _limit(self, function: Any, bandwidth: int | None) -> Any:
        self._fitted.traits.require_theory()
        key = function, self._bandwidth(bandwidth)
        if key not in self._computed:
            self._computed[key] = function(self.loss_function, self._fitted.sensitivity, key[1])
        return self._computed[key]

    def _covariance(self, robust: bool, bandwidth: int | None) -> Any:
        check_flag("robust", robust)
        return self._limit(robust_covariance if robust else plain_covariance, bandwidth)

    def _warn_of_unidentified(self) -> list[str]:
        if self.unidentified:
            warn(unidentified_note(listed(self.unidentified)))
        return list(self.unidentified)


def fitted_of(fit: Fit) -> FittedTransport:
    return fit._fitted
