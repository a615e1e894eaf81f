"""The bootstrap of one fit: draw replicates until the verdict is settled, and rank the sample among them."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import bdtr, bdtrc

from ..errors import ModelError, OtjaxError, warn
from ..estimation.fitted import FittedTransport
from ..estimation.padding import pad_rows
from ..execution.run import run_many
from ..runtime.arguments import check_choice, check_flag
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status
from ..runtime.wording import setting
from .asymptotic_test import specification_test, test_table
from .chisquare import critical_values
from .influence import chosen_bandwidth
from .intervals import percentile_interval
from .prior_pull import INTERVAL_METHODS, corrected_interval
from .refits import Refit, Refitter, bootstrap_p_values, usable
from .shock_draws import VOLATILITIES, ShockDraws, draws_like, whole_rows
from .two_tests import TEST_NAMES

LEVEL = 0.05
#: The counts at which an open-ended bootstrap may stop. At each, 0.05 (count + 1) is whole.
STAGES = (99, 199, 299, 399, 499)
#: A verdict is settled once a p-value of exactly `LEVEL` would give so lopsided a count this seldom.
_DOUBT = 0.01


@dataclasses.dataclass(frozen=True, repr=False)
class Bootstrap:
    """`estimates` has a row for each replicate that gave a fit; `failures` counts the others."""

    estimates: pd.DataFrame
    failures: int
    _test: pd.DataFrame | None
    _notes: tuple[str, ...]
    _fit: FittedTransport
    #: The parameters that the replicates were simulated from.
    _source: np.ndarray

    def spec_test(self) -> pd.DataFrame:
        if self._test is None:
            raise OtjaxError(
                "These replicates are of the whitened estimator, whose prior would spoil a test's size. "
                "Use fit.spec_test(statistic='whitened')."
            )
        return self._test.copy()

    def std_errors(self) -> pd.Series:
        return self.estimates.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05, *, method: str = "corrected") -> pd.DataFrame:
        """Intervals that undo the estimator's bias or, with `method="percentile"`, the replicates' own."""
        check_choice("method", method, INTERVAL_METHODS)
        if method == "percentile":
            return percentile_interval(self.estimates, alpha)
        return corrected_interval(self._fit, self._source, self.estimates, alpha)

    def __repr__(self) -> str:
        return f"Bootstrap({len(self.estimates)} replicates, {self.failures} failures)"


@dataclasses.dataclass(frozen=True)
class Resampling:
    """The options of a bootstrap, as `Fit` describes them."""

    resample: bool = False
    volatility: str = "constant"
    seed: Seed = 0
    bandwidth: int | None = None
    client: Any = None
    progress: bool = True

    def __post_init__(self) -> None:
        check_flag("resample", self.resample)
        check_choice("volatility", self.volatility, VOLATILITIES)


class _Replicates(eqx.Module):
    refitter: Refitter
    theta: Any
    key: Array
    draws: ShockDraws
    first: Any
    are_pilots: Any

    def __call__(self, index: Array) -> Refit:
        key = jax.random.fold_in(self.key, self.first + index)
        return self.refitter.replicate(self.theta, key, self.draws, self.are_pilots)


def refitter_and_draws(
    fit: FittedTransport, options: Resampling, *, piloted: bool
) -> tuple[Refitter, ShockDraws]:
    """How to make and fit samples like the fit's own."""
    loss, local = fit.padded_loss, options.volatility == "local"
    estimator, length = dataclasses.replace(fit.estimator, mask=loss.mask), len(loss.data)
    bandwidth = chosen_bandwidth(len(fit.sample.table), options.bandwidth)
    pool_rows = whole_rows(fit.sample) if options.resample else None
    return (
        Refitter.of(estimator, fit.minimizer, length, bandwidth, fit.traits, local, piloted),
        draws_like(loss, pad_rows(fit.filtered.shocks.to_numpy(), length), local, pool_rows),
    )


class BootstrapRun:
    """One endless sequence of replicates, drawn as far as anyone has asked.

    `statistic` is the test that `fit` was made for, or None for a fit that serves no test.
    """

    def __init__(self, fit: FittedTransport, statistic: str | None, options: Resampling) -> None:
        self._fit, self._statistic = fit, statistic
        self._refitter, self._draws = refitter_and_draws(fit, options, piloted=statistic != "whitened")
        self._bandwidth = self._refitter.bandwidth
        self._pilot_key, self._key = jax.random.split(as_key(options.seed))
        self._source, self._stages = np.asarray(fit.theta), list[Refit]()
        self._results: dict[int, Bootstrap] = {}

    def result(self, count: int | None, client: Any, progress: bool) -> Bootstrap:
        """The first `count` replicates, or with None as many as settle every row's verdict."""
        for stop in list(STAGES) if count is None else [count]:
            refits = self._first(stop, client, progress)
            if count is None and is_settled(self._observed[1], refits):
                break
        if stop not in self._results:
            self._results[stop] = self._labelled(refits)
            for note in self._results[stop]._notes:
                warn(note)
        return self._results[stop]

    def _first(self, count: int, client: Any, progress: bool) -> Refit:
        drawn, refitter = sum(len(stage.status) for stage in self._stages), self._refitter
        name = TEST_NAMES[self._statistic].capitalize() if self._statistic else "Intervals"

        def run(theta: np.ndarray, key: Array, count: int, are_pilots: bool, label: str) -> Refit:
            task = _Replicates(refitter, theta, key, self._draws, np.array(drawn), np.array(are_pilots))
            return run_many(task, count, client=client, progress=progress, label=f"{name}, {label}")

        if not drawn and refitter.pilots:
            theta = np.asarray(self._fit.theta)
            pilots = run(theta, self._pilot_key, refitter.pilots, True, "pilot samples")
            if usable(pilots).any():
                self._source = np.asarray(
                    refitter.corrected(theta, pilots.params[usable(pilots)].mean(axis=0))
                )
        if count > drawn:
            label = f"bootstrap samples {drawn + 1} to {count}"
            self._stages.append(run(self._source, self._key, count - drawn, False, label))
        refits = jax.tree.map(lambda *stages: np.concatenate(stages)[:count], *self._stages)
        if not usable(refits).any():
            raise ModelError(
                f"All {count} bootstrap fits failed ({Status(int(refits.status[0])).name}). Check that "
                "the fit converged."
            )
        return refits

    @functools.cached_property
    def _observed(self) -> tuple[Any, np.ndarray, Array | None]:
        """The sample's statistics, its evidence, and for a pivotal test the weights of the limit."""
        fit = self._fit
        if not self._refitter.pivotal:
            return (
                fit.statistics,
                np.asarray(self._refitter.standardised(fit.padded_loss, fit.statistics)),
                None,
            )
        test = specification_test(fit.padded_loss, fit.sensitivity, self._bandwidth)
        return test.statistic, -np.asarray(test.p_value), test.weights

    def _labelled(self, refits: Refit) -> Bootstrap:
        fit, kept = self._fit, usable(refits)
        estimates = pd.DataFrame(refits.params[kept], np.flatnonzero(kept), fit.model.parameter_names)
        table = None if self._statistic is None else self._table(refits)
        return Bootstrap(estimates, int(np.sum(~kept)), table, tuple(self._notes(refits)), fit, self._source)

    def _table(self, refits: Refit) -> pd.DataFrame:
        statistic, evidence, weights = self._observed
        # The p-value is at most a level exactly when the evidence exceeds this order statistic.
        ranked = np.vstack(
            [np.full(len(evidence), np.inf), -np.sort(-refits.evidence[usable(refits)], axis=0)]
        )
        critical = ranked[[int(level * len(ranked) + 1e-9) for level in (0.10, 0.05)]]
        if weights is None:
            critical = critical * np.divide(
                statistic, evidence, out=np.ones(len(evidence)), where=evidence > 0
            )
        else:
            levels = np.where(critical < 0, -critical, 0.5)
            critical = np.where(critical < 0, critical_values(weights, levels), np.inf)
        return test_table(
            self._fit.model.observables, statistic, bootstrap_p_values(evidence, refits), *critical
        )

    def _notes(self, refits: Refit) -> Iterator[str]:
        fits = "whitened bootstrap fits" if self._statistic == "whitened" else "bootstrap fits"
        if self._statistic == "whitened" and not self._fit.converged:
            yield (
                "The whitened test's refit did not converge, so its statistic may be too large. "
                f"Look for a better optimum with {setting('weights', 'whitened')}, "
                f"{setting('prior_weight', 0.1)} and {setting('starts', 16)}."
            )
        yield from failure_notes(refits, fits)


def failure_notes(refits: Refit, fits: str) -> Iterator[str]:
    count = len(refits.status)
    if failed := np.sum(~usable(refits)):
        yield f"{failed} of {count} {fits} failed and are left out, which may bias the results."
    if (stalled := np.sum(refits.status == Status.NOT_CONVERGED)) > 0.05 * count:
        yield f"{stalled} of {count} {fits} did not converge. They count where they stopped."


def is_settled(evidence: np.ndarray, refits: Refit) -> bool:
    count = int(usable(refits).sum())
    return not in_doubt(bootstrap_p_values(evidence, refits), count).any()


def in_doubt(p_values: Any, samples: int) -> np.ndarray:
    """Which of a bootstrap's p-values more samples could well move across `LEVEL`."""
    beyond = np.rint(np.asarray(p_values, float) * (samples + 1)).astype(int) - 1
    return np.minimum(bdtr(beyond, samples, LEVEL), bdtrc(beyond - 1, samples, LEVEL)) > _DOUBT
