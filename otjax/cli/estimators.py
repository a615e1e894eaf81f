"""From the command's flags to a fit, by any estimator."""

import argparse
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..definition.model import Model
from ..errors import OtjaxError, SolutionError, listed
from ..fits.estimate import estimate
from ..fits.likelihood_fit import maximum_likelihood, posterior_mode
from ..readers.dynare.mode_file import saved_mode
from ..runtime.wording import as_typed
from .inputs import cell_options, load_data, load_model
from .outputs import Messages
from .saved_fits import note_preparation, saved_fit
from .values import is_saved_fit

_SEARCH = "optimizer", "max_steps"
#: The options that each method has of its own.
_OPTIONS = {
    "transport": ("lags", "weights", "cost", "prior_weight", "ragged", "floor", "intervals", *_SEARCH),
    "mode": ("diffuse", *_SEARCH),
    "likelihood": ("diffuse", *_SEARCH),
    "posterior": ("diffuse", "draws", "warmup", "chains", "target_accept"),
}


def fit_of(options: argparse.Namespace, messages: Messages) -> Any:
    """The saved fit that MODEL names, or else a new one."""
    if is_saved_fit(options.model):
        return saved_fit(options, messages)
    check_methods(options, [method := vars(options).get("method", "transport")])
    return estimated(*model_and_data(options, messages), method, options, messages)


def check_methods(options: argparse.Namespace, methods: Sequence[str], tested: bool = False) -> None:
    """Refuse flags that none of the methods takes. The tests of any fit take the VAR's lags."""
    used = {name for method in methods for name in _OPTIONS[method]} | ({"lags"} if tested else set())
    idle = {name for names in _OPTIONS.values() for name in names} - used
    if typed := [flag for flag in options.typed if flag[2:].removeprefix("no-").replace("-", "_") in idle]:
        raise OtjaxError(
            f"{listed(typed)} would have no effect with {as_typed('--method', ','.join(methods))}. "
            "Leave that out."
        )


def model_and_data(options: argparse.Namespace, messages: Messages) -> tuple[Model, pd.DataFrame]:
    model = load_model(options.model, options)
    model, data = load_data(model if options.params else solvable_start(model, messages), options)
    note_preparation(data, options)
    if vars(options).get("to_dynare") is not None:
        from ..readers.dynare.estimates_file import check_writable

        check_writable(model, options.to_dynare)
    return model, data


def solvable_start(model: Model, messages: Messages) -> Model:
    """Dynare never tries the initial values of a file with a `mode_file`, so they may have no solution."""
    try:
        if mode := saved_mode(model):
            model.state_space()
    except SolutionError:
        messages.warn(
            "The model has no unique solution at its initial values, so the search starts from its "
            "mode_file after all."
        )
        return model.with_defaults(mode)
    return model


def estimated(
    model: Model, data: pd.DataFrame, method: str, options: argparse.Namespace, messages: Messages
) -> Any:
    messages.progress(
        f"Compiling, and fitting {model.info.name}{'' if method == 'transport' else f' ({method})'}"
    )
    given = vars(options) | {"exclude": None, "floor": None} | cell_options(options)
    names = {*_OPTIONS[method], "starts", "seed", "exclude", "presample"} - {"intervals"}
    choices = {name: given[name] for name in names if given.get(name) is not None}
    estimators: dict[str, Any] = {
        "transport": estimate,
        "mode": posterior_mode,
        "likelihood": maximum_likelihood,
    }
    if method == "posterior":
        from ..bayes.samplers import posterior  # NumPyro is slow to import.

        estimators[method] = posterior
    return estimators[method](model, data, **choices, progress=not options.quiet)
