"""`otjax check`."""

import argparse

import numpy as np
import pandas as pd

from ..analysis.decompositions import chosen_variables
from ..definition.model import Model, builder_of, kinds_of, transport_obstacle
from ..display.summary import Summary
from ..errors import OtjaxError, listed
from ..estimation.loss_setup import sample_for
from ..estimation.model_traits import traits_of
from ..filters.trend_check import check_trends
from ..inference.identifiability import identification
from ..runtime.capabilities import Feature
from ..sample.floor_notice import floor_note
from ..statespace.cycles import cycle_filter
from ..transport.auxiliary_checks import check_values
from .estimators import solvable_start
from .fit_commands import sample_of
from .inputs import cell_options, filter_options, load_data, load_model
from .outputs import Messages, Outcome, stacked


def run(options: argparse.Namespace, messages: Messages) -> Outcome:
    model, data = load_model(options.model, options), None
    model = model if options.params else solvable_start(model, messages)
    if options.data is not None:
        model, table = load_data(model, options)
        data = sample_for(model, table, **cell_options(options))
    messages.progress(f"Compiling, and solving {model.info.name}")
    process = model.state_space(all_variables=not model.observables)
    linear = None if Feature.STEADY_STATE.lacking(kinds_of(model)) else process._linear_form()
    rests = linear is not None and not builder_of(model).drifts(linear)
    steady = model.steady_state() if rests else None
    facts = {
        "Solution": "unique",
        "Shocks": listed(model.shocks, 40),
        "Observables": listed(model.observables, 40) or "none",
        "Parameters": f"{len(model.parameters)} estimated, {len(model.fixed)} fixed",
    }
    if model.constraints:
        facts["Constraints"] = (
            f"{listed(model.constraints)}. The solution and steady state are the slack regime's"
        )
    tables = {} if steady is None else {"Steady state": steady.to_frame()}
    filters, filtered = filter_options(options), {}
    if cycle := cycle_filter(**filters):
        filtered["filtered_moments"] = tables[f"Moments, after the {cycle.title}"] = model.moments(**filters)
    elif model.order == 2:
        tables["Moments at second order"] = model.moments()
    if (options.percent or options.variables) and options.plot is None:
        raise OtjaxError("--percent and --variables choose what is plotted. Add --plot FILE.")
    plotted = chosen_variables(model, options.variables, model.observables)
    trend = None
    if process._trend is not None and model.observables:
        trend = pd.Series(process._trend.tolist(), model.observables, name="per_period")
        tables["Trend"] = trend.to_frame()
    if model.parameters:
        rows = {one.name: (one.value, *one.range) for one in model.parameters}
        tables["Estimated parameters"] = pd.DataFrame(rows, ["value", "lower", "upper"]).T
    document = (
        {
            "model": model.info.name,
            "shocks": model.shocks,
            "observables": model.observables,
            "estimated": model.parameter_names,
            "params": model.defaults,
            "steady_state": steady,
            "skipped": model.info.skipped,
        }
        | filtered
        | ({} if trend is None else {"trend": trend})
    )
    if data is not None:
        sample = data.table
        check_values(~np.isnan(data.values), model.observables, model.auxiliary)
        check_trends(process, data)
        facts["Sample"], document["sample"] = str(data), sample_of(data)
        moments = pd.DataFrame({"data_mean": sample.mean(), "data_sd": sample.std(ddof=0)})
        if linear is not None and rests and model.order == 1:
            middle = 0.0 if trend is None else trend.to_numpy() * (len(sample) + 1) / 2
            moments["model_mean"] = (linear.mu + middle).tolist()
        tables["Observables"] = document["moments"] = moments
    notes = _notes(model) + ([note] if data is not None and (note := floor_note(data)) else [])
    if model.parameters and model.observables and not transport_obstacle(model):
        messages.progress("Checking identification")
        diagnosis = identification(model, data)
        notes += diagnosis.warnings
        outcome = (
            "see the warnings" if diagnosis.warnings else "the data move every combination of parameters"
        )
        periods = "simulated periods" if data is None else "periods"
        facts["Identification"] = f"{outcome} (on {diagnosis.nobs} {periods})"
        document |= {"unidentified": diagnosis.unidentified, "weakly_identified": diagnosis.weakly_identified}
    skipped = "\n".join(["Skipped in the file", *(f"- {line}" for line in model.info.skipped)])
    return Outcome(
        Summary(f"{model.info.name}: check", facts, tables, tuple(notes)),
        document,
        stacked({heading.lower().replace(" ", "_"): table for heading, table in tables.items()}),
        lambda plots: plots.impulse_responses(
            model.impulse_responses(percent=options.percent),
            variables=plotted or model.variables[:12],
            percent=options.percent,
            names=options.names,
            model=model,
        ),
        skipped if model.info.skipped else "",
    )


def _notes(model: Model) -> list[str]:
    """What would stop a fit, or limit what it can say."""
    notes = [
        f"'{one.name}' is {one.value:g}, outside its bounds, so no fit can start. See --params and --bounds."
        for one in model.parameters
        if not one.range[0] <= one.value <= one.range[1]
    ]
    if not model.parameters:
        notes.append("Nothing is estimated. To fit the model, add estimated_params or --estimated.")
    if not model.observables:
        return [*notes, "Nothing is observed. To fit or filter, add varobs or --observables."]
    if obstacle := transport_obstacle(model):
        return [*notes, obstacle]
    traits = traits_of(model.state_space(), model.auxiliary)
    if traits.singular:
        notes.append(
            "The model is singular: its shocks do not move the observables independently. It can be "
            "fitted and filtered by transport, but has no likelihood and no Kalman filter."
        )
    if traits.uncovered:
        notes.append(f"Large-sample inference does not cover {traits.uncovered}. Fit with --bootstrap.")
    return notes
