"""The parts of the report on what the fitted model says: shocks, responses, decompositions and forecasts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..analysis.constrained_forecasts import PATHS
from ..analysis.forecast_result import how_it_is_met, what_bands_cover
from ..analysis.forecasts import starts_for
from ..analysis.responses import Bands
from ..analysis.shock_groups import Groups, membership
from ..errors import DataError, listed
from ..fits.transport_fit import Fit
from ..fits.verdict import FEWEST_SAMPLES
from ..inference.robust import REFITS
from ..statespace.cycles import cycle_filter
from . import forecast_plots, model_plots, series_plots
from .markup import Markup, image, table, tag
from .subject import Subject

#: More shocks than this side by side would be too small to read.
_SHOCKS_A_FIGURE = 4
_MOST_STATES = 4


def shocks(subject: Subject) -> Iterator[Markup]:
    fit = getattr(subject.fit, "fit", subject.fit)
    at_mode = "" if fit is subject.fit else " at the mode"
    if not isinstance(fit, Fit):
        yield tag("p", f"The shocks that the Kalman smoother finds{at_mode}, in standard deviations:")
        yield image(series_plots.shocks(fit, **subject.look), "The smoothed shocks")
        return
    kalman = series_plots.kalman_of(fit)
    comparison = (
        "A singular or non-linear model, or one with constraints, has no Kalman filter to compare with."
        if kalman is None
        else "The Kalman filter must explain all of the data, so its shocks absorb the model's errors too."
    )
    yield tag(
        "p",
        f"The transported shocks{at_mode}, in standard deviations, are those behind the coupled series. "
        f"The first period and any presample are left out, since they hold the sample's start. ",
        comparison,
    )
    yield image(series_plots.shocks(fit, kalman=kalman or False, **subject.look), "The filtered shocks")
    if 0 < len(fit.filtered.states.columns.difference(fit.data.columns)) <= _MOST_STATES:
        yield tag("p", "The states that each filter finds:" if kalman else "The filtered states:")
        yield image(series_plots.states(fit, kalman=kalman or False, **subject.look), "The filtered states")


def hidden_variables(subject: Subject) -> Iterator[Markup]:
    model = subject.fit.model
    if hidden := subject.contents.shown(model)[len(model.observables) :]:
        yield tag("p", "Variables that are not observed, in their own units:")
        yield image(series_plots.paths(subject.fit, variables=hidden, **subject.look), "Their paths")


def responses(subject: Subject) -> Iterator[Markup]:
    model, contents = subject.fit.model, subject.contents
    found, bands = _responses(subject, percent=False)
    shown, units = contents.shown(model), "in each variable's own units"
    groups = [(found, shown)]
    if contents.percent:
        # An observable is as a rule in percent already, and a steady state of zero has no percent.
        levels = model.steady_state(subject.result.params)
        asked = shown if contents.variables is None else shown[len(model.observables) :] or shown
        scaled = [name for name in asked if model.info.in_logs or abs(levels[name]) > 1e-8]
        groups = [
            (found, [name for name in shown if name not in scaled]),
            (_responses(subject, True)[0], scaled),
        ]
        units += ", or in percent of the steady state where the plot says so"
    yield tag(
        "p",
        f"Responses to shocks of one standard deviation, {units}. "
        f"Correlated shocks are orthogonalised in their order.{bands}",
        " They are generalised responses, from the ergodic mean." if model.order == 2 else "",
    )
    figures = -(-len(model.shocks) // _SHOCKS_A_FIGURE)
    across = -(-len(model.shocks) // figures)
    for percent, (one, names) in enumerate(groups):
        for first in range(0, len(model.shocks), across) if names else ():
            some = model.shocks[first : first + across]
            figure = model_plots.impulse_responses(
                one, variables=names, shocks=some, percent=bool(percent), names=contents.names, model=model
            )
            yield image(figure, "Impulse responses")


def _responses(subject: Subject, percent: bool) -> tuple[Bands | pd.DataFrame, str]:
    fit, uncertainty = subject.fit, subject.result.uncertainty
    samples = (paper.samples or 0) if (paper := subject.result.tests.get("paper")) else 0
    options: dict[str, Any] = {}
    if "posterior" in uncertainty.std_errors:
        source = "are the posterior's, around its median"
    elif "hessian" in uncertainty.std_errors:
        source = "are from the inverse Hessian, and assume that the model is right"
    elif subject.robust_options:
        options = subject.robust_options | {"method": "robust"}
        source = "come from the intervals' refits, and do not assume the model"
    elif "robust" in uncertainty.std_errors:
        source = "are from the robust standard errors"
    # Refits that never leave their start would give narrow bands to what the data do not determine.
    elif samples >= FEWEST_SAMPLES and not fit.unidentified:
        options = {"bootstrap": samples, **vars(subject.resampling)}
        source = "are the bootstrap's, and assume that the model is right"
    else:
        return fit.model.impulse_responses(fit.params, percent=percent), ""
    return fit.impulse_responses(percent=percent, **options), f" The pointwise bands {source}."


def decompositions(subject: Subject) -> Iterator[Markup]:
    fit, model, contents = subject.fit, subject.fit.model, subject.contents
    shown, groups = contents.shown(model), contents.groups
    groups = next(iter(model.info.shock_groups), None) if groups is None else groups
    options, what = contents.filters(model), "each series' variance in the model"
    if cycle := cycle_filter(**options):
        what += f", after the {cycle.title}"
    if (shares := fit.variance_decomposition(**options)).loc[shown].isna().any(axis=None):
        options, what = {"horizon": 20}, "the model's forecast error variance, 20 periods ahead"
        shares = fit.variance_decomposition(**options)
    yield tag("p", f"Each shock's share of {what}:")
    figure = model_plots.variance_decomposition(shares, variables=shown, names=contents.names, model=model)
    yield image(figure, "Shares of variance")
    if subject.robust_options or subject.result.uncertainty.method == "credible":
        kind = "intervals that do not assume the model" if subject.robust_options else "posterior intervals"
        yield tag(
            "p", f"The same shares, in percent{'' if groups is None else ' and by group'}, with 90% {kind}:"
        )
        yield table(_share_intervals(subject, shown, groups, options), corner="Series")
    gap = ", and the unexplained part is the gap between the data and the coupled series"
    yield tag(
        "p",
        "What moved each series. The initial part is all that the start of the sample causes",
        f"{gap if series_plots.is_by_transport(fit) else ''}.",
    )
    if groups is not None:
        members = (
            f"{name}: {listed(one.index[one > 0], 40)}" for name, one in membership(model, groups).items()
        )
        yield tag("p", f"The groups of shocks are {'; '.join(members)}.", class_="aside")
    figure = series_plots.historical_decomposition(fit, variables=shown, groups=groups, **subject.look)
    yield image(figure, "The historical decomposition")


def _share_intervals(
    subject: Subject, shown: list[str], groups: Groups, options: dict[str, Any]
) -> pd.DataFrame:
    model = subject.fit.model
    members = membership(model, groups)
    found = subject.fit.derived(
        lambda params: 100 * model.variance_decomposition(params, **options).loc[shown] @ members,
        alpha=0.1,
        **subject.robust_options or {},
    )
    cells = found.apply(lambda row: "{estimate:.0f} [{lower:.0f}, {upper:.0f}]".format(**row), axis=1)
    return cells.unstack(sort=False)


def forecasts(subject: Subject) -> Iterator[Markup]:
    fit, options = subject.fit, _forecast_options(subject)
    figure = forecast_plots.forecast(
        fit, variables=subject.contents.shown(fit.model), **options, **subject.look
    )
    source = (
        "The model continues the coupled series, and the auxiliary VAR the data. A linear model also has a "
        "forecast from the data, which adds one of the gap."
        if series_plots.is_by_transport(fit)
        else "The model continues the data, from the Kalman filter's last state."
    )
    if fit.model.constraints:
        source = (
            f"The fans are of {PATHS:,} simulated paths that keep to the constraints. They continue the "
            "coupled series, or the data. The auxiliary VAR knows of no bound."
        )
    covered = options["bootstrap"] or subject.result.uncertainty.method == "credible"
    yield tag(
        "p",
        f"{source} The bands {'include' if covered else 'leave out'} the uncertainty about the parameters.",
        "" if fit._estimation.sample.means is None else " The data's means are put back.",
    )
    yield image(figure, "Forecast fans")


def scenarios(subject: Subject) -> Iterator[Markup]:
    """The one that was asked for, or else those of the model's file."""
    fit, contents, options = subject.fit, subject.contents, _forecast_options(subject)
    options["start"] = starts_for(fit._estimation, None)[-1]
    if contents.given is not None:
        asked = {"given": contents.given, "shocks": contents.shocks, "anticipated": contents.anticipated}
        yield from _scenario(subject, options | asked)
        return
    for number, scenario in enumerate(fit.model.info.scenarios, 1):
        horizon = max([contents.horizon, *map(len, scenario.paths.values())])
        try:
            yield from _scenario(subject, options | {"given": f"file:{number}", "horizon": horizon})
        except DataError as error:
            yield tag("p", f"Not available. {error}", class_="aside")


def _scenario(subject: Subject, options: dict[str, Any]) -> Iterator[Markup]:
    ahead = subject.fit.forecast(**options)
    shown = list(
        dict.fromkeys(
            [
                *subject.contents.shown(subject.fit.model),
                *ahead.given.columns.intersection(ahead.variables.columns),
            ]
        )
    )
    yield tag(
        "p",
        f"The path of {listed(ahead.given, 40)} is given, and is met by {how_it_is_met(ahead)}. The baseline "
        f"has nothing given. The bands are of {what_bands_cover(ahead)}.",
        " Both start from the data." if ahead.start == "data" else "",
    )
    yield image(
        forecast_plots.forecast(subject.fit, variables=shown, history=16, **options, **subject.look),
        "The scenario",
    )
    yield tag("p", "The scenario less the baseline:")
    yield table((ahead.variables - ahead.variables_baseline)[shown].round(10) + 0.0, corner="Period")
    taken = ahead.shocks[list(ahead.controlled or ahead.shocks)]
    yield tag(
        "p", f"The shocks that it takes, in s.d. Shocks as large have probability {ahead.plausibility:.2g}."
    )
    yield table(taken[taken.any(axis=1)], corner="Period")


def _forecast_options(subject: Subject) -> dict[str, Any]:
    """The bands take in the parameters' uncertainty wherever the report has it."""
    errors = subject.result.uncertainty.std_errors.get("hessian")
    is_normal = errors is not None and errors.lt(float("inf")).all() and not subject.result.on_bound
    count = (subject.bootstrap or REFITS) if subject.robust_options else REFITS if is_normal else 0
    shared = {"horizon": subject.contents.horizon, "restore_mean": True, "seed": subject.resampling.seed}
    return shared | {"bootstrap": count}
