"""A transport fit: its estimates, their uncertainty, and what the fitted model says."""

import copy
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.decompositions import counterfactual
from ..analysis.derived import Derived, DerivedQuantities
from ..analysis.outliers import find_outliers
from ..analysis.responses import Bands, Responses, wold_responses
from ..analysis.shock_properties import ShockProperties, shock_properties
from ..definition.model import ParamsLike
from ..diagnosis.equation_tests import REFITTED
from ..diagnosis.fit_diagnosis import FitDiagnosis
from ..diagnosis.frequencies import gap_by_frequency
from ..diagnosis.stability import StabilityTest, stability_test
from ..errors import OtjaxError, listed, warn
from ..estimation.carry_over import carried_over
from ..estimation.loss import Loss
from ..estimation.record import TransportEstimation
from ..filters.ot_filter import FilterResult
from ..inference.bootstrap import Bootstrap, Resampling
from ..inference.fit_inference import FitInference
from ..inference.identifiability import Identification, diagnose, unidentified_note
from ..inference.intervals import without_unidentified
from ..inference.prior_pull import prior_driven
from ..inference.tested_fit import TEST_NAMES
from ..runtime.arguments import check_choice, check_count, check_known, check_probability
from ..runtime.capabilities import Feature
from ..runtime.seeds import Seed
from ..runtime.wording import spelled
from ..sample.columns import as_list
from .base_fit import BaseFit
from .fit_result import FitResult
from .fit_summary import FitSummary, summary_of
from .paper_table import TableStyle, paper_table
from .transport_result import transport_result
from .uncertainty import INTERVAL_METHODS_OF_A_FIT
from .verdict import Verdict, verdict_on


class Fit(BaseFit):
    """The result of `estimate`. Everything beyond the estimates is computed when first asked for.

    Options that several methods share:
        method: "robust" gives errors, intervals and bands that do not assume the model, from `bootstrap`
            refits (199 by default) to samples from the data's VAR, in which the priors vary too. Quote
            these. They are also what a call gives where the large-sample theory does not apply.
        robust: Whether large-sample errors allow for the model being wrong. The prior enters neither kind.
        bandwidth: The Newey-West lags, by default floor(4 (n / 100)^(2/9)).
        bootstrap: Without `method="robust"`, use this many samples from the fitted model instead of the
            large-sample limit.
        resample: Draw their shocks from the filtered ones instead of from a normal distribution.
        volatility: Whether their variances are "constant", or "local": smoothed from the filtered shocks.
        seed, client, progress: As in `estimate`.
    """

    _estimation: TransportEstimation
    _estimator = "transport"

    def __init__(self, estimation: TransportEstimation) -> None:
        super().__init__(estimation)
        self._inference, self._diagnosis = FitInference(estimation), FitDiagnosis(estimation)

    @functools.cached_property
    def filtered(self) -> FilterResult:
        """The transport filter at the estimates."""
        return copy.deepcopy(self._estimation.filtered)  # The user's edits must reach no later result.

    @property
    def loss_function(self) -> Loss:
        """What `otjax.loss_function` gives for this sample and these options."""
        return self._estimation.loss

    @property
    def loss(self) -> float:
        """Q_n at the estimates."""
        return float(self._estimation.statistics[0]) / self.nobs

    @property
    def singular(self) -> bool:
        """Whether the fitted model's shocks move fewer combinations of the observables than there are."""
        return self._estimation.traits.singular

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters in a combination that does not move the coupled series at all."""
        return self._estimation.unidentified

    @property
    def prior_driven(self) -> tuple[str, ...]:
        """The parameters that owe so much to the prior that their intervals are no better than it is."""
        return prior_driven(self._estimation)

    @property
    def outliers(self) -> pd.DataFrame:
        """Cells that dominate the VAR or the loss: their `period`, `series`, and `size` in s.d."""
        return self._outliers.copy()

    @property
    def at_floor(self) -> pd.DataFrame:
        """True in the cells that are missing because they are at a `floor`, or at the model's own bound."""
        return self._estimation.sample.dated(self._estimation.sample.at_bound)

    def identification(self) -> Identification:
        """The parameters, or combinations, that the data barely move near the estimates."""
        return diagnose(self.model, self.loss_function, self._estimation.sensitivity)

    def cov_params(
        self,
        *,
        robust: bool = True,
        bandwidth: int | None = None,
        method: str | None = None,
        bootstrap: int = 0,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The estimates' covariance, by default in large samples. It is infinite where nothing holds them."""
        if method is not None or bootstrap:
            check_choice("method", method, ("robust",))
        options = Resampling(seed=seed, client=client, progress=progress)
        if draws := self._inference.asked_draws(method, robust, bootstrap, options):
            covariance, identified = np.atleast_2d(np.cov(draws.refits.T)), ~draws.unbounded
            self._warn_of_unidentified()
        else:
            covariance = np.asarray(self._inference.covariance(robust, bandwidth))
            identified = ~self.params.index.isin(self._warn_of_unidentified())
        return self._by_pair(without_unidentified(covariance, identified))

    def std_errors(
        self,
        robust: bool = True,
        *,
        bandwidth: int | None = None,
        method: str | None = None,
        bootstrap: int = 0,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.Series:
        """Standard errors, by default in large samples. Those are finite on a bound, but fail there."""
        choices = {
            "method": method,
            "bootstrap": bootstrap,
            "seed": seed,
            "client": client,
            "progress": progress,
        }
        variances = np.diag(self.cov_params(robust=robust, bandwidth=bandwidth, **choices))
        return self._by_parameter(np.sqrt(variances), "std_error")

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        robust: bool = True,
        bandwidth: int | None = None,
        bootstrap: int = 0,
        method: str = "corrected",
        resample: bool = False,
        volatility: str = "constant",
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Intervals of level 1 - alpha, in columns `lower` and `upper`.

        Quote those of `method="robust"`. The other bootstrap intervals assume that the model is right:
        "corrected" undoes the estimator's bias, but for the parameters in `prior_driven`, and "percentile"
        gives the replicates' own percentiles.
        """
        check_probability("alpha", alpha)
        check_choice("method", method, INTERVAL_METHODS_OF_A_FIT)
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        if not bootstrap and method != "robust" and (method != "corrected" or volatility != "constant"):
            raise OtjaxError("method and volatility are options of the bootstrap. Add bootstrap=499.")
        if draws := self._inference.asked_draws(method, robust, bootstrap, options):
            self._warn_of_unidentified()
            spread = draws.spread(draws.points, alpha)
            return pd.DataFrame({"lower": spread.lower, "upper": spread.upper}, self.params.index)
        if not bootstrap:
            Feature.INTERVALS.require(self._estimation.kinds)
            return self._normal_interval(self.std_errors(robust, bandwidth=bandwidth), alpha)
        interval = self._inference.own_bootstrap(bootstrap, options).conf_int(alpha, method=method)
        interval.loc[self._warn_of_unidentified()] = -np.inf, np.inf
        return interval

    def derived(
        self,
        functions: Derived,
        *,
        alpha: float = 0.05,
        bootstrap: int = 0,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Functions of the parameters: each `estimate`, with its robust `std_error`, `lower` and `upper`.

        Args:
            functions: Formulas or functions by name, as in {"half_life": "log(0.5)/log(rho)"}. Or one
                function that gives a number or a table, such as `fit.model.variance_decomposition`.
                A function takes a Series of all parameters, estimated and fixed.
        """
        check_probability("alpha", alpha)
        quantities = DerivedQuantities(self.model, functions, self.params.to_numpy())
        options = Resampling(seed=seed, client=client, progress=progress)
        return quantities.table(
            self._inference.robust_draws(check_count("bootstrap", bootstrap, 0), options), alpha
        )

    def spec_test(
        self,
        *,
        statistic: str = "paper",
        bootstrap: int = 0,
        resample: bool = False,
        volatility: str = "constant",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Test that the model is right, for `all` variables and for each.

        The "paper" statistic weighs slow swings most, and the "whitened" one period-to-period dynamics.
        The large-sample test rejects too often in samples of the usual size; prefer `bootstrap=499`.
        The whitened test and local volatility have no such limit: without a number they draw samples
        until every row's verdict at 5% is settled.
        """
        check_choice("statistic", statistic, TEST_NAMES)
        options, count = (
            Resampling(resample, volatility, seed, bandwidth, client, progress),
            check_count("bootstrap", bootstrap, 0),
        )
        if not count and statistic == "paper" and volatility == "constant":
            return self._inference.asymptotic_test(bandwidth)
        return self._inference.test_bootstrap(statistic, count or None, options).spec_test()

    def bootstrap(
        self,
        replications: int,
        *,
        resample: bool = False,
        volatility: str = "constant",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Simulate from the fitted model and refit. The Forneron-Qu test and the intervals share a run."""
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        return self._inference.own_bootstrap(check_count("bootstrap", replications), options)

    def summary(
        self,
        *,
        bootstrap: int | None = None,
        resample: bool = False,
        volatility: str = "local",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
        intervals: str = "robust",
        derived: Derived | None = None,
    ) -> FitSummary:
        """The estimates with their errors and intervals, each series' fit, the tests, and warnings.

        By default the tests draw 99 samples each, and up to 499 where more could change the verdict.
        `bootstrap=0` is a quick look: large-sample errors and the asymptotic test alone, which over-rejects.

        Args:
            intervals: A `method` of `conf_int`. With the other two, the errors are the large-sample ones.
            derived: Functions of the parameters to show too, as `derived` takes them.
        """
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        return summary_of(self._result(bootstrap, options, intervals, derived))

    def verdict(
        self,
        *,
        bootstrap: int | None = None,
        resample: bool = False,
        volatility: str = "local",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
        intervals: str = "robust",
        derived: Derived | None = None,
    ) -> Verdict:
        """One test of the model at 5%, from the two of `summary` and those of its equations.

        It takes the options of `summary`, and computes no intervals.
        """
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        check_choice("intervals", intervals, INTERVAL_METHODS_OF_A_FIT)
        return verdict_on(self._result(bootstrap, options, None, None))

    def to_latex(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        digits: int = 3,
        tex_names: Mapping[str, str] | None = None,
        priors: bool = True,
        warnings: bool = True,
        robust: bool = True,
        bootstrap: int | None = None,
        resample: bool = False,
        volatility: str = "local",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
        intervals: str = "robust",
        derived: Derived | None = None,
    ) -> str:
        """The numbers of `summary`, whose options it takes, as a table for a paper. It needs no package.

        Args:
            path: A file to write it to as well.
            digits: The decimals. A small number gets more, so that two figures show.
            tex_names: Formulas for parameters, shocks or observables, in place of the model's.
            priors: Whether to show the priors, if they entered the estimates.
            warnings: Whether the warnings are printed, or only kept as comments.
        """
        style = TableStyle(digits, tex_names, priors, warnings, robust)
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        return paper_table(self._result(bootstrap, options, intervals, derived), style, path)

    def impulse_responses(
        self,
        *,
        horizon: int = 20,
        size: str = "sd",
        alpha: float = 0.1,
        robust: bool = True,
        bootstrap: int = 0,
        resample: bool = False,
        volatility: str = "constant",
        seed: Seed = 0,
        bandwidth: int | None = None,
        client: Any = None,
        progress: bool = True,
        method: str = "percentile",
        percent: bool = False,
    ) -> Bands:
        """The model's responses at the estimates, with pointwise bands of level 1 - alpha that hold them.

        Quote the bands of `method="robust"`. Otherwise they come from the delta method or, with `bootstrap`,
        from the percentiles of the fitted model's own samples. `percent` is as in `Model.impulse_responses`.
        """
        check_choice("method", method, ("percentile", "robust"))
        responses = Responses(self._estimation, horizon, size, percent, alpha)
        options = Resampling(resample, volatility, seed, bandwidth, client, progress)
        if draws := self._inference.asked_draws(method, robust, bootstrap, options):
            bands = responses.robust(draws)
        elif bootstrap:
            bands = responses.by_percentiles(
                self._inference.own_bootstrap(bootstrap, options).estimates.to_numpy()
            )
        else:
            covariance = self._inference.covariance(robust, bandwidth, Feature.BANDS)
            root, whiten, _ = map(np.asarray, self._estimation.sensitivity.information)
            free = np.eye(len(root)) - whiten.T @ root.T
            bands = responses.by_delta_method(covariance, free if self.unidentified else free[:, :0])
        self._warn_of_unidentified()
        return bands

    def wold_responses(self, *, horizon: int = 20) -> pd.DataFrame:
        """The model's and the VAR's responses to the same surprises, whose gap the estimator minimises.

        A surprise is one s.d. of a VAR residual, orthogonalised in the observables' order, and the model
        receives it transported. Columns are (source, surprise, variable), with sources `model` and `var`.
        """
        return wold_responses(self._estimation, check_count("horizon", horizon))

    def shock_properties(self, *, variables: Sequence[str] | None = None) -> ShockProperties:
        """Correlations and autocorrelations of the shock processes: the model's, and each filter's.

        By default the processes are a DSGE's exogenous variables, or another model's states.
        """
        return shock_properties(self._estimation, variables)

    def equation_tests(self, *, seed: Seed = 0) -> pd.DataFrame:
        """Which equation is wrong: a score test that frees each in turn, worst first.

        A row is indexed by the equation's name tag, or else its number from 1, and has its `text`.
        `p_value` allows for the number of equations. `terms` can be pasted at the end of its right side,
        and are advice only where `p_value` is small. Their sizes are estimates from a refit, which only the
        first three rows get. `note` says which is one more lag of a shock process. Only a singular model
        needs the `seed`.
        """
        return self._diagnosis.equations(seed, REFITTED)

    def restriction_tests(self, *, seed: Seed = 0) -> pd.DataFrame:
        """The same test of what is no coefficient, worst first, with `advice` on each.

        It frees each fixed parameter, each observable's mean and each correlation of two shocks, and tries a
        shock in each equation that has none. `p_value` allows for their number.
        """
        return self._diagnosis.restrictions(seed)

    def missing_terms(
        self,
        *,
        refits: int = 60,
        bootstrap: int = 0,
        volatility: str = "local",
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The single terms whose addition to an equation would most raise the likelihood, best first.

        A term is `coefficient` times `variable` at `timing` -1, 0 or 1, less its steady state, on the right
        side of `equation`. `suggestion` says so in words, and `equivalent` lists terms with the same effect.
        Every term gets a score, and the model is fitted again with each of the best `refits`. `fall` is
        that of minus twice the log-likelihood of `equation_tests`. With `bootstrap`, `p_value` ranks a term's
        score among the best scores of a true model. It all runs in this process, with any `client`.
        """
        options = Resampling(volatility=volatility, seed=seed, client=client, progress=progress)
        return self._diagnosis.missing_terms(
            check_count("refits", refits), check_count("bootstrap", bootstrap, 0), options
        )

    def gap_by_frequency(self, *, periods_per_year: float | None = None) -> pd.DataFrame:
        """Each series' statistic, split among cycles of over 8 years, of 1.5 to 8 years, and of less.

        The dates tell the periods in a year. A constant gap counts as `long`.
        """
        return gap_by_frequency(self._estimation, periods_per_year)

    def stability_test(
        self,
        date: Any,
        *,
        tested: Sequence[str] | None = None,
        bootstrap: int = 199,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> StabilityTest:
        """Test that parameters are the same before `date` as from then on.

        By default all are `tested`. Those left out may change, so leave out the shocks' sizes to tell a
        change in behaviour from one in volatility.
        """
        names = list(self.model.parameter_names) if tested is None else as_list(tested)
        check_known("estimated parameter", names, self.model.parameter_names)
        if not names:
            raise OtjaxError(f"{spelled('tested')} is empty. Name at least one parameter, or leave it out.")
        options = Resampling(seed=seed, client=client, progress=progress)
        return stability_test(self._estimation, date, names, check_count("bootstrap", bootstrap), options)

    def counterfactual(self, params: ParamsLike) -> pd.DataFrame:
        """The coupled series under these parameters, with the same start and standardised shocks."""
        return counterfactual(self._estimation, params)

    def apply(self, data: Any, *, exclude: Any = None, ragged: str | None = None) -> Fit:
        """These estimates on other data, such as a longer sample, with no search.

        The auxiliary model is fitted again. What was excluded stays so, and `exclude` adds to it. Ragged
        ends are by default kept if this sample's were. The result has no standard errors or tests.
        """
        return Fit(carried_over(self._estimation, data, exclude, ragged))

    @functools.cached_property
    def _outliers(self) -> pd.DataFrame:
        return find_outliers(self._estimation)

    def _result(
        self, count: int | None, options: Resampling, intervals: str | None, derived: Derived | None
    ) -> FitResult:
        return transport_result(
            self._inference, self._diagnosis, self._outliers, count, options, intervals, derived
        )

    def _parameter_draws(self, count: int, options: Resampling) -> np.ndarray:
        refits = self._inference.robust_draws(count, options).refits
        self._warn_of_unidentified()
        return refits

    def _warn_of_unidentified(self) -> list[str]:
        if self.unidentified:
            warn(unidentified_note(listed(self.unidentified)))
        return list(self.unidentified)


def estimation_of(fit: Fit) -> TransportEstimation:
    return fit._estimation


def inference_of(fit: Fit) -> FitInference:
    return fit._inference


def diagnosis_of(fit: Fit) -> FitDiagnosis:
    return fit._diagnosis
