"""The parts of the report that follow the verdict."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..definition.described_priors import described_priors
from ..fits.paper_table import ERRORS
from ..fits.refit_tests import coupled_at
from ..fits.transport_fit import Fit
from ..inference.tested_fit import TEST_NAMES, WHAT_TESTS_WEIGH
from ..runtime.wording import either
from ..sample.provenance import as_code, as_flags, provenance_of
from . import analysis_sections, series_plots
from .diagnosis_section import why_it_misses
from .markup import Markup, bullets, image, table, tag
from .subject import Subject

_HEADINGS = {
    "estimate": "Estimate",
    "std_error": "Std. error",
    "sd": "Posterior s.d.",
    "plain_std_error": "Plain std. error",
    "robust_std_error": "Robust std. error",
    "bootstrap_std_error": "Bootstrap std. error",
    "lower_95": "95% interval, lower",
    "upper_95": "upper",
    "statistic": "Statistic",
    "p_value": "p-value",
    "crit_10": "10% critical value",
    "crit_5": "5% critical value",
}


def _data_and_model(subject: Subject) -> Iterator[Markup]:
    fit, twin = subject.fit, subject.twin
    if twin is None:
        return
    yield tag(
        "p",
        "The coupled series is the path nearest to the data that the model could have produced, with shocks "
        "that have the properties it assumes. The gap is what the model cannot explain.",
        ""
        if fit is twin
        else " Here it is at these estimates, and above at those of the refit by transport.",
        " Where the data are at their bound they count as missing, and the coupled series is a shadow rate: "
        "the one that the other series imply, had there been no bound. Nothing keeps it beyond the bound."
        if twin.at_floor.any(axis=None)
        else "",
    )
    figure = series_plots.fit(coupled_at(fit, twin), model=fit.model, **subject.look)
    yield image(figure, "The data and the coupled series")


def _estimates(subject: Subject) -> Iterator[Markup]:
    fit, result = subject.fit, subject.result
    estimates = result.estimates_table().drop(columns="note", errors="ignore").rename(columns=_HEADINGS)
    if "robust" in result.uncertainty.std_errors and not subject.robust_options:
        yield tag(
            "p", "The robust standard errors allow for the model being wrong. The priors enter neither kind."
        )
    if "Intervals" in result.facts:
        yield tag("p", f"The intervals {result.facts['Intervals']}.")
    marks: dict[str, Any] = {"on a bound": result.on_bound}
    diagnosis = fit.identification() if isinstance(fit, Fit) else None
    if diagnosis is None:
        means = f"The estimates are {result.facts['Estimates']}. " if "Estimates" in result.facts else ""
        yield tag("p", f"{means}The standard errors {ERRORS[next(iter(result.uncertainty.std_errors))]}.")
        yield bullets(f"{name}: {value:.4f}" for name, value in result.measures.items())
    else:
        weak = {name for group in diagnosis.weakly_identified for name in group}
        marks["prior-driven"], marks["not identified"] = fit.prior_driven, diagnosis.unidentified
        marks["weakly identified"] = weak.difference(diagnosis.unidentified)
    words = {
        "Meaning": [fit.model.info.long_names.get(name, "") for name in estimates.index],
        "Note": [
            ", ".join(mark for mark, names in marks.items() if name in names) for name in estimates.index
        ],
    }
    estimates = estimates.assign(**{heading: column for heading, column in words.items() if any(column)})
    yield table(estimates, corner="Parameter", text=list(words))
    if not (derived := result.derived_table()).empty:
        yield table(derived.rename(columns=_HEADINGS), corner="Function of the parameters")
    if diagnosis is not None and not diagnosis.warnings:
        yield tag(
            "p", "Near the estimates, every combination of the parameters is identified.", class_="aside"
        )


def _tests(subject: Subject) -> Iterator[Markup]:
    if subject.result.tests:
        yield tag("p", "Is the gap larger than a true model would leave?")
    for statistic, (test, samples, _, source, unsolved) in subject.result.tests.items():
        volatility = subject.resampling.volatility
        how = (
            "from its large-sample limit, which over-rejects"
            if samples is None
            else f"from {samples} bootstrap samples with {volatility} volatility"
        )
        how += f", drawn from {source}" if source else ""
        if subject.fit.model.constraints:
            how += f". They are of the constrained model, which found no solution in {unsolved:.0%}"
        name = f"T{TEST_NAMES[statistic][1:]}"
        yield tag("p", tag("strong", name), f" {WHAT_TESTS_WEIGH[statistic]}. Its p-values are {how}.")
        yield table(test.rename(columns=_HEADINGS), corner="Series")


def _settings(subject: Subject) -> Iterator[Markup]:
    model = subject.fit.model
    yield bullets(f"{name}: {fact}" for name, fact in subject.result.facts.items())
    if (provenance := provenance_of(subject.fit._estimation.sample.table))["files"]:
        steps = (either(as_code(step), as_flags(step)) for step in provenance["steps"])
        files = (f"{one['path']}, with SHA-256 {one['sha256']}" for one in provenance["files"])
        note = tag("p", "Anything done to the table outside otjax is not recorded.", class_="aside")
        yield tag(
            "details",
            tag("summary", "Data files and steps"),
            bullets([*files, *filter(None, steps)]),
            note,
            open="",
        )
    if model.fixed:
        fixed = pd.Series(model.fixed).to_frame("Value")
        yield tag(
            "details", tag("summary", "Parameters that were not estimated"), table(fixed, corner="Parameter")
        )
    if model.info.skipped:
        yield tag("details", tag("summary", "Skipped in the model's file"), bullets(model.info.skipped))


def _priors(subject: Subject) -> Iterator[Markup]:
    model = subject.fit.model
    headings = {"lower": "Lower bound", "upper": "Upper bound"}
    if any(one.prior is not None for one in model.parameters):
        headings = {"prior": "Prior", "prior_mean": "Mean", "prior_sd": "S.d."} | headings
    priors = described_priors(model.parameters)[list(headings)].rename(columns=headings)
    yield table(priors.assign(Estimate=subject.result.params), corner="Parameter", text=["Prior"])


SECTIONS = {
    "Data and model": _data_and_model,
    "Estimates": _estimates,
    "Priors": _priors,
    "Specification tests": _tests,
    "Why the model misses": why_it_misses,
    "Shocks": analysis_sections.shocks,
    "Other variables": analysis_sections.hidden_variables,
    "Impulse responses": analysis_sections.responses,
    "Decompositions": analysis_sections.decompositions,
    "Forecasts": analysis_sections.forecasts,
    "Scenarios": analysis_sections.scenarios,
    "Settings": _settings,
}
