"""The bootstrap of one fit: draw replicates until the verdict is settled, and rank the sample among them."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

from ..errors import ModelError, warn
from ..estimation.nuisance import chosen_bandwidth
from ..estimation.record import TransportEstimation
from ..execution.run import run_many
from ..runtime.arguments import check_choice, check_flag
from ..runtime.capabilities import Feature, Kind
from ..runtime.seeds import Seed, as_key, split_key
from ..runtime.status import Status
from ..runtime.wording import setting
from .asymptotic_test import test_table
from .design import Design, less_bias
from .intervals import percentile_interval
from .prior_pull import INTERVAL_METHODS, corrected_interval
from .replicates import Replicate, bootstrap_p_values, failure_notes, usable
from .samples import VOLATILITIES, whole_rows
from .stopping import STAGES, in_doubt
from .tested_fit import TEST_TITLES


@dataclasses.dataclass(frozen=True, repr=False)
class Bootstrap:
    """`estimates` has a row for each replicate that gave a fit; `failures` counts the others."""

    estimates: pd.DataFrame
    failures: int
    _test: pd.DataFrame | None
    _notes: tuple[str, ...]
    _fit: TransportEstimation
    _source: np.ndarray
    #: The share of the samples in which a model with constraints found no solution.
    unsolved_share: float = 0.0

    @property
    def source(self) -> pd.Series:
        """The parameters that the samples were drawn from: the estimates, less some of their bias."""
        return pd.Series(np.array(self._source), self.estimates.columns, name="source")

    def spec_test(self) -> pd.DataFrame:
        if self._test is None:
            raise Feature.OWN_TEST.refusal(Kind.WHITENED)
        return self._test.copy()

    def std_errors(self) -> pd.Series:
        return self.estimates.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05, *, method: str = "corrected") -> pd.DataFrame:
        """Intervals that undo the estimator's bias or, with `method="percentile"`, the replicates' own.

        Both assume that the model is right, and are stretched, if need be, to hold the estimate.
        """
        check_choice("method", method, INTERVAL_METHODS)
        if method == "percentile":
            ends = percentile_interval(self.estimates, alpha)
        else:
            ends = corrected_interval(self._fit, self._source, self.estimates, alpha)
        theta = np.asarray(self._fit.theta)
        return ends.assign(lower=np.minimum(ends["lower"], theta), upper=np.maximum(ends["upper"], theta))

    def __repr__(self) -> str:
        source = f"; drawn from {self._departure}" if self._departure else ""
        return f"Bootstrap({len(self.estimates)} replicates, {self.failures} failures{source})"

    @property
    def _departure(self) -> str:
        """How `source` differs from the estimates; empty if it does not."""
        source, params = self.source, self._fit.params
        if (source == params).all():
            return ""
        most = ((source - params).abs() / self.estimates.std()).sort_values(ascending=False).index[:3]
        moves = (f"{name} {source[name]:.3g} for {params[name]:.3g}" for name in most)
        return f"the estimates less their bias, such as {', '.join(moves)}"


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

    def run(self, task: Any, count: int, label: str) -> Any:
        return run_many(task, count, client=self.client, progress=self.progress, label=label)


class BootstrapRun:
    """One endless sequence of replicates, drawn as far as anyone has asked.

    `statistic` is the test that `fit` was made for, or None for a fit that serves no test.
    """

    def __init__(self, fit: TransportEstimation, statistic: str | None, options: Resampling) -> None:
        self._fit, self._statistic = fit, statistic
        design = Design.of(
            fit.traits,
            chosen_bandwidth(len(fit.sample.table), options.bandwidth),
            whitened=fit.loss.whitened,
            local=options.volatility == "local",
            piloted=statistic != "whitened",
        )
        self._design = design = dataclasses.replace(design, matched=statistic is not None)
        self._pilot_key, key = split_key(as_key(options.seed), 2)
        pool_rows = whole_rows(fit.sample) if options.resample else None
        _ = fit.estimator  # It refuses an auxiliary model whose code has changed.
        self._task = design.replicates(
            fit.criterion, fit.minimizer, np.asarray(fit.theta), fit.paths.shocks, key, pool_rows
        )
        self._stages, self._results = list[Replicate](), dict[int, Bootstrap]()

    def result(self, count: int | None, options: Resampling) -> Bootstrap:
        """The first `count` replicates, or with None as many as settle every row's verdict."""
        for stop in list(STAGES) if count is None else [count]:
            refits = self._first(stop, options)
            if count is None and not in_doubt(*self._p_values(refits)).any():
                break
        if stop not in self._results:
            self._results[stop] = self._labelled(refits)
            for note in self._results[stop]._notes:
                warn(note)
        return self._results[stop]

    def joint_p_value(self, options: Resampling, count: int) -> tuple[float, int]:
        """Of the first `count` replicates; and how many of those are usable."""
        p_values, samples = self._p_values(self._first(count, options))
        return float(p_values[0]), samples

    def _p_values(self, refits: Replicate) -> tuple[np.ndarray, int]:
        return bootstrap_p_values(self._observed[0], refits), int(usable(refits).sum())

    @functools.cached_property
    def _observed(self) -> tuple[np.ndarray, Callable[[np.ndarray], Any]]:
        return self._design.statistic.observed(self._fit)

    def _first(self, count: int, options: Resampling) -> Replicate:
        drawn, task = sum(len(stage.status) for stage in self._stages), self._task
        name = TEST_TITLES[self._statistic] if self._statistic else "Intervals"
        if not drawn and self._design.pilots:
            piloting = dataclasses.replace(task, key=self._pilot_key, are_pilots=np.array(True))
            if usable(pilots := options.run(piloting, self._design.pilots, f"{name}, pilot samples")).any():
                mean = pilots.params[usable(pilots)].mean(axis=0, keepdims=True)
                source = np.asarray(less_bias(self._fit.criterion.model, task.theta[None], mean))[0]
                self._task = task = dataclasses.replace(task, theta=source)
        if count > drawn:
            label = f"{name}, bootstrap samples {drawn + 1} to {count}"
            self._stages.append(
                options.run(dataclasses.replace(task, first=np.array(drawn)), count - drawn, label)
            )
        refits = jax.tree.map(lambda *stages: np.concatenate(stages)[:count], *self._stages)
        if (refits.status == Status.NO_PATH).all():
            raise ModelError(
                f"The constrained model found no solution in any of {count} bootstrap samples. Its shocks "
                "are too large or too persistent for its bound."
            )
        if not usable(refits).any():
            raise ModelError(
                f"All {count} bootstrap fits failed ({Status(int(refits.status[0])).name}). Check that "
                "the fit converged."
            )
        return refits

    def _labelled(self, refits: Replicate) -> Bootstrap:
        fit, kept = self._fit, usable(refits)
        estimates = pd.DataFrame(refits.params[kept], np.flatnonzero(kept), fit.model.parameter_names)
        table = None if self._statistic is None else self._table(refits)
        return Bootstrap(
            estimates,
            int(np.sum(~kept)),
            table,
            tuple(self._notes(refits)),
            fit,
            self._task.theta,
            float(np.mean(refits.status == Status.NO_PATH)),
        )

    def _table(self, refits: Replicate) -> pd.DataFrame:
        evidence, in_units = self._observed
        # The p-value is at most a level exactly when the evidence exceeds this order statistic.
        ranked = np.vstack(
            [np.full(len(evidence), np.inf), -np.sort(-refits.evidence[usable(refits)], axis=0)]
        )
        critical = ranked[[int(level * len(ranked) + 1e-9) for level in (0.10, 0.05)]]
        p_values = bootstrap_p_values(evidence, refits)
        return test_table(self._fit.model.observables, self._fit.statistics, p_values, *in_units(critical))

    def _notes(self, refits: Replicate) -> Iterator[str]:
        fits = "whitened bootstrap fits" if self._statistic == "whitened" else "bootstrap fits"
        if self._statistic == "whitened" and not self._fit.converged:
            yield (
                "The whitened test's refit did not converge, so its statistic may be too large. "
                f"Look for a better optimum with {setting('weights', 'whitened')}, "
                f"{setting('prior_weight', 0.1)} and {setting('starts', 16)}."
            )
        yield from failure_notes(refits, fits)
