"""The commands that estimate: `demo`, `fit` and `forecast`."""

import argparse
import dataclasses
from typing import Any

import pandas as pd

from .. import datasets, models
from ..display.summary import Summary
from ..fits.estimate import estimate
from ..fits.transport_fit import Fit, inference_of
from ..inference.bootstrap import Resampling
from ..inference.two_tests import TEST_NAMES
from ..report.verdict import verdict_on
from ..sample.rule import SampleRule, describe_sample
from .inputs import load_data, load_model, mapping
from .outputs import Messages, Outcome, stacked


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
    names = ("lags", "weights", "cost", "prior_weight", "starts", "seed", "optimizer", "max_steps")
    return estimate(
        model, data, **{name: getattr(options, name) for name in names}, progress=not options.quiet
    )


def _estimates(result: Fit) -> dict[str, Any]:
    return {
        "model": result.model.info.name,
        "sample": sample_of(result.data, result.model.info.sample),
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
    document = _estimates(result) | {
        "std_errors": estimates.get("robust_std_error", missing),
        "plain_std_errors": estimates.get("plain_std_error", missing),
        "r_squared": result.filtered.r_squared,
        "spec_test": paper,
        "whitened_test": whitened,
        "bootstrap": count or samples or 0,
        "whitened_bootstrap": whitened_samples,
        "volatility": None if count == 0 else options.volatility,
        "prior_driven": result.prior_driven,
        "seed": options.seed,
        "verdict": str(verdict),
        "episodes": {one.name: list(map(dataclasses.asdict, one.episodes)) for one in verdict.findings},
    }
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
