"""The commands that estimate: `demo`, `fit` and `forecast`."""

import argparse
import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.forecasts import starts_for
from ..analysis.outliers import outlier_note
from ..definition.model import Model
from ..display.summary import Summary
from ..errors import OtjaxError, SolutionError, listed
from ..estimation.loss_setup import loss_on, sample_for
from ..estimation.minimizer import Minimizer
from ..estimation.sealed_loss import SealedLoss
from ..fits.estimate import fit_by
from ..fits.paper_table import TableStyle, paper_table
from ..fits.tex_labels import TexLabels
from ..fits.transport_fit import Fit, fitted_of, inference_of
from ..inference.bootstrap import Resampling
from ..inference.compiling_ahead import compiling_inference
from ..inference.tested_fit import TEST_NAMES
from ..readers.dynare.mode_file import saved_mode
from ..report.verdict import verdict_on
from ..sample.intake import Sample
from ..sample.provenance import provenance_of
from .inputs import cell_options, load_data, load_model, mapping
from .outputs import Messages, Outcome, stacked
from .saved_fits import keep, note_preparation, saved_fit
from .values import is_saved_fit


def fit(options: argparse.Namespace, messages: Messages) -> Outcome:
    model, sample, loss = _loss(options, messages)
    style = _table_style(model, options)
    with compiling_inference(loss):
        result = _search(model, sample, loss, options)
        keep(result, options, messages)  # Before the bootstrap, which takes longer and may be interrupted.
        outcome = _judged(result, options, messages)
    return dataclasses.replace(outcome, as_latex=lambda summary: paper_table(summary, style))


def _table_style(model: Model, options: argparse.Namespace) -> TableStyle:
    typed = [flag for flag in ("--digits", "--tex-name", "--latex-without") if flag in options.typed]
    if typed and options.latex is None:
        raise OtjaxError(f"{listed(typed)} would have no effect. Add --latex FILE.")
    tex_names = mapping("--tex-name", options.tex_name)
    TexLabels.of_model(model).of(tex_names, tex_names)  # A mistyped name is refused before the search.
    return TableStyle(options.digits, tex_names, **dict.fromkeys(options.latex_without, False))


def forecast(options: argparse.Namespace, messages: Messages) -> Outcome:
    given = mapping("--given", options.given) or None
    result = fit_of(options, messages)
    fitted, choices = (
        fitted_of(result),
        {"alpha": options.alpha, "given": given, "restore_mean": options.restore_mean},
    )
    forecasts = {
        start: result.forecast(options.horizon, start=start, **choices)
        for start in starts_for(fitted, options.start)
    }
    parts: dict[str, pd.DataFrame] = {}
    document = estimates_of(result) | {"alpha": options.alpha}
    for start, ahead in forecasts.items():
        prefix = "data_" * (start == "data")
        parts |= {prefix + name: getattr(ahead, name) for name in ("mean", "lower", "upper")}
        document[f"{prefix}states"] = ahead.states
    parts["auxiliary_mean"] = ahead.auxiliary_mean
    tables = {
        name: pd.DataFrame({part: table[name] for part, table in parts.items()}).rename_axis(None)
        for name in result.model.observables
    }
    meanings = {
        "mean": "the model continues the coupled series",
        "data_mean": "the same, with a forecast of the gap: it starts from the data",
        "auxiliary_mean": f"the forecast of the {result.filtered.auxiliary}",
    }
    facts = {
        "Sample": str(fitted.sample),
        "Bands": f"{100 * (1 - options.alpha):g}%, without the uncertainty about the parameters",
    }
    facts |= {name: meaning for name, meaning in meanings.items() if name in parts}
    if fitted.sample.means is not None:
        facts["Means"] = "put back" if options.restore_mean else "removed; --restore-mean puts them back"
    if given:
        facts["Given"] = f"the path of {', '.join(given)}"
    return Outcome(
        Summary(
            f"{result.model.info.name}: forecasts",
            facts,
            tables,
            tuple(filter(None, [outlier_note(fitted, result.outliers)])),
        ),
        document | parts,
        pd.concat(tables, names=["variable", "period"]),
        lambda plots: plots.forecast(
            result, horizon=options.horizon, start=options.start, recessions=options.recessions, **choices
        ),
    )


def sample_of(sample: Sample) -> dict[str, Any]:
    index, rule = sample.table.index, sample.rule
    rows = {"first": str(index[0]), "last": str(index[-1]), "nobs": len(index)}
    cells = {"missing": int(np.isnan(sample.values).sum()), "presample": rule.presample}
    return (
        rows
        | {"take_logs": rule.take_logs, "demean": rule.demean}
        | {name: count for name, count in cells.items() if count}
    )


def fit_of(options: argparse.Namespace, messages: Messages) -> Fit:
    """The saved fit that MODEL names, or else a new one."""
    if is_saved_fit(options.model):
        return saved_fit(options, messages)
    return _search(*_loss(options, messages), options)


def _loss(options: argparse.Namespace, messages: Messages) -> tuple[Model, Sample, SealedLoss]:
    model = load_model(options.model, options)
    model, data = load_data(model if options.params else _solvable_start(model, messages), options)
    note_preparation(data, options)
    if vars(options).get("to_dynare") is not None:
        from ..readers.dynare.estimates_file import check_writable

        check_writable(model, options.to_dynare)
    messages.progress(f"Compiling, and fitting {model.info.name}")
    sample = sample_for(model, data, **cell_options(options))
    return model, *loss_on(model, sample, options.lags, None, options.weights, options.cost)


def _solvable_start(model: Model, messages: Messages) -> Model:
    """Dynare never tries the initial values of a file with a `mode_file`, so they may have no solution."""
    try:
        if mode := saved_mode(model):
            model.state_space()
    except SolutionError:
        messages.warn(
            "The model has no unique solution at its initial values, so the search starts from its "
            "mode_file after all."
        )
        return model.with_defaults(mode)
    return model


def _search(model: Model, sample: Sample, loss: SealedLoss, options: argparse.Namespace) -> Fit:
    minimizer = Minimizer.of(model, options.prior_weight, options.optimizer, options.max_steps)
    return fit_by(minimizer, model, sample, loss, options.starts, options.seed, None, not options.quiet)


def estimates_of(result: Fit) -> dict[str, Any]:
    return {
        "model": result.model.info.name,
        "sample": sample_of(fitted_of(result).sample),
        "provenance": provenance_of(result.data),
        "auxiliary": str(result.filtered.auxiliary),
        "weights": "whitened" if result.loss_function.whitened else None,
        "converged": result.converged,
        "objective": result.objective,
        "params": result.params,
        "fixed": result.model.fixed,
        "on_bound": result.on_bound,
    }


def _judged(result: Fit, options: argparse.Namespace, messages: Messages) -> Outcome:
    count, inference = options.bootstrap, inference_of(result)
    choices = {"volatility": options.volatility, "seed": options.seed, "progress": not options.quiet}
    messages.progress(
        f"Computing standard errors and {'the test' if count == 0 else 'both tests, by bootstrap'}"
    )
    summary, tests = result.summary(bootstrap=count, **choices), inference.tests(count, Resampling(**choices))
    verdict = verdict_on(inference.fit, tests)
    estimates, series = summary.tables.values()
    missing = pd.Series(float("nan"), estimates.index)
    (paper, samples), (whitened, whitened_samples) = (tests.shown.get(name, (None, 0)) for name in TEST_NAMES)
    document = estimates_of(result) | {
        "std_errors": estimates.get("robust_std_error", missing),
        "plain_std_errors": estimates.get("plain_std_error", missing),
        "r_squared": result.filtered.r_squared,
        "spec_test": paper,
        "whitened_test": whitened,
        "bootstrap": count or samples or 0,
        "whitened_bootstrap": whitened_samples,
        "volatility": None if count == 0 else options.volatility,
        "prior_driven": result.prior_driven,
        "outliers": result.outliers.astype({"period": str}).to_dict("records"),
        "seed": options.seed,
        "verdict": str(verdict),
        "episodes": {one.name: list(map(dataclasses.asdict, one.episodes)) for one in verdict.findings},
    }
    if "bootstrap_std_error" in estimates:
        document["bootstrap_std_errors"] = estimates["bootstrap_std_error"]
    if "lower_95" in estimates:
        document["bootstrap_intervals"] = estimates[["lower_95", "upper_95"]].set_axis(
            ["lower", "upper"], axis=1
        )
    if count and not verdict.joint.p_values:
        for caveat in verdict.caveats:
            messages.warn(caveat)

    def write_report(path: str) -> None:
        from ..report.html import write_report

        write_report(
            result,
            path,
            bootstrap=count,
            recessions=options.recessions,
            warnings=messages.warnings,
            **choices,
        )

    return Outcome(
        summary,
        document,
        stacked({"estimates": estimates, "series": series}),
        lambda plots: plots.fit(result, recessions=options.recessions),
        f"Verdict: {verdict}",
        None if options.report is None else write_report,
    )
