"""`otjax respond`."""

import argparse
from typing import Any

import numpy as np

from ..analysis.decompositions import chosen_variables
from ..display.summary import Summary
from ..errors import listed
from .inputs import load_model, mapping
from .outputs import Messages, Outcome


def run(options: argparse.Namespace, messages: Messages) -> Outcome:
    model = load_model(options.model, options)
    given = mapping("--shocks", options.shocks)
    shocks = {name: np.nan_to_num(path) for name, path in given.items()} or None
    shown = chosen_variables(model, options.variables, model.variables)
    messages.progress(f"Compiling, and solving {model.info.name}")
    is_constrained = options.constraints and bool(model.constraints)
    path = model.respond(shocks, periods=options.periods, constraints=is_constrained)[shown]
    facts = {
        "Surprises": f"to {listed(shocks)}" if shocks else "the file's",
        "Solution": f"piecewise linear, within {listed(model.constraints)}" if is_constrained else "linear",
    }

    def draw(_: Any) -> Any:
        from ..report.model_plots import paths_after_surprises

        paths = {"within the constraints" if is_constrained else "linear": path}
        if is_constrained:
            paths["linear"] = model.respond(shocks, periods=options.periods, constraints=False)
        return paths_after_surprises(paths, model, options.names)

    # Rounding error would print a variable at a bound of zero with an exponent.
    printed = path.mask(path.abs() < 1e-12 * path.abs().max(), 0.0).rename_axis(None)
    return Outcome(
        Summary(f"{model.info.name}: paths after surprises", facts, {"In levels, by period": printed}, ()),
        {"model": model.info.name, "params": model.defaults, "constraints": is_constrained, "paths": path},
        path,
        draw,
    )
