"""Comparing fits, as users call it."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd

from ..definition.model import arrays_of
from ..diagnosis.comparison import Comparison, equal_fit_tests
from ..display.side_by_side import SideBySide
from ..errors import DataError, ModelError, OtjaxError, listed
from ..inference.bootstrap import Resampling
from ..inference.p_value_text import p_text
from ..inference.tested_fit import TEST_NAMES
from ..runtime.arguments import check_choice, check_count, check_flag
from ..runtime.seeds import Seed
from ..runtime.wording import either
from .faults import failing
from .fit_result import FitResult
from .paper_table import ERRORS
from .refit_tests import RefitTests, bettered_from, coupled_at, full_result, transport_twin, verdict_of
from .tex_labels import TexLabels
from .transport_fit import Fit, estimation_of, inference_of

_STATISTICS = {"paper": "Forneron-Qu statistic", "whitened": "Whitened statistic"}
_OUTCOMES = {True: "rejected", False: "not rejected", None: "none"}


def compare(
    fits: Mapping[str, Any],
    *,
    statistic: str = "whitened",
    bootstrap: int = 199,
    seed: Seed = 0,
    client: Any = None,
    progress: bool = True,
    equal_fit: bool = True,
    lags: int | str | None = None,
) -> Comparison:
    """Set fits side by side, and test each pair of models for equal fit. Neither need be right.

    Args:
        fits: By name, results of `estimate`, `posterior_mode`, `maximum_likelihood` or `posterior`.
        statistic: The loss to test by: "whitened", which has more power, or "paper" for Forneron and Qu's.
        bootstrap: How many samples to draw for that test, and for each fit's errors and verdict. 0 gives no
            such test, large-sample errors and the asymptotic verdict.
        seed, client, progress: As in `estimate`.
        equal_fit: Whether to test for it. That needs the same sample, auxiliary model, weights and cost.
        lags: For the tests of a likelihood fit, which refit by transport. By default a transport fit's here.
    """
    kinds = Fit | RefitTests
    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(one, kinds) for one in fits.values())
    ):
        raise OtjaxError(
            'compare takes two or more fits or posteriors, as in {"plain": fit, "habit": other}.'
        )
    check_choice("statistic", statistic, TEST_NAMES)
    check_flag("equal_fit", equal_fit)
    count, options = (
        check_count("bootstrap", bootstrap, 0),
        Resampling(seed=seed, client=client, progress=progress),
    )
    twins, inferences = _twins(fits, lags), {}
    is_tested = equal_fit and not _is_one_model(list(fits.values()))
    samples = count if is_tested else 0
    for name, twin in twins.items() if is_tested else ():
        if isinstance(twin, OtjaxError):
            raise twin
        inferences[name] = inference_of(twin)
    return Comparison(
        *equal_fit_tests(inferences, statistic, samples, options),
        statistic,
        samples,
        functools.partial(
            _side_by_side, dict(fits), twins, count, dataclasses.replace(options, volatility="local")
        ),
    )


def _is_one_model(fits: list[Any]) -> bool:
    """Several estimators of one model and sample leave nothing to test. Each saved fit has its own copy."""
    if all(isinstance(one, Fit) for one in fits):
        return False
    first, arrays = fits[0]._estimation.sample, arrays_of(fits[0].model)
    return all(
        eqx.tree_equal(arrays, dataclasses.replace(arrays_of(one.model), start=arrays.start))
        and one._estimation.sample.table.equals(first.table)
        for one in fits[1:]
    )


def _twins(fits: Mapping[str, Any], lags: Any) -> dict[str, Fit | OtjaxError]:
    """Each fit's model by transport, or why there is none. Fits of one model and sample share it."""
    twins: dict[str, Any] = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    first = next(map(estimation_of, twins.values()), None)
    for name, fit in fits.items():
        alike = (
            one for one in twins.values() if isinstance(one, Fit) and lags is None and _is_twin(fit, one)
        )
        if name in twins or (twin := next(alike, None)):
            twins[name] = twins.get(name) or twin
            continue
        try:
            if (
                first is None
                or lags is not None
                or set(first.model.observables) != set(fit.model.observables)
            ):
                twins[name] = fit.by_transport(lags=lags)
            else:
                loss, is_whole = (
                    first.loss,
                    first.sample.table.index.equals(fit._estimation.sample.table.index),
                )
                twins[name] = transport_twin(
                    fit._estimation,
                    auxiliary=loss.auxiliary,
                    weights="whitened" if loss.whitened else loss.weights,
                    cost=loss.cost,
                    ragged="keep" if is_whole else "trim",
                )
        except (ModelError, DataError) as error:
            twins[name] = error
    return {name: twins[name] for name in fits}


def _is_twin(fit: Any, twin: Fit) -> bool:
    ours, theirs = fit._estimation, estimation_of(twin)
    return bool(
        ours.model is theirs.model
        and theirs.searched
        and (ours.minimizer.prior_weight is None) == (theirs.minimizer.prior_weight is None)
        and ours.sample.table.equals(theirs.sample.table)
        and ours.sample.rule.presample == theirs.sample.rule.presample
    )


def _side_by_side(
    fits: Mapping[str, Any], twins: Mapping[str, Fit | OtjaxError], count: int, options: Resampling
) -> SideBySide:
    results = {
        name: full_result(fit, twins[name], count, options, "robust", None) for name, fit in fits.items()
    }

    def table(columns: Iterator[Any]) -> pd.DataFrame:
        return pd.concat(
            dict(zip(fits, (pd.Series(one, dtype=object) for one in columns), strict=True)), axis=1
        )

    errors = {
        name: next((kind for kind in ERRORS if kind in one.uncertainty.std_errors), "")
        for name, one in results.items()
    }
    estimates = table(one.params for one in results.values()).astype(float)
    coupled: Iterator[Any] = (
        coupled_at(fits[name], twin).r_squared if isinstance(twin, Fit) else {}
        for name, twin in twins.items()
    )
    return SideBySide(
        pd.Series({name: one.estimator for name, one in results.items()}),
        estimates,
        table(one.uncertainty.std_errors.get(errors[name], {}) for name, one in results.items())
        .reindex(estimates.index)
        .astype(float),
        {name: one.on_bound for name, one in results.items()},
        pd.Series({name: len(fit._estimation.sample.table) for name, fit in fits.items()}),
        table(coupled).astype(float),
        table(map(_measures, results.values())).astype(float),
        table(map(_verdict, results.values())).fillna(""),
        _notes(results, errors, count),
        (*_local_minima(fits), *_warnings(results)),
        TexLabels.joined([one.labels for one in results.values()]).of,
    )


def _measures(result: FitResult) -> dict[str, float]:
    statistics = {
        _STATISTICS[name]: test.table.loc["all", "statistic"] for name, test in result.tests.items()
    }
    return statistics | {name: one for name, one in result.measures.items() if name != "Log posterior"}


def _verdict(result: FitResult) -> dict[str, str]:
    verdict, worst = verdict_of(result), failing(result.faults.equations).index[:1]
    rows = {
        "Verdict": _OUTCOMES[verdict.rejected],
        "Its p-value": "" if np.isnan(p := verdict.p_value) else p_text(p),
    }
    return rows | (
        {} if result.faults.equations is None else {"Equation most at fault": listed(worst) or "none"}
    )


def _notes(results: Mapping[str, FitResult], errors: Mapping[str, str], count: int) -> tuple[str, ...]:
    def grouped(texts: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        for text in filter(None, dict.fromkeys(texts.values())):
            names = [name for name in texts if texts[name] == text]
            yield "" if len(names) == len(texts) else f" of {listed(names)}", text

    samples = grouped({name: one.facts["Sample"] for name, one in results.items()})
    kinds = [f"Standard errors{whose}, in brackets, {ERRORS[kind]}." for whose, kind in grouped(errors)]
    means = ["A posterior's estimates are its means."] if "posterior" in errors.values() else []
    how = f"{count} bootstrap samples" if count else "the asymptotic test, which over-rejects"
    return (
        *(f"Sample{whose}: {sample}." for whose, sample in samples),
        *kinds,
        *means,
        "R² compares the data with the nearest series that each column's estimates could produce.",
        f"Statistics and verdicts judge the model, refitted by each test's own loss, and rest on {how}.",
    )


def _local_minima(fits: Mapping[str, Any]) -> Iterator[str]:
    """The likelihood's estimates are a good second start for a transport fit with the same parameters."""
    for name, fit in fits.items():
        if not (isinstance(fit, Fit) and estimation_of(fit).searched):
            continue
        arrays = arrays_of(fit.model)
        for other, rival in fits.items():
            if isinstance(rival, Fit) or rival.model.parameter_names != fit.model.parameter_names:
                continue
            if better := bettered_from(fit, np.clip(rival.params.to_numpy(), arrays.lower, arrays.upper)):
                yield (
                    f"{name}: These estimates are a local minimum. A search from those of {other} lowers the "
                    f"objective from {fit.objective:.2f} to {better.objective:.2f}. Estimate again with "
                    f"those as {either('start_params', '--params')}."
                )
                break


def _warnings(results: Mapping[str, FitResult]) -> Iterator[str]:
    """One that several fits share is given once."""
    whose: dict[str, list[str]] = {}
    for name, result in results.items():
        for note in filter(None, (*result.warnings, result.untested)):
            whose.setdefault(note, []).append(name)
    return (f"{listed(names)}: {note}" for note, names in whose.items())
