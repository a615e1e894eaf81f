"""`otjax evaluate-forecasts`."""

import argparse

import pandas as pd

from ..errors import OtjaxError
from ..studies.forecast_evaluation import METHODS, evaluate_forecasts
from .inputs import cell_options, load_data, load_model
from .outputs import Messages, Outcome


def run(options: argparse.Namespace, messages: Messages) -> Outcome:
    if options.floor:
        raise OtjaxError(
            "Rolling forecasts take no --floor: those of a linear model do not keep to one. Choose a range "
            "before the bound, or --exclude its periods."
        )
    model, data = load_data(load_model(options.model, options), options)
    messages.progress(f"Compiling, and fitting {model.info.name} to each window")
    names = "window", "horizons", "alpha", "lags", "weights", "cost", "prior_weight", "max_steps"
    choices = {name: getattr(options, name) for name in names} | cell_options(options)
    result = evaluate_forecasts(model, data, **choices, progress=not options.quiet)
    tables = {"rmse": result.rmse, "coverage": result.coverage}
    document = {
        "model": model.info.name,
        "window": options.window,
        "alpha": options.alpha,
        "failures": result.failures,
    }
    return Outcome(
        result.summary(),
        document
        | {name: {method: table.loc[method] for method in METHODS} for name, table in tables.items()},
        pd.concat(tables, names=["table"]),
        lambda plots: plots.forecast_errors(result),
    )
