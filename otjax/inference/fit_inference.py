"""All inference on one fit, each part computed once."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from jaxtyping import Array, Float

from ..errors import ModelError, OtjaxError, warn
from ..estimation.nuisance import chosen_bandwidth
from ..estimation.record import TransportEstimation
from ..execution.background import in_background
from ..runtime.arguments import check_count, check_flag
from ..runtime.capabilities import Feature
from ..runtime.seeds import seed_words
from .asymptotic_test import reported_test, test_table
from .bootstrap import Bootstrap, BootstrapRun, Resampling
from .other_optima import local_optimum_note
from .robust import REFITS, robust_draws
from .robust_draws import RobustDraws
from .sandwich import hessian_notes, plain_covariance, robust_sandwich
from .stopping import STAGES, counts_for_verdict
from .tested_fit import TEST_NAMES, fit_for


class ShownTest(NamedTuple):
    """A test's table. `samples` counts the bootstrap's usable replicates, and is None for the limit."""

    table: pd.DataFrame
    samples: int | None
    #: The parameters that those were drawn from, unless they are the estimates; and that in words.
    source: pd.Series | None = None
    source_text: str = ""
    unsolved_share: float = 0.0


class Tests(NamedTuple):
    """The tests behind a summary and its verdict, by statistic, and what the reader must know of them."""

    shown: dict[str, ShownTest]
    notes: list[str]


class FitInference:
    def __init__(self, fit: TransportEstimation) -> None:
        self.fit = fit
        self._computed: dict[tuple, Any] = {}

    def covariance(
        self, robust: bool, bandwidth: int | None, feature: Feature = Feature.STANDARD_ERRORS
    ) -> Float[Array, "k k"]:
        """Warns of robust errors that their Hessian spoils."""
        check_flag("robust", robust)
        feature.require(self.fit.kinds)
        if not robust:
            return self._limit(plain_covariance, self.fit, bandwidth)
        sandwich = self._limit(robust_sandwich, self.fit, bandwidth)
        for note in hessian_notes(sandwich, self.fit.model.parameter_names):
            warn(note)
        return sandwich.covariance

    def asymptotic_test(self, bandwidth: int | None) -> pd.DataFrame:
        Feature.TESTS.require(self.fit.kinds)
        tested = self.fit_for("paper")
        test = self._limit(reported_test, tested, bandwidth)
        if tested is self.fit:  # It spares `covariance` a program.
            self._computed.setdefault(self._limit_key(plain_covariance, bandwidth), test.covariance)
        return test_table(self.fit.model.observables, *test.columns)

    def test_bootstrap(self, statistic: str, count: int | None, options: Resampling) -> Bootstrap:
        """The replicates of a test: `count` of them, or with None as many as settle its verdict."""
        Feature.BOOTSTRAP.require(self.fit.kinds)
        return self._bootstrap(self.fit_for(statistic), statistic, count, options)

    def own_bootstrap(self, count: int | None, options: Resampling) -> Bootstrap:
        """The replicates of the fit's own estimator. Those by the paper's loss serve its test too."""
        Feature.BOOTSTRAP.require(self.fit.kinds)
        if self.fit.loss.whitened:
            return self._bootstrap(self.fit, None, count or STAGES[0], options)
        tested = self._bootstrap(self.fit, "paper", count, options)
        if not self.fit.criterion.is_censored:
            return tested
        # The test's samples match the data's cells at the bound, and so vary too little for intervals.
        free = self._bootstrap(self.fit, None, len(tested.estimates) + tested.failures, options)
        return dataclasses.replace(free, _test=tested._test)

    def robust_draws(self, count: int | None, options: Resampling) -> RobustDraws:
        """The refits behind the intervals that do not assume the model. It warns of those that failed."""
        Feature.ROBUST.require(self.fit.kinds)
        count = check_count("bootstrap", count) if count else REFITS
        draws = self._once(
            ("robust", count, seed_words(options.seed)), lambda: robust_draws(self.fit, count, options)
        )
        for note in draws.notes:
            warn(note)
        return draws

    def asked_draws(
        self, method: str | None, robust: bool, count: int, options: Resampling
    ) -> RobustDraws | None:
        """`robust_draws`, if a call names that method, or names none where no large-sample theory applies."""
        count, kinds = check_count("bootstrap", count, 0), self.fit.kinds
        check_flag("robust", robust)
        is_plain = robust and not options.resample and options.volatility == "constant"
        if method == "robust" and not is_plain:
            raise OtjaxError(
                "method='robust' draws from the data's VAR, and keeps the data's own volatility. Leave out "
                "robust=False, resample and volatility."
            )
        stands_in = is_plain and not (count or self.fit.has_standard_errors or Feature.ROBUST.lacking(kinds))
        return self.robust_draws(count, options) if method == "robust" or stands_in else None

    def tests(self, count: int | None, options: Resampling, others: Callable[[], list[float]]) -> Tests:
        """Both tests by bootstrap or, with a `count` of 0, the asymptotic one where that applies.

        With None they draw until the verdict is settled. `others` gives the verdict's other p-values.
        """
        tests = Tests({}, [])
        if (count is not None and not check_count("bootstrap", count, 0)) or not self.fit.searched:
            if self.fit.has_standard_errors:
                tests.shown["paper"] = ShownTest(self.asymptotic_test(options.bandwidth), None)
            return tests
        joint, fits = {}, {name: self._started_fit_for(name) for name in TEST_NAMES}
        elsewhere = in_background(self._local_optimum_note, self.fit.loss)
        for statistic, name in TEST_NAMES.items():
            try:
                run = self._run(fits[statistic](), statistic, options)
                run.joint_p_value(options, count or STAGES[0])  # It draws them, or raises why it cannot.
            except ModelError as error:
                tests.notes.append(f"There is no result of {name}. {error}")
            else:
                joint[statistic] = functools.partial(run.joint_p_value, options)
        if note := elsewhere():
            tests.notes.insert(0, note)
        counts = dict.fromkeys(joint, count) if count else counts_for_verdict(joint, others())
        for statistic, own in counts.items():
            draws = self.test_bootstrap(statistic, own, options)
            tests.shown[statistic] = ShownTest(
                draws.spec_test(),
                len(draws.estimates),
                draws.source if draws._departure else None,
                draws._departure,
                draws.unsolved_share,
            )
            tests.notes.extend(draws._notes)
        return tests

    def fit_for(self, statistic: str) -> TransportEstimation:
        """The fit whose loss is that test's statistic."""
        return self._once((statistic,), lambda: fit_for(statistic, self.fit))

    def _local_optimum_note(self) -> str:
        if Feature.BOOTSTRAP.lacking(self.fit.kinds):
            return ""
        return self._once(("local",), lambda: local_optimum_note(self.fit))

    def _started_fit_for(self, statistic: str) -> Callable[[], TransportEstimation]:
        """Its searches run on one core, so they start while the other test has both."""

        def fitted() -> TransportEstimation:
            Feature.BOOTSTRAP.require(self.fit.kinds)
            return self.fit_for(statistic)

        return in_background(fitted, self.fit.loss)

    def _bootstrap(
        self, fit: TransportEstimation, statistic: str | None, count: int | None, options: Resampling
    ) -> Bootstrap:
        run = self._run(fit, statistic, options)
        return run.result(None if count is None else check_count("bootstrap", count), options)

    def _run(self, fit: TransportEstimation, statistic: str | None, options: Resampling) -> BootstrapRun:
        bandwidth = chosen_bandwidth(len(fit.sample.table), options.bandwidth)
        key = statistic, bool(options.resample), options.volatility, seed_words(options.seed), bandwidth
        return self._once(key, lambda: BootstrapRun(fit, statistic, options))

    def _limit(self, function: Callable[..., Any], fit: TransportEstimation, bandwidth: int | None) -> Any:
        key = _, lags = self._limit_key(function, bandwidth)
        return self._once(key, lambda: function(fit.criterion, fit.sensitivity, lags))

    def _limit_key(self, function: Callable[..., Any], bandwidth: int | None) -> tuple[Any, int]:
        return function, chosen_bandwidth(len(self.fit.sample.table), bandwidth)

    def _once(self, key: tuple, compute: Callable[[], Any]) -> Any:
        if key not in self._computed:
            self._computed[key] = compute()
        return self._computed[key]
