"""The commands that ask why a model misses: `diagnose` and `compare`."""

import argparse
import dataclasses
from pathlib import Path

import pandas as pd

from ..display.summary import Summary
from ..errors import ModelError, OtjaxError
from ..fits.compare import compare as compare_fits
from ..fits.faults import failing, tested_faults
from ..fits.transport_fit import Fit, diagnosis_of, estimation_of
from ..inference.stopping import LEVEL
from ..statespace.cycles import cycle_filter
from .estimators import check_methods, estimated, fit_of, model_and_data
from .fit_commands import estimates_of, table_style
from .inputs import filter_options, mapping
from .outputs import Messages, Outcome, stacked
from .saved_fits import saved_fit
from .values import is_saved_fit

_TERMS_SHOWN = 10


def diagnose(options: argparse.Namespace, messages: Messages) -> Outcome:
    if options.tested and options.stability_date is None:
        raise OtjaxError("--tested chooses the parameters of a stability test. Add --stability-date DATE.")
    filters, shared = filter_options(options), {"seed": options.seed, "progress": not options.quiet}
    cycle, fit = cycle_filter(**filters), fit_of(options, messages)
    if not isinstance(fit, Fit):
        messages.warn(
            f"{options.model} is a likelihood fit, so this is the diagnosis of its refit by transport."
        )
        fit = fit.by_transport()
    messages.progress(
        "Comparing moments and frequencies, testing the equations, and searching for missing terms"
    )
    tables: dict[str, pd.DataFrame] = {}
    facts, document, closing = {"Sample": str(estimation_of(fit).sample)}, estimates_of(fit), ""
    try:
        moments = fit.moments(seed=options.seed, **filters)
        outside = (moments["data"] < moments["lower"]) | (moments["data"] > moments["upper"])
        after = f" after the {cycle.title}" if cycle else ""
        tables[f"Moments{after}, with the range of 90% of the model's samples"] = moments.assign(
            note=outside.map({True: "outside", False: ""})
        )
        document["moments"] = {name: rows.droplevel(0) for name, rows in moments.groupby(level=0, sort=False)}
    except ModelError as error:
        messages.warn(f"There are no moments. {error}")
    gaps = document["gap_by_frequency"] = fit.gap_by_frequency(periods_per_year=options.periods_per_year)
    tables["Each series' statistic, by the length of cycles"] = gaps.rename_axis(None)
    if options.stability_date is not None:
        test = fit.stability_test(
            options.stability_date, tested=options.tested, bootstrap=options.bootstrap or 199, **shared
        )
        shown = test.summary()
        facts[shown.title] = f"statistic {test.statistic:.2f}, p = {shown.facts['p-value']}"
        tables[f"Estimates before and from {test.date}"] = shown.tables["Estimates"]
        document["stability"] = vars(test)
    if changes := mapping("--counterfactual", options.counterfactual):
        other = document["counterfactual"] = fit.counterfactual(changes)
        paths = {"fitted": fit.filtered.coupled, "counterfactual": other}
        tables["The same shocks under other parameters"] = pd.DataFrame(
            {
                f"{name}_{moment}": path.agg(moment)
                for moment in ("mean", "std")
                for name, path in paths.items()
            }
        )
    opening, blamed = "", pd.Index([])
    try:
        faults = tested_faults(diagnosis_of(fit), options.seed)
        document |= {"equation_tests": faults.equations, "restriction_tests": faults.restrictions}
        facts, blamed = facts | faults.facts(), failing(faults.equations).index
        opening, tables = "\n".join(faults.advice()), faults.tables(every_equation=True) | tables
    except ModelError as error:
        messages.warn(f"There are no tests of equations. {error}")
    try:
        terms = fit.missing_terms(
            refits=options.refits, bootstrap=options.bootstrap, volatility=options.volatility, **shared
        )
        document["missing_terms"] = terms.to_dict("records")
        best = terms.head(_TERMS_SHOWN).rename(lambda row: row + 1)
        advised = best[best["p_value"] <= LEVEL] if options.bootstrap else best[best["equation"].isin(blamed)]
        if len(advised):
            tables["Missing terms"] = best.drop(columns=["suggestion", "equivalent"])
            lines = (
                f"  {one.suggestion}" + (f" (p = {one.p_value:.3f})" if options.bootstrap else "")
                for one in advised.head(3).itertuples()
            )
            closing = "\n".join(["The best single terms, for the right side of the equation:", *lines])
    except ModelError as error:
        messages.warn(f"There is no search for missing terms. {error}")
    flat = {
        name: one.set_axis([" ".join(row) if isinstance(row, tuple) else row for row in one.index])
        for name, one in tables.items()
    }
    return Outcome(
        Summary(f"{fit.model.info.name}: why the model misses", facts, tables, ()),
        document,
        stacked(flat),
        lambda plots: plots.cross_correlations(fit, seed=options.seed, names=options.names, **filters),
        closing,
        opening=opening,
    )


def compare(options: argparse.Namespace, messages: Messages) -> Outcome:
    stems = [Path(name).stem for name in options.models]
    names = stems if len(set(stems)) == len(stems) else options.models
    if len(set(names)) < len(names):
        raise OtjaxError("A model is given twice. Name each once.")
    methods, fits = options.method, {}
    check_methods(options, methods, tested=True)
    for name, source in zip(names, options.models, strict=True):
        own = argparse.Namespace(**vars(options) | {"model": source})
        if is_saved_fit(source):
            fits[name] = saved_fit(own, messages)
            continue
        model, data = model_and_data(own, messages)
        for method in methods:
            label = name if len(methods) == 1 else method if len(names) == 1 else f"{name}, {method}"
            fits[label] = estimated(model, data, method, own, messages)
    style = table_style([fit.model for fit in fits.values()], options)
    result = compare_fits(
        fits,
        statistic=options.statistic,
        bootstrap=options.bootstrap,
        seed=options.seed,
        progress=not options.quiet,
        equal_fit=options.equal_fit,
        lags=None if "transport" in methods else options.lags,
    )
    document = {
        "model": list(fits),
        "table": result.table,
        "p_values": result.p_values,
        "statistic": result.statistic,
        "bootstrap": result.samples,
        "seed": options.seed,
    }
    messages.progress("Computing each fit's standard errors and verdict")
    summary = dataclasses.replace(
        result.summary(), digits=style.digits, tex_names=style.tex_names, print_warnings=style.warnings
    )
    sheet = summary.sheet
    numbers = {
        name: getattr(sheet, name)
        for name in ("estimates", "std_errors", "r_squared", "measures", "verdicts")
    }
    document |= numbers | {"fits": {name: estimates_of(fit) for name, fit in fits.items()}}
    losses = result.table.get("whitened" if options.statistic == "whitened" else "statistic")
    best = fits[next(iter(fits)) if losses is None else losses.idxmin()]
    return Outcome(
        summary,
        document,
        stacked({"statistics": result.table, "p_values": result.p_values} | numbers),
        lambda plots: plots.fit(best),
    )
