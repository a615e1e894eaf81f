"""Fits of the same data side by side, with a test of equal fit that allows all of them to be wrong."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from ..display.side_by_side import SideBySide, SideBySideSummary
from ..errors import DataError, ModelError, listed, warn
from ..estimation.record import TransportEstimation
from ..inference.bootstrap import Resampling
from ..inference.fit_inference import FitInference
from ..inference.replicates import Refit, Replicates, failure_notes, usable
from ..inference.samples import VARSamples, whole_rows
from ..inference.statistics import GapSize
from ..inference.tested_fit import TEST_NAMES
from ..runtime.arguments import check_count, check_flag
from ..runtime.capabilities import Feature
from ..runtime.files import replace_atomically
from ..runtime.seeds import as_key
from ..runtime.wording import either, setting

#: Objectives closer than this are at one optimum.
_SAME_OPTIMUM = 0.05


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Fits side by side. Smaller statistics are better.

    Attributes:
        table: A row a fit: The Forneron-Qu `statistic` and the `whitened` one, each after
            a fit by that loss, as the fit's own tests give them; and the number of `parameters`.
        p_values: Of the hypothesis that two fits would be equally good in population. NaN without
            a bootstrap.
        statistic: Which loss those are for.
    """

    table: pd.DataFrame
    p_values: pd.DataFrame
    statistic: str
    samples: int
    #: Each fit's errors and verdict take a bootstrap of their own, so they wait until they are asked for.
    _make_sheet: Callable[[], SideBySide] | None

    @property
    def estimates(self) -> pd.DataFrame:
        """A row a parameter and a column a fit."""
        return self._sheet.estimates.copy()

    @property
    def std_errors(self) -> pd.DataFrame:
        """Transport's robust ones, the inverse Hessian's, or a posterior's s.d."""
        return self._sheet.std_errors.copy()

    def summary(self) -> SideBySideSummary:
        """One table of the estimates, errors, measures of fit and verdicts; and the tests of equal fit."""
        sheet, facts = self._sheet, {}
        tables = {"Side by side": sheet.as_frame()}
        if not self.table.empty:
            column, loss = (
                ("whitened", "whitened") if self.statistic == "whitened" else ("statistic", "Forneron-Qu")
            )
            best = self.table.index[self.table[column] <= (1 + 1e-4) * self.table[column].min()]
            facts["Best fit"] = f"{listed(best)}, by the {loss} loss"
            tables["Statistics (smaller is better)"] = self.table
        if self.samples:
            facts["Test"] = f"{self.samples} samples from the data's VAR; conservative for nested models"
            tables["p-values of equal fit"] = self.p_values
        p_values = self.p_values if self.samples else None
        return SideBySideSummary("Comparison of fits", facts, tables, sheet.warnings, sheet, p_values)

    def to_latex(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        digits: int = 3,
        tex_names: Mapping[str, str] | None = None,
        warnings: bool = True,
    ) -> str:
        """The table of `summary` for a paper. The options are those of `Fit.to_latex`."""
        check_count("digits", digits)
        check_flag("warnings", warnings)
        text = dataclasses.replace(
            self.summary(), digits=digits, tex_names=tex_names, print_warnings=warnings
        ).as_latex()
        if path is not None:
            with replace_atomically(path) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return text

    def __repr__(self) -> str:
        return self.summary().as_text()

    def __getstate__(self) -> dict[str, object]:
        """It pickles as numbers, without the fits."""
        return {"_sheet": self._sheet, **vars(self), "_make_sheet": None}

    @functools.cached_property
    def _sheet(self) -> SideBySide:
        assert self._make_sheet is not None
        return self._make_sheet()


def equal_fit_tests(
    fits: Mapping[str, FitInference], statistic: str, bootstrap: int, options: Resampling
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A comparison's `table` and `p_values`.

    Each difference is set against its own spread, about its value in the data, over the VAR's samples.
    """
    if not fits:
        return pd.DataFrame(), pd.DataFrame()
    names, first = list(fits), next(iter(fits.values())).fit
    for name, other in fits.items():
        Feature.COMPARISONS.require(other.fit.kinds)
        _check_alike(names[0], first, name, other.fit)
    by_loss = {loss: [one.fit_for(loss) for one in fits.values()] for loss in TEST_NAMES}
    for loss, own in by_loss.items():
        for name in (name for name, fit in zip(names, own, strict=True) if not fit.converged):
            warn(
                f"The fit of {name} for {TEST_NAMES[loss]} did not converge, so its statistic may be "
                "too large."
            )
    sizes = {loss: np.array([fit.statistics[0] for fit in own]) for loss, own in by_loss.items()}
    counts = [len(one.fit.theta) for one in fits.values()]
    table = pd.DataFrame(
        {"statistic": sizes["paper"], "whitened": sizes["whitened"], "parameters": counts}, names
    )
    p_values = pd.DataFrame(np.nan, names, names)
    tested = [
        _tried_from_rivals(name, fit, by_loss[statistic], statistic)
        for name, fit in zip(names, by_loss[statistic], strict=True)
    ]
    if bootstrap:
        least = [fit.statistics[0] for fit in tested]
        residuals = np.asarray(first.loss.residuals.errors)[whole_rows(first.sample)]
        refits: list[Any] = []
        for name, fit in zip(names, tested, strict=True):
            if (same := list(fits.values()).index(fits[name])) < len(refits):
                refits.append(refits[same])
                continue
            columns = np.array(list(map(first.model.observables.index, fit.model.observables)))
            samples = VARSamples(first.criterion.var, residuals - residuals.mean(axis=0), columns)
            refit = Refit.of(fit.criterion, fit.minimizer)
            task = Replicates(samples, refit, GapSize(), fit.theta, as_key(options.seed))
            refits.append(options.run(task, bootstrap, f"Refitting {name}"))
            for note in failure_notes(refits[-1], f"bootstrap fits of {name}"):
                warn(note)
        for a, b in itertools.product(range(len(names)), repeat=2):
            seen, kept = least[a] - least[b], usable(refits[a]) & usable(refits[b])
            # Fits that differ by no more than the searches' own tolerance are equal.
            reach = abs(seen) - 1e-4 * least[a]
            beyond = np.abs((refits[a].evidence - refits[b].evidence)[kept, 0] - seen) >= reach
            p_values.iloc[a, b] = (1 + beyond.sum()) / (1 + kept.sum())
    return table, p_values


def _tried_from_rivals(
    name: str, fit: TransportEstimation, rivals: list[TransportEstimation], loss: str
) -> TransportEstimation:
    """A model caught in a poor optimum could otherwise lose to one that it nests."""
    best, model = fit.optimum, fit.loss.model
    for rival in rivals:
        given = {} if rival is fit else rival.params
        start = [given.get(one, value) for one, value in zip(model.names, model.start, strict=True)]
        found = jax.device_get(fit.minimizer(fit.criterion, np.clip(start, model.lower, model.upper)))
        if found.objective < best.objective - _SAME_OPTIMUM:
            best = found
    if best is fit.optimum:
        return fit
    warn(
        f"For {TEST_NAMES[loss]}, {name} has a better optimum than its own fit found, lower by "
        f"{fit.optimum.objective - best.objective:.3g}. The p-values use that one, and the table "
        f"the fit's own. Estimate it again with {setting('starts', 16)}."
    )
    return fit.refitted(fit.criterion, fit.minimizer, best)


def _check_alike(name: str, fit: TransportEstimation, other_name: str, other: TransportEstimation) -> None:
    both, ours, theirs = f"{name} and {other_name}", fit.sample.table, other.sample.table
    if set(ours.columns) != set(theirs.columns):
        raise DataError(
            f"{both} have different observables. Fit both to the same series, under the same names."
        )
    same = ours.shape == theirs.shape and np.allclose(ours, theirs[ours.columns], 1e-12, 0, equal_nan=True)
    if not same or fit.sample.rule.presample != other.sample.rule.presample:
        raise DataError(
            f"{both} were fitted to different samples ({fit.sample}; {other.sample}). Fit both to the "
            f"same data, or leave the test out with {either('equal_fit=False', '--no-equal-fit')}."
        )
    if not eqx.tree_equal(fit.loss.auxiliary, other.loss.auxiliary):
        raise ModelError(
            f"{both} have different auxiliary models, {fit.loss.auxiliary} and {other.loss.auxiliary}. "
            "Fit both with the same lags."
        )
    order = list(map(other.model.observables.index, fit.model.observables))
    own, given = (None if one.loss.whitened else one.loss.weights for one in (fit, other))
    is_weighed_alike = own is given or (
        own is not None
        and given is not None
        and np.allclose(np.asarray(own), np.asarray(given)[np.ix_(order, order)])
    )
    if fit.loss.cost != other.loss.cost or not is_weighed_alike:
        raise ModelError(f"{both} have different weights or transport costs. Fit both with the same options.")
