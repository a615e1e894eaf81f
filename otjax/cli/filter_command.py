"""`otjax filter`."""

import argparse

import pandas as pd

from ..analysis.episodes import episodes
from ..display.summary import COUPLED_SERIES, Summary
from ..estimation.loss_setup import sample_for
from ..filters.ot_filter import ot_filter
from ..fits.transport_fit import estimation_of
from ..sample.provenance import provenance_of
from ..sample.rule import start_periods
from .fit_commands import sample_of
from .inputs import cell_options, load_data, load_model
from .outputs import Messages, Outcome
from .saved_fits import saved_fit
from .values import is_saved_fit


def run(options: argparse.Namespace, messages: Messages) -> Outcome:
    if saved := is_saved_fit(options.model):
        fit = estimation_of(saved_fit(options, messages))
        model, sample = fit.model.with_defaults(fit.params), fit.sample
        result, cost = fit.filtered, fit.loss.cost
    else:
        model, data = load_data(load_model(options.model, options), options)
        sample, cost = sample_for(model, data, **cell_options(options)), options.cost
        messages.progress(f"Compiling, and filtering with {model.info.name}")
        result = ot_filter(
            model.state_space(), sample, lags=options.lags, auxiliary=model.auxiliary, cost=cost
        )
    worst = {name: found[0].dates if (found := episodes(gap)) else "" for name, gap in result.gap.items()}
    paths = {name: getattr(result, name) for name in ("data", "coupled", "states", "shocks")}
    facts = {
        "Sample": str(sample),
        "Auxiliary model": str(result.auxiliary),
        "Transport cost": cost,
        "Coupled series": COUPLED_SERIES,
        "Parameters": f"the estimates in {options.model}" if saved else "as given, not estimated",
    }
    shocks = result.shocks.iloc[start_periods(result.presample) :]
    tables = {
        "Fit of each series": result.r_squared.to_frame().assign(largest_gap=pd.Series(worst)),
        "Standardised shocks": pd.DataFrame({"mean": shocks.mean(), "sd": shocks.std(ddof=0)}),
    }
    document = {
        "model": model.info.name,
        "sample": sample_of(sample),
        "provenance": provenance_of(sample.table),
        "auxiliary": str(result.auxiliary),
        "params": model.defaults,
        "r_squared": result.r_squared,
    }
    return Outcome(
        Summary(f"{model.info.name}: optimal transport filter", facts, tables, ()),
        document | paths,
        pd.concat([table.add_prefix(f"{kind}.") for kind, table in paths.items()], axis=1).rename_axis(
            "period"
        ),
        lambda plots: plots.fit(result, recessions=options.recessions),
        "" if options.csv else "Add --csv FILE or --json for the coupled series, states and shocks.",
    )
