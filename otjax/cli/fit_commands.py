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
from ..fits.estimate import estimate, expecting_inference
from ..fits.fit_result import FitResult
from ..fits.paper_table import TableStyle
from ..fits.tex_labels import TexLabels
from ..fits.transport_fit import Fit, estimation_of
from ..fits.verdict import Verdict, caveats, details, verdict_on
from ..readers.dynare.mode_file import saved_mode
from ..readers.formulas import formula_of_parameters
from ..sample.intake import Sample
from ..sample.provenance import provenance_of
from .inputs import cell_options, load_data, load_model, mapping
from .outputs import Messages, Outcome, stacked
from .saved_fits import keep, note_preparation, saved_fit
from .values import is_saved_fit


def fit(options: argparse.Namespace, messages: Messages) -> Outcome:
    model, data = _model_and_data(options, messages)
    style, count = _table_style(model, options), options.bootstrap
    choices = {"bootstrap": count, "volatility": options.volatility, "seed": options.seed}
    derived = mapping("--derived", options.derived) or None
    choices |= {"progress": not options.quiet, "intervals": options.intervals, "derived": derived}
    for name, formula in (derived or {}).items():  # A mistyped name is refused before the search.
        formula_of_parameters(name, formula, [*model.parameter_names, *model.fixed])
    with expecting_inference(sandwich=count == 0 or options.intervals != "robust"):
        found = _estimated(model, data, options, messages)
        keep(found, options, messages)  # Before the bootstrap, which takes longer and may be interrupted.
        messages.progress(
            f"Computing standard errors and {'the test' if count == 0 else 'both tests, by bootstrap'}"
        )
        summary = found.summary(**choices)
    result, verdict = summary.result, verdict_on(summary.result)
    if count and not verdict._joint.p_values:
        for caveat in caveats(verdict):
            messages.warn(caveat)

    def write_report(path: str) -> None:
        from ..report.html import write_report

        write_report(found, path, recessions=options.recessions, warnings=messages.warnings, **choices)

    tables = {"estimates": result.estimates_table(every_error=True), "series": result.series_table()}
    return Outcome(
        dataclasses.replace(summary, style=style),
        _fit_document(found, result, verdict, options),
        stacked(tables | ({"derived": result.derived_table()} if derived else {})),
        lambda plots: plots.fit(found, recessions=options.recessions),
        " ".join(details(verdict)),
        None if options.report is None else write_report,
        f"Verdict: {verdict}",
    )


def _fit_document(
    found: Fit, result: FitResult, verdict: Verdict, options: argparse.Namespace
) -> dict[str, Any]:
    missing, tests, shown = pd.Series(np.nan, result.params.index), result.tests, result.uncertainty
    document = estimates_of(found) | {
        "std_errors": shown.std_errors.get("robust", missing),
        "plain_std_errors": shown.std_errors.get("plain", missing),
        "r_squared": result.r_squared,
        "spec_test": tests["paper"].table if "paper" in tests else None,
        "whitened_test": tests["whitened"].table if "whitened" in tests else None,
        "bootstrap": options.bootstrap or verdict._samples.get("paper") or 0,
        "whitened_bootstrap": verdict._samples.get("whitened", 0),
        "volatility": None if options.bootstrap == 0 else options.volatility,
        "prior_driven": result.prior_driven,
        "outliers": found.outliers.astype({"period": str}).to_dict("records"),
        "seed": options.seed,
        "verdict": str(verdict),
        "verdict_p_value": verdict.p_value,
        "verdict_details": " ".join(details(verdict)),
        "equation_tests": result.faults.equations,
        "restriction_tests": result.faults.restrictions,
        "episodes": {one.name: list(map(dataclasses.asdict, one.episodes)) for one in verdict._findings},
    }
    optional = {
        "bootstrap_std_errors": shown.std_errors.get("bootstrap"),
        "bootstrap_intervals": shown.intervals,
        "interval_method": shown.method,
        "interval_samples": shown.samples or None,
        "interval_coverage": result.facts.get("Intervals"),
        "derived": shown.derived,
        "bootstrap_source": tests["paper"].source if "paper" in tests else None,
    }
    return document | {name: one for name, one in optional.items() if one is not None}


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
    estimation = estimation_of(result)
    choices = {"alpha": options.alpha, "given": given, "restore_mean": options.restore_mean}
    forecasts = {
        start: result.forecast(options.horizon, start=start, **choices)
        for start in starts_for(estimation, options.start)
    }
    parts: dict[str, pd.DataFrame] = {}
    document = estimates_of(result) | {"alpha": options.alpha}
    for start, ahead in forecasts.items():
        prefix = "data_" if start == "data" else ""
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
        "Sample": str(estimation.sample),
        "Bands": f"{100 * (1 - options.alpha):g}%, without the uncertainty about the parameters",
    }
    facts |= {name: meaning for name, meaning in meanings.items() if name in parts}
    if estimation.sample.means is not None:
        facts["Means"] = "put back" if options.restore_mean else "removed; --restore-mean puts them back"
    if given:
        facts["Given"] = f"the path of {', '.join(given)}"
    notes = tuple(filter(None, [outlier_note(estimation, result.outliers)]))
    return Outcome(
        Summary(f"{result.model.info.name}: forecasts", facts, tables, notes),
        document | parts,
        pd.concat(tables, names=["variable", "period"]),
        lambda plots: plots.forecast(
            result, horizon=options.horizon, start=options.start, recessions=options.recessions, **choices
        ),
    )


def sample_of(sample: Sample) -> dict[str, Any]:
    index, rule = sample.table.index, sample.rule
    rows = {"first": str(index[0]), "last": str(index[-1]), "nobs": len(index)}
    cells = {
        "missing": int(np.isnan(sample.values).sum()),
        "presample": rule.presample,
        "excluded": sample.excluded_periods,
    }
    units = {"take_logs": rule.take_logs, "demean": rule.demean}
    return rows | units | {name: one for name, one in cells.items() if one}


def fit_of(options: argparse.Namespace, messages: Messages) -> Fit:
    """The saved fit that MODEL names, or else a new one."""
    if is_saved_fit(options.model):
        return saved_fit(options, messages)
    return _estimated(*_model_and_data(options, messages), options, messages)


def _model_and_data(options: argparse.Namespace, messages: Messages) -> tuple[Model, pd.DataFrame]:
    model = load_model(options.model, options)
    model, data = load_data(model if options.params else solvable_start(model, messages), options)
    note_preparation(data, options)
    if vars(options).get("to_dynare") is not None:
        from ..readers.dynare.estimates_file import check_writable

        check_writable(model, options.to_dynare)
    return model, data


def solvable_start(model: Model, messages: Messages) -> Model:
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


def _estimated(model: Model, data: pd.DataFrame, options: argparse.Namespace, messages: Messages) -> Fit:
    messages.progress(f"Compiling, and fitting {model.info.name}")
    names = "lags", "weights", "cost", "prior_weight", "optimizer", "max_steps", "starts", "seed"
    choices = {name: getattr(options, name) for name in names} | cell_options(options)
    return estimate(model, data, **choices, progress=not options.quiet)


def estimates_of(result: Fit) -> dict[str, Any]:
    return {
        "model": result.model.info.name,
        "sample": sample_of(estimation_of(result).sample),
        "provenance": provenance_of(result.data),
        "auxiliary": str(result.filtered.auxiliary),
        "weights": "whitened" if result.loss_function.whitened else None,
        "converged": result.converged,
        "objective": result.objective,
        "params": result.params,
        "fixed": result.model.fixed,
        "on_bound": result.on_bound,
    }
