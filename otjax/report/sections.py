"""The parts of the report that follow the verdict."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..analysis.responses import Bands
from ..definition.described_priors import described_priors
from ..fits.fit_result import FitResult
from ..fits.transport_fit import Fit, estimation_of
from ..fits.verdict import FEWEST_SAMPLES
from ..inference.bootstrap import Resampling
from ..inference.tested_fit import TEST_NAMES, WHAT_TESTS_WEIGH
from ..runtime.wording import either
from ..sample.provenance import as_code, as_flags, provenance_of
from . import model_plots, series_plots
from .diagnosis_section import why_it_misses
from .markup import Markup, bullets, image, table, tag
from .style import Recessions

_HEADINGS = {
    "estimate": "Estimate",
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
#: More shocks than this side by side would be too small to read.
_SHOCKS_A_FIGURE = 4
_MOST_STATES = 4


@dataclasses.dataclass(frozen=True)
class Subject:
    """A fit, and what the report has worked out about it."""

    fit: Fit
    result: FitResult
    bootstrap: int | None
    resampling: Resampling
    recessions: Recessions

    @property
    def robust_options(self) -> dict[str, Any] | None:
        """Those with which the fit's methods reuse the refits of robust intervals, if it has them."""
        if self.result.uncertainty.method != "robust":
            return None
        shared = {name: getattr(self.resampling, name) for name in ("seed", "client", "progress")}
        return shared | {"bootstrap": self.bootstrap or 0}


def _data_and_model(subject: Subject) -> Iterator[Markup]:
    yield tag(
        "p",
        "The coupled series is the path nearest to the data that the model could have produced, with shocks "
        "that have the properties it assumes. The gap is what the model cannot explain.",
    )
    yield image(
        series_plots.fit(subject.fit, recessions=subject.recessions), "The data and the coupled series"
    )


def _estimates(subject: Subject) -> Iterator[Markup]:
    fit, result = subject.fit, subject.result
    estimates = result.estimates_table().drop(columns="note", errors="ignore").rename(columns=_HEADINGS)
    if "robust" in result.uncertainty.std_errors and not subject.robust_options:
        yield tag(
            "p", "The robust standard errors allow for the model being wrong. The priors enter neither kind."
        )
    if "Intervals" in result.facts:
        yield tag("p", f"The intervals {result.facts['Intervals']}.")
    diagnosis = fit.identification()
    weak = {name for group in diagnosis.weakly_identified for name in group}
    marks = {
        "on a bound": result.on_bound,
        "prior-driven": fit.prior_driven,
        "not identified": diagnosis.unidentified,
        "weakly identified": weak.difference(diagnosis.unidentified),
    }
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
    if not diagnosis.warnings:
        yield tag(
            "p", "Near the estimates, every combination of the parameters is identified.", class_="aside"
        )


def _tests(subject: Subject) -> Iterator[Markup]:
    if subject.result.tests:
        yield tag("p", "Is the gap larger than a true model would leave?")
    for statistic, (test, samples, _, source) in subject.result.tests.items():
        volatility = subject.resampling.volatility
        how = (
            "from its large-sample limit, which over-rejects"
            if samples is None
            else f"from {samples} bootstrap samples with {volatility} volatility"
        )
        how += f", drawn from {source}" if source else ""
        name = TEST_NAMES[statistic].capitalize()
        yield tag("p", tag("strong", name), f" {WHAT_TESTS_WEIGH[statistic]}. Its p-values are {how}.")
        yield table(test.rename(columns=_HEADINGS), corner="Series")


def _shocks(subject: Subject) -> Iterator[Markup]:
    fit, recessions = subject.fit, subject.recessions
    kalman = series_plots.kalman_of(fit)
    comparison = (
        "A singular or non-linear model has no Kalman filter to compare with."
        if kalman is None
        else "The Kalman filter must explain all of the data, so its shocks absorb the model's errors too."
    )
    yield tag(
        "p",
        f"The transported shocks, in standard deviations, are those behind the coupled series. The first "
        f"period and any presample are left out, since they hold the sample's start. {comparison}",
    )
    yield image(
        series_plots.shocks(fit, kalman=kalman or False, recessions=recessions), "The filtered shocks"
    )
    if 0 < len(fit.filtered.states.columns.difference(fit.data.columns)) <= _MOST_STATES:
        yield tag("p", "The states that each filter finds:" if kalman else "The filtered states:")
        yield image(
            series_plots.states(fit, kalman=kalman or False, recessions=recessions), "The filtered states"
        )


def _responses(subject: Subject) -> Iterator[Markup]:
    fit = subject.fit
    responses: Bands | pd.DataFrame
    samples = (paper.samples or 0) if (paper := subject.result.tests.get("paper")) else 0
    if options := subject.robust_options:
        responses = fit.impulse_responses(method="robust", **options)
        bands = " The pointwise bands come from the intervals' refits, and do not assume the model."
    elif "robust" in subject.result.uncertainty.std_errors:
        responses = fit.impulse_responses()
        bands = " The pointwise bands are from the robust standard errors."
    # Refits that never leave their start would give narrow bands to what the data do not determine.
    elif samples >= FEWEST_SAMPLES and not fit.unidentified:
        responses = fit.impulse_responses(bootstrap=samples, **vars(subject.resampling))
        bands = " The pointwise bands are the bootstrap's, and assume that the model is right."
    else:
        responses, bands = fit.model.impulse_responses(fit.params), ""
    yield tag(
        "p",
        "Responses to shocks of one standard deviation, in the units of the data. "
        f"Correlated shocks are orthogonalised in their order.{bands}",
        " They are generalised responses, from the ergodic mean." if fit.model.order == 2 else "",
    )
    shocks = fit.model.shocks
    figures = -(-len(shocks) // _SHOCKS_A_FIGURE)
    across = -(-len(shocks) // figures)
    for first in range(0, len(shocks), across):
        figure = model_plots.impulse_responses(
            responses, variables=fit.model.observables, shocks=shocks[first : first + across]
        )
        yield image(figure, "Impulse responses")


def _decompositions(subject: Subject) -> Iterator[Markup]:
    fit = subject.fit
    shares, horizon, what = fit.variance_decomposition(), None, "each series' variance in the model"
    if shares.loc[list(fit.model.observables)].isna().any(axis=None):
        shares = fit.variance_decomposition(horizon=(horizon := 20))
        what = "the model's forecast error variance, 20 periods ahead"
    yield tag("p", f"Each shock's share of {what}:")
    yield image(
        model_plots.variance_decomposition(shares, variables=fit.model.observables), "Shares of variance"
    )
    if options := subject.robust_options:
        yield tag("p", "The same shares, in percent, with 90% intervals that do not assume the model:")
        yield table(_share_intervals(fit, horizon, options), corner="Series")
    yield tag(
        "p",
        "What moved each series. The initial part is all that the start of the sample causes, and the "
        "unexplained part is the gap between the data and the coupled series.",
    )
    yield image(
        series_plots.historical_decomposition(fit, recessions=subject.recessions),
        "The historical decomposition",
    )


def _share_intervals(fit: Fit, horizon: int | None, options: dict[str, Any]) -> pd.DataFrame:
    model, series = fit.model, list(fit.model.observables)
    found = fit.derived(
        lambda params: 100 * model.variance_decomposition(params, horizon=horizon).loc[series],
        alpha=0.1,
        **options,
    )
    cells = found.apply(lambda row: "{estimate:.0f} [{lower:.0f}, {upper:.0f}]".format(**row), axis=1)
    return cells.unstack(sort=False)


def _forecasts(subject: Subject) -> Iterator[Markup]:
    figure = model_plots.forecast(subject.fit, restore_mean=True, recessions=subject.recessions)
    yield tag(
        "p",
        "The model continues the coupled series, and the auxiliary VAR the data. A linear model also has a "
        "forecast from the data, which adds one of the gap. The bands leave out the uncertainty about the "
        "parameters.",
        "" if estimation_of(subject.fit).sample.means is None else " The data's means are put back.",
    )
    yield image(figure, "Forecast fans")


def _settings(subject: Subject) -> Iterator[Markup]:
    model = subject.fit.model
    yield bullets(f"{name}: {fact}" for name, fact in subject.result.facts.items())
    if (provenance := provenance_of(subject.fit.data))["files"]:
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
    "Why the model misses": lambda subject: why_it_misses(
        subject.fit, subject.result.faults, subject.resampling
    ),
    "Shocks": _shocks,
    "Impulse responses": _responses,
    "Decompositions": _decompositions,
    "Forecasts": _forecasts,
    "Settings": _settings,
}
