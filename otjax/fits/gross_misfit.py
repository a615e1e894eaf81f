"""Fits far worse than the series' own means, and the mistake in the data that most likely caused them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..estimation.record import TransportEstimation
from ..runtime.wording import setting

#: The R² of an unrelated series with the data's mean and variance. Below it there is no ordinary verdict.
_LEAST_R_SQUARED = -1.0
#: `estimate` itself warns below this: a gap of three standard deviations.
_ALARMING_R_SQUARED = -8.0


def gross_misfits(fit: TransportEstimation) -> dict[str, str]:
    """From each series that is fitted far worse than by its own mean to the likely cause."""
    r_squared = fit.filtered.r_squared
    return {name: _likely_cause(fit, name) for name in r_squared.index[r_squared < _LEAST_R_SQUARED]}


def misfit_notes(fit: TransportEstimation) -> Iterator[str]:
    for name, cause in gross_misfits(fit).items():
        r_squared = fit.filtered.r_squared[name]
        logs = " The model takes natural logs of the data itself." if fit.model.info.sample.take_logs else ""
        size = "over 3" if r_squared < _ALARMING_R_SQUARED else f"{np.sqrt(1 - r_squared):.1f}"
        yield (
            f"The gap in {name} is {size} times the data's s.d. (R² {r_squared:.3g}), far worse than "
            f"the series' own mean would fit it. The likely cause is {cause}.{logs}"
        )


def warning_of_misfit(fit: TransportEstimation) -> Iterator[str]:
    loss = fit.loss
    if loss.weighting.slopes is None and loss.mask is None:
        # The paper's objective rules such a gap out for most fits, with no need to run the filter.
        spreads = np.asarray(loss.description.variances) * np.asarray(loss.weighting.each)
        if fit.optimum.objective < (1 - _ALARMING_R_SQUARED) * len(loss.data) * spreads.min() / 2:
            return
    if fit.filtered.r_squared.min() < _ALARMING_R_SQUARED:
        yield from misfit_notes(fit)


def _likely_cause(fit: TransportEstimation, name: str) -> str:
    data = fit.sample.table[name].dropna()
    coupled = fit.filtered.coupled[name][fit.sample.table[name].notna()]
    ratio, gap = data.std() / coupled.std() if coupled.std() else np.inf, data - coupled
    means = f"the data average {data.mean():.3g} and the model {coupled.mean():.3g}"
    causes = []
    if name in fit.sample.trending:
        causes.append("a trend, which the model does not follow: detrend them, or take growth rates")
    if logs := _mistaken_logs(data, coupled, fit.model.info.sample.take_logs):
        causes.append(logs)
    if not 1 / 3 < ratio < 3 and name not in fit.sample.trending:
        causes.append(
            f"the units: the data vary {ratio:.2g} times as much as the model, so check percent "
            "against fractions, and annual against quarterly rates"
        )
    if gap.mean() ** 2 > (gap**2).mean() / 2:
        causes.append(f"the mean: {means}, so remove the data's or estimate the model's")
    other = "not the mean, the units, a trend or logs, so check the model's dynamics, and try"
    return "; or ".join(causes) or f"{other} {setting('starts', 16)}"


def _mistaken_logs(data: pd.Series, coupled: pd.Series, logs_taken: bool) -> str:
    """The cause, if taking logs of the data, or undoing them, brings their mean and s.d. much nearer."""

    def distance(series: pd.Series) -> float:
        return float(np.hypot(series.mean() - coupled.mean(), series.std() - coupled.std()))

    if (data > 0).all() and data.mean() > 2 * data.std() and not logs_taken:
        as_logs, as_percent = distance(np.log(data)), distance(100 * np.log(data / data.mean()))
        is_too_wide = data.std() > 3 * coupled.std()
        if as_logs < coupled.std() or (is_too_wide and min(as_logs, as_percent) < distance(data) / 10):
            return "logs: the data look like levels, where the model has logs"
    if data.max() < 100 and distance(np.exp(data)) < min(distance(data) / 10, 3 * coupled.std()):
        return (
            f"logs: the data look like logs{' taken twice' if logs_taken else ', where the model has levels'}"
        )
    return ""
