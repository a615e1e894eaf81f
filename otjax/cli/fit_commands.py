"""The commands that estimate: `demo`, `fit` and `forecast`."""

import argparse
import dataclasses
from typing import Any

import pandas as pd

from .. import datasets, models
from ..display.summary import Summary
from ..fits.estimate import estimate
from ..fits.transport_fit import Fit
from ..report.verdict import verdict_on
from ..sample.rule import SampleRule, describe_sample
from .inputs import load_data, load_model, mapping
from .outputs import Messages, Outcome, stacked
from .parser import REPORT_SAMPLES


def demo(options: argparse.Namespace, messages: Messages) -> Outcome:
    messages.progress("Compiling, and fitting Lubik-Schorfheide to US data")
    return _judged(estimate(models.lubik_schorfheide(), datasets.lubik_schorfheide()), options, messages)


def fit(options: argparse.Namespace, messages: Messages) -> Outcome:
    return _judged(_estimate(options, messages), options, messages)


def forecast(options: argparse.Namespace, messages: Messages) -> Outcome:
    given = mapping("--given", options.given) or None
    result = _estimate(options, messages)
    ahead = result.forecast(options.horizon, alpha=options.alpha, given=given)
    parts = {name: getattr(ahead, name) for name in ("mean", "lower", "upper", "auxiliary_mean")}
    tables = {
        name: pd.DataFrame({part: table[name] for part, table in parts.items()}).rename_axis(None)
        for name in result.model.observables
    }
    facts = {
        "Sample": describe_sample(result.data, result.model.info.sample),
        "Bands": f"{100 * (1 - options.alpha):g}%, without the uncertainty about the parameters",
        "auxiliary_mean": f"the forecast of the {result.filtered.auxiliary}",
    }
    if given:
        facts["Given"] = f"the path of {', '.join(given)}"
    document = _estimates(result) | {"alpha": options.alpha, **parts, "states": ahead.states}
    choices = {"horizon": options.horizon, "alpha": options.alpha, "given": given}
    return Outcome(
        Summary(f"{result.model.info.name}: forecasts", facts, tables, ()),
        document,
        pd.concat(tables, names=["variable", "period"]),
        lambda plots: plots.forecast(result, **choices, recessions=options.recessions),
    )


def sample_of(data: pd.DataFrame, rule: SampleRule) -> dict[str, Any]:
    rows = {"first": str(data.index[0]), "last": str(data.index[-1]), "nobs": len(data)}
    return rows | {"take_logs": rule.take_logs, "demean": rule.demean}


def _estimate(options: argparse.Namespace, messages: Messages) -> Fit:
    model, data = load_data(load_model(options.model, options), options)
    messages.progress(f"Compiling, and fitting {model.info.name}")
    names = ("lags", "cost", "prior_weight", "starts", "seed", "optimizer", "max_steps")
    return estimate(
        model, data, **{name: getattr(options, name) for name in names}, progress=not options.quiet
    )


def _estimates(result: Fit) -> dict[str, Any]:
    return {
        "model": result.model.info.name,
        "sample": sample_of(result.data, result.model.info.sample),
        "auxiliary": str(result.filtered.auxiliary),
        "converged": result.converged,
        "objective": result.objective,
        "params": result.params,
        "fixed": result.model.fixed,
        "on_bound": result.on_bound,
    }


def _judged(result: Fit, options: argparse.Namespace, messages: Messages) -> Outcome:
    """A report has its own default, so that asking for one changes none of the other results."""
    printed, progress = options.bootstrap or 0, not options.quiet
    judging = REPORT_SAMPLES if options.report is not None and options.bootstrap is None else printed
    messages.progress(
        f"Computing standard errors and the test{f', with {judging} bootstrap samples' * bool(judging)}"
    )
    summary = result.summary(bootstrap=printed, seed=options.seed, progress=progress)
    verdict = verdict_on(result, judging, options.seed, progress)
    estimates, series = summary.tables.values()
    missing = pd.Series(float("nan"), estimates.index)
    test = series.drop(columns="r_squared") if "p_value" in series else None
    document = _estimates(result) | {
        "std_errors": estimates.get("robust_std_error", missing),
        "plain_std_errors": estimates.get("plain_std_error", missing),
        "r_squared": result.filtered.r_squared,
        "spec_test": test,
        "bootstrap": printed,
        "seed": options.seed,
        "verdict": str(verdict),
        "episodes": {one.name: list(map(dataclasses.asdict, one.episodes)) for one in verdict.findings},
    }
    if printed:
        document["bootstrap_intervals"] = result.conf_int(bootstrap=printed, seed=options.seed)
        if verdict.joint_p_value is None:
            messages.warn(verdict.caveats[0])

    def write_report(path: str) -> None:
        from ..report.html import write_report

        choices = {"bootstrap": judging, "seed": options.seed, "recessions": options.recessions}
        write_report(result, path, **choices, warnings=messages.warnings, progress=progress)

    return Outcome(
        summary,
        document,
        stacked({"estimates": estimates, "series": series}),
        lambda plots: plots.fit(result, recessions=options.recessions),
        f"Verdict: {verdict}",
        None if options.report is None else write_report,
    )
