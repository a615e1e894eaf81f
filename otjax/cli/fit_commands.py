"""The commands that estimate: `demo` and `fit`."""

import argparse
import dataclasses
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from ..definition.model import Model
from ..errors import OtjaxError, listed
from ..fits.estimate import expecting_inference
from ..fits.fit_result import MARGINAL, FitResult
from ..fits.fit_summary import summary_of
from ..fits.paper_table import TableStyle
from ..fits.refit_tests import coupled_at, full_result, twin_of, verdict_of
from ..fits.tex_labels import TexLabels
from ..fits.transport_fit import Fit
from ..fits.verdict import Verdict, caveats, details, opening
from ..inference.bootstrap import Resampling
from ..readers.formulas import formula_of_parameters
from ..sample.intake import Sample
from ..sample.provenance import provenance_of
from ..sample.ranges import spans_of
from .estimators import check_methods, estimated, model_and_data
from .inputs import filter_options, given_paths, groups_of, mapping
from .outputs import Messages, Outcome, stacked
from .saved_fits import keep

_METHODS = {
    "transport": "transport",
    "posterior mode": "mode",
    "maximum likelihood": "likelihood",
    "posterior": "posterior",
}
_REPORT_OPTIONS = "variables", "percent", "horizon", "shocks", "anticipated"


def fit(options: argparse.Namespace, messages: Messages) -> Outcome:
    check_methods(options, [options.method], tested=True)
    model, data = model_and_data(options, messages)
    style, contents, count = table_style([model], options), _contents(model, options), options.bootstrap
    derived = mapping("--derived", options.derived) or None
    for name, formula in (derived or {}).items():  # A mistyped name is refused before the search.
        formula_of_parameters(name, formula, [*model.parameter_names, *model.fixed])
    shared = {"volatility": options.volatility, "seed": options.seed, "progress": not options.quiet}
    is_transport = options.method == "transport"
    lags = None if is_transport else options.lags
    sandwich = is_transport and (count == 0 or options.intervals != "robust")
    with expecting_inference(sandwich, bootstrap=count != 0):
        found = estimated(model, data, options.method, options, messages)
        keep(found, options, messages)  # Before the bootstrap, which takes longer and may be interrupted.
        if count == 0:
            messages.progress("Computing standard errors and the test")
        else:
            messages.progress(f"{_estimates_text(found.params)}\nComputing both tests, by bootstrap")
        twin = twin_of(found, lags)
        if count != 0 and is_transport and not options.quiet:
            early = verdict_of(found._result(count, Resampling(**shared), None, None))
            messages.progress(f"{opening(early)[0]}\nComputing standard errors and intervals")
        result = full_result(found, twin, count, Resampling(**shared), options.intervals, derived)
    verdict, summary = verdict_of(result), summary_of(result)
    if count and not verdict._joint.p_values:
        for caveat in caveats(verdict):
            messages.warn(caveat)

    def write_report(path: str) -> None:
        from ..report.html import write_report

        choices: dict[str, Any] = (
            shared | contents | {"intervals": options.intervals, "derived": derived, "lags": lags}
        )
        write_report(
            found, path, bootstrap=count, recessions=options.recessions, warnings=messages.warnings, **choices
        )

    def draw(plots: Any) -> Any:
        look = {"recessions": options.recessions, "names": options.names}
        if isinstance(twin, Fit):
            return plots.fit(coupled_at(found, twin), model=model, **look)
        return plots.shocks(found, **look)

    tables = {"estimates": result.estimates_table(every_error=True), "series": result.series_table()}
    return Outcome(
        dataclasses.replace(summary, style=style),
        _fit_document(found, result, verdict, options),
        stacked(tables | ({"derived": result.derived_table()} if derived else {})),
        draw,
        " ".join(details(verdict)),
        None if options.report is None else write_report,
        f"Verdict: {verdict}",
    )


def _estimates_text(params: pd.Series) -> str:
    pairs = ", ".join(f"{name}={value:.4g}" for name, value in params.items())
    return textwrap.fill(f"Estimates: {pairs}", 100, subsequent_indent="  ")


def _contents(model: Model, options: argparse.Namespace) -> dict[str, Any]:
    contents = {name: getattr(options, name) for name in _REPORT_OPTIONS} | filter_options(options)
    contents |= {"given": given_paths(options), "groups": groups_of(options)}
    if options.report is None:
        if typed := [flag for flag in options.typed if flag[2:].replace("-", "_") in contents]:
            raise OtjaxError(
                f"{listed(typed)} would have no effect. Add --report FILE, or see otjax forecast, otjax "
                "responses and otjax decompose."
            )
        return {}
    from ..report.subject import Contents  # Matplotlib is slow to import.

    Contents(**contents).check(model)
    return contents | {"names": options.names}


def _fit_document(
    found: Any, result: FitResult, verdict: Verdict, options: argparse.Namespace
) -> dict[str, Any]:
    missing, tests, shown = pd.Series(np.nan, result.params.index), result.tests, result.uncertainty
    kinds, is_transport = ("robust", "hessian", "posterior"), isinstance(found, Fit)
    document: dict[str, Any] = estimates_of(found) | {
        "std_errors": next((shown.std_errors[kind] for kind in kinds if kind in shown.std_errors), missing),
        "plain_std_errors": shown.std_errors.get("plain", missing),
        "r_squared": result.r_squared,
        "spec_test": tests["paper"].table if "paper" in tests else None,
        "whitened_test": tests["whitened"].table if "whitened" in tests else None,
        "bootstrap": options.bootstrap or verdict._samples.get("paper") or 0,
        "whitened_bootstrap": verdict._samples.get("whitened", 0),
        "volatility": None if options.bootstrap == 0 else options.volatility,
        "prior_driven": result.prior_driven,
        "outliers": found.outliers.astype({"period": str}).to_dict("records") if is_transport else [],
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
        "bootstrap_intervals" if is_transport else "credible_intervals": shown.intervals,
        "loglik": result.measures.get("Log-likelihood"),
        "log_posterior": result.measures.get("Log posterior"),
        "log_marginal_likelihood": next(
            (one for name, one in result.measures.items() if MARGINAL in name), None
        ),
        "diagnostics": getattr(found, "diagnostics", None),
        "interval_method": shown.method,
        "interval_samples": shown.samples or None,
        "interval_coverage": result.facts.get("Intervals"),
        "derived": shown.derived,
        "unsolved_shares": {name: one.unsolved_share for name, one in tests.items()}
        if found.model.constraints
        else None,
        "bootstrap_source": tests["paper"].source if "paper" in tests else None,
    }
    return document | {name: one for name, one in optional.items() if one is not None}


def table_style(models: list[Model], options: argparse.Namespace) -> TableStyle:
    typed = [flag for flag in ("--digits", "--tex-name", "--latex-without") if flag in options.typed]
    if typed and options.latex is None:
        raise OtjaxError(f"{listed(typed)} would have no effect. Add --latex FILE.")
    tex_names = mapping("--tex-name", options.tex_name)
    TexLabels.joined(list(map(TexLabels.of_model, models))).of(
        tex_names, tex_names
    )  # A mistyped name is refused before the search.
    return TableStyle(options.digits, tex_names, **dict.fromkeys(options.latex_without, False))


def sample_of(sample: Sample) -> dict[str, Any]:
    index, rule = sample.table.index, sample.rule
    rows = {"first": str(index[0]), "last": str(index[-1]), "nobs": len(index)}
    cells = {
        "missing": int(np.isnan(sample.values).sum()),
        "presample": rule.presample,
        "excluded": sample.excluded_periods,
        "at_floor": {
            name: spans_of(index, cells)
            for name, cells in zip(sample.table, sample.at_bound.T, strict=True)
            if cells.any()
        },
    }
    units = {"take_logs": rule.take_logs, "demean": rule.demean}
    return rows | units | {name: one for name, one in cells.items() if one}


def estimates_of(result: Any) -> dict[str, Any]:
    """A posterior's `params` are its means, and the rest is of its mode."""
    estimation, is_transport = result._estimation, isinstance(result, Fit)
    return {
        "model": result.model.info.name,
        "method": _METHODS[result._estimator],
        "sample": sample_of(estimation.sample),
        "provenance": provenance_of(estimation.sample.table),
        "auxiliary": str(result.filtered.auxiliary) if is_transport else None,
        "weights": "whitened" if is_transport and result.loss_function.whitened else None,
        "converged": estimation.converged,
        "objective": float(estimation.optimum.objective),
        "params": result.params,
        "fixed": result.model.fixed,
        "on_bound": estimation.on_bound,
    }
