"""A saved fit in place of MODEL, and the files that keep a new one."""

import argparse
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..errors import OtjaxError, listed
from ..fits.transport_fit import Fit
from ..loading import load_fit
from ..runtime.wording import as_typed
from ..sample.rule import SampleRule, mark_selected
from . import flags
from .inputs import cell_options, load_data
from .outputs import Messages

#: The key of `DataFrame.attrs` that holds the flags by which the command prepared the data.
_FLAGS = "otjax_flags"
#: The same in a fixed order and without quotes, to compare. Release 0.1.0 saved only this.
_PREPARED = "otjax_prepared"
_BY_NAMES = ("log", "growth", "difference", "detrend", "demean")


def saved_fit(options: argparse.Namespace, messages: Messages) -> Any:
    """The fit that MODEL names, applied to DATA if there are any."""
    settled = {"presample", "floor"} | _names_of(flags.add_estimation) | _names_of(flags.add_method)
    settled |= set() if "bootstrap" in options else {"seed"}
    settled |= _names_of(lambda command: flags.add_model(command, ""))
    _refuse(options, settled, "its own model and options")
    if options.data is None:
        about_data = _names_of(flags.add_data) | _names_of(flags.add_cells)
        _refuse(options, about_data, "its own data, and DATA is not given")
    messages.progress(f"Compiling, and loading {options.model}")
    fit = load_fit(options.model)
    if not isinstance(fit, Fit) and (options.data is not None or options.command == "filter"):
        raise OtjaxError(
            f"{options.model} is a likelihood fit, which keeps its own data and has no transport filter. "
            f"Give the model, with {as_typed('--params', options.model)}; or see otjax decompose."
        )
    if options.data is None:
        if vars(options).get("recessions") and not isinstance(fit.data.index, pd.PeriodIndex):
            raise OtjaxError(f"--recessions needs dates, and the data in {options.model} have none.")
        return fit
    before, now = fit.data.attrs.get(_PREPARED), _preparation(options)
    if before is not None and before != now:
        typed = fit.data.attrs.get(_FLAGS) or _typed(_steps_in(before))
        messages.warn(
            f"The saved fit's data were prepared with {typed or 'no flags'}, and these with "
            f"{_typed(_steps(options)) or 'none'}. Unless {listed(options.data)} differs in just that "
            "way, give the same flags."
        )
    first_obs = fit.model.info.sample.first_obs
    _, data = load_data(fit.model.with_sample(first_obs=first_obs), options)
    if options.sample is not None:
        mark_selected(data, SampleRule(first_obs))
    return fit.apply(data, **cell_options(options))


def note_preparation(data: pd.DataFrame, options: argparse.Namespace) -> None:
    """So that a saved fit can tell when later data are prepared in another way."""
    data.attrs |= {_PREPARED: _preparation(options), _FLAGS: _typed(_steps(options))}


def keep(fit: Any, options: argparse.Namespace, messages: Messages) -> None:
    mode = getattr(fit, "fit", fit)
    if mode is not fit and (options.save or options.to_dynare):
        messages.warn("--save and --to-dynare keep the posterior's mode, and not its draws or its means.")
    for path, write in (options.save, mode.save), (options.to_dynare, mode.to_dynare):
        if path is not None:
            write(path)
            messages.progress(f"Saved {path}")


def _steps(options: argparse.Namespace) -> dict[str, list[str]]:
    steps = {name: getattr(options, name) for name in _BY_NAMES}
    steps["scale"] = [f"{name}={factor!r}" for name, factor in options.scale]
    steps["formula"] = [f"{name}={formula}" for name, formula in options.formula]
    first = (options.sample or "").partition(":")[0]
    steps["sample"] = [f"{first}:"] if first else []
    return {name: items for name, items in steps.items() if items}


def _preparation(options: argparse.Namespace) -> str:
    return " ".join(f"--{name} {','.join(sorted(items))}" for name, items in _steps(options).items())


def _steps_in(preparation: str) -> dict[str, list[str]]:
    _, *parts = re.split(rf"(?:^| )--({'|'.join(_BY_NAMES)}|scale|formula|sample) ", preparation)
    # A comma in a formula stands between a function's arguments, or in a column's name between backticks.
    between_formulas = r",(?=[^,=()`]+=)(?=(?:[^`]*`[^`]*`)*[^`]*$)"
    return {
        name: re.split(between_formulas if name == "formula" else ",", items)
        for name, items in zip(parts[::2], parts[1::2], strict=True)
    }


def _typed(steps: dict[str, list[str]]) -> str:
    return " ".join(
        as_typed(f"--{name}", value)
        for name, items in steps.items()
        for value in (items if name == "formula" else [",".join(items)])
    )


def _names_of(add: Callable[[argparse.ArgumentParser], object]) -> set[str]:
    add(scratch := argparse.ArgumentParser())
    return set(vars(scratch.parse_args([])))


def _refuse(options: argparse.Namespace, names: set[str], holding: str) -> None:
    if idle := [flag for flag in options.typed if flag[2:].removeprefix("no-").replace("-", "_") in names]:
        raise OtjaxError(
            f"{listed(idle)} would have no effect: {options.model} is a saved fit with {holding}. "
            "Leave that out, or fit again."
        )
