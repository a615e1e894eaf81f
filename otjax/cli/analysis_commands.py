"""The commands that put a fit to use: `forecast`, `responses` and `decompose`."""

import argparse
import warnings
from typing import Any

import pandas as pd

from ..analysis.constrained_forecasts import PATHS
from ..analysis.decompositions import chosen_variables
from ..analysis.forecast_result import how_it_is_met, is_scenario, what_bands_cover
from ..analysis.forecasts import starts_for
from ..analysis.outliers import outlier_note
from ..display.summary import Summary
from ..errors import OtjaxError, OtjaxWarning, listed, warn
from ..fits.notes import optimum_notes
from ..fits.transport_fit import Fit
from ..runtime.capabilities import Feature
from ..statespace.cycles import cycle_filter
from .estimators import fit_of
from .fit_commands import estimates_of
from .inputs import filter_options, given_paths, groups_of
from .outputs import Messages, Outcome

_PERIODS_SHOWN = 8
#: With a longer past, a scenario and its baseline would be hard to tell apart.
_SCENARIO_HISTORY = 12


def forecast(options: argparse.Namespace, messages: Messages) -> Outcome:
    choices = {
        name: getattr(options, name)
        for name in ("alpha", "restore_mean", "shocks", "anticipated", "deviations")
    }
    choices |= {"given": given_paths(options), "bootstrap": options.bootstrap, "seed": options.seed}
    result = fit_of(options, messages)
    model, sample = result.model, result._estimation.sample
    shown = chosen_variables(model, options.variables, model.observables)
    forecasts = {
        start: result.forecast(options.horizon, start=start, progress=not options.quiet, **choices)
        for start in starts_for(result._estimation, options.start)
    }
    ahead = next(iter(forecasts.values()))
    shown += [name for name in ahead.given if name in ahead.variables and name not in shown]
    parts: dict[str, pd.DataFrame] = {}
    document = estimates_of(result) | {"alpha": options.alpha, "draws": ahead.draws}
    for start, one in forecasts.items():
        prefix = "data_" if start == "data" else ""
        names = ["mean", "lower", "upper", *(["baseline"] if is_scenario(one) else [])]
        wide = one.variables, one.variables_lower, one.variables_upper, one.variables_baseline
        parts |= {prefix + name: table for name, table in zip(names, wide, strict=False)}
        names += ["states", "variables", "variables_lower", "variables_upper"]
        names += ["variables_baseline", "shocks", "plausibility"] if is_scenario(one) else []
        names += [] if one.at_bound is None else ["at_bound", "unsolved_share"]
        document |= {prefix + name: getattr(one, name) for name in names}
    document["auxiliary_mean"] = ahead.auxiliary_mean
    parts |= {} if ahead.auxiliary_mean is None else {"auxiliary_mean": ahead.auxiliary_mean}
    tables = {
        name: pd.DataFrame({part: table[name] for part, table in parts.items() if name in table}).rename_axis(
            None
        )
        for name in shown
    }
    facts = _facts(result) | {"Bands": what_bands_cover(ahead)}
    if isinstance(result, Fit):
        meanings = {
            "mean": "the model continues the coupled series, its nearest match to the data",
            "data_mean": "the model's forecast plus one of the gap, so that it starts from the data",
            "auxiliary_mean": f"the forecast of the {result.filtered.auxiliary}",
        }
        if model.constraints:
            meanings["data_mean"] = "the model continues the data, from the slack regime's Kalman filter"
            facts["Constraints"] = f"kept to on each of {PATHS:,} simulated paths"
        facts |= {name: meaning for name, meaning in meanings.items() if name in parts}
        hidden = [name for name in shown if name not in model.observables]
        if hidden and "data" in forecasts and not model.constraints:
            facts["Not observed"] = f"{listed(hidden)}, which have no gap and so continue the coupled series"
    if sample.means is not None:
        facts["Means"] = "put back" if options.restore_mean else "removed; --restore-mean puts them back"
    rows = dict(tables)
    for name in () if ahead.at_bound is None else ahead.at_bound:
        chances = {
            f"{'data_' if start == 'data' else ''}mean": one.at_bound[name]
            for start, one in forecasts.items()
        }
        rows[f"at_bound.{name}"] = pd.DataFrame(chances).rename_axis(None)
        tables[f"Probability of being at the bound: {name}"] = rows[f"at_bound.{name}"]
    if is_scenario(ahead):
        facts |= {"Given": f"the path of {listed(ahead.given, 40)}", "Met by": how_it_is_met(ahead)}
        facts["baseline"] = "the mean with nothing given"
        document |= {"given": ahead.given, "controlled": ahead.controlled, "anticipated": ahead.anticipated}
        for start, one in forecasts.items():
            taken = one.shocks[list(one.controlled or model.shocks)].rename_axis(None)
            origin, column = (", from the data", "data_mean") if start == "data" else ("", "mean")
            tables[f"Shocks that it takes, in s.d.{origin}"] = taken[taken.any(axis=1)]
            for name in taken:
                rows[f"shocks.{name}"] = rows.get(f"shocks.{name}", pd.DataFrame()).assign(
                    **{column: taken[name]}
                )
    plot = {"horizon": options.horizon, "start": options.start, "variables": shown, "names": options.names}
    plot |= {"history": _SCENARIO_HISTORY} if is_scenario(ahead) else {}
    return Outcome(
        Summary(f"{model.info.name}: forecasts", facts, tables, _notes(result)),
        document,
        pd.concat(rows, names=["variable", "period"]),
        lambda plots: plots.forecast(result, recessions=options.recessions, **plot, **choices),
    )


def responses(options: argparse.Namespace, messages: Messages) -> Outcome:
    result = fit_of(options, messages)
    model, count = result.model, options.bootstrap
    shown = chosen_variables(model, options.variables, model.observables)
    choices: dict[str, Any] = {
        name: getattr(options, name) for name in ("horizon", "size", "alpha", "percent")
    }
    if isinstance(result, Fit):
        is_robust = count != 0 and not Feature.ROBUST.lacking(result._estimation.kinds)
        choices |= {"bootstrap": count or 0, "seed": options.seed, "progress": not options.quiet}
        choices |= {"method": "robust"} if is_robust else {}
        source = "refits that do not assume the model" if is_robust else "the robust standard errors"
        source = "the fitted model's own samples" if count and not is_robust else source
    elif hasattr(result, "draws"):
        if count is not None:
            raise OtjaxError("--bootstrap would have no effect: a posterior's bands come from its --draws.")
        source = "the posterior's draws, around their median"
    else:
        choices |= {"bootstrap": count or 0, "seed": options.seed}
        source = "the inverse Hessian, which assumes that the model is right"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The steady state of", OtjaxWarning)  # It names all variables.
        bands = result.impulse_responses(**choices)
    if zero := [
        name for name in shown if options.percent and bands.responses[model.shocks[0], name].isna().any()
    ]:
        warn(
            f"The steady state of {listed(zero)} is zero, so a response in percent of it is NaN. "
            "For their own units, leave --percent out."
        )
    parts = {"response": bands.responses, "lower": bands.lower, "upper": bands.upper}
    tables = {
        (shock, name): pd.DataFrame({part: table[shock, name] for part, table in parts.items()})
        for shock in model.shocks
        for name in shown
    }
    facts = _facts(result) | {
        "Shocks": "of one s.d., orthogonalised in their order" if options.size == "sd" else "of one unit",
        "Units": "percent of the steady state" if options.percent else "each variable's own",
        "Bands": f"{100 * (1 - options.alpha):g}%, from {source}. See --csv, --json or --plot",
    }
    document = estimates_of(result) | {
        "alpha": options.alpha,
        "percent": options.percent,
        "size": options.size,
    }
    for key, table in zip(("responses", "lower", "upper"), parts.values(), strict=True):
        document[key] = {shock: table[shock][shown] for shock in model.shocks}
    printed = {
        f"Responses to {shock}": one.rename_axis(index=None, columns=None)
        for shock, one in document["responses"].items()
    }
    return Outcome(
        Summary(f"{model.info.name}: impulse responses", facts, printed, _notes(result)),
        document,
        pd.concat(tables, names=["shock", "variable", "horizon"]),
        lambda plots: plots.impulse_responses(bands, variables=shown, names=options.names),
    )


def decompose(options: argparse.Namespace, messages: Messages) -> Outcome:
    filters, groups = filter_options(options), groups_of(options)
    cycle = cycle_filter(**filters)
    result = fit_of(options, messages)
    model = result.model
    shown = chosen_variables(model, options.variables, model.observables)
    choices = {"variables": shown, "groups": groups, "orthogonalise": options.orthogonalise}
    parts = result.historical_decomposition(**choices)
    shares = result.variance_decomposition(horizon=options.horizon, groups=groups, **filters).loc[shown]
    paths = {"smoothed": result.paths(), "filtered": result.paths(smoothed=False)}
    what = "variance" if options.horizon is None else f"forecast-error variance at horizon {options.horizon}"
    tables = {f"Shares of the {what}{f', after the {cycle.title}' if cycle else ''}": shares}
    tables |= {f"{name}, in the last periods": parts[name].tail(_PERIODS_SHOWN) for name in shown}
    tables = {heading: table.rename_axis(index=None, columns=None) for heading, table in tables.items()}
    document = estimates_of(result) | {"variance_decomposition": shares, **paths}
    document["historical_decomposition"] = {name: parts[name] for name in shown}
    rows = {
        name: pd.concat([parts[name], *(table[name].rename(kind) for kind, table in paths.items())], axis=1)
        for name in shown
    }
    return Outcome(
        Summary(f"{model.info.name}: decompositions", _facts(result), tables, _notes(result)),
        document,
        pd.concat(rows, names=["variable", "period"]),
        lambda plots: plots.historical_decomposition(
            result, recessions=options.recessions, names=options.names, **choices
        ),
        ""
        if options.csv
        else "Add --csv FILE or --json for every period, with the smoothed and filtered paths.",
    )


def _facts(result: Any) -> dict[str, str]:
    return {"Sample": str(result._estimation.sample), "Estimator": result._estimator}


def _notes(result: Any) -> tuple[str, ...]:
    notes = [] if result._estimation.converged else list(optimum_notes(result._estimation))
    outliers = outlier_note(result._estimation, result.outliers) if isinstance(result, Fit) else ""
    return tuple(filter(None, [*notes, outliers]))
