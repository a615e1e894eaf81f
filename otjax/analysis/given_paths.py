"""What a user asks of a scenario, checked: the paths, the shocks that may move, and their foresight."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..definition.info import Scenario
from ..definition.model import Model, builder_of
from ..errors import DataError, ModelError, OtjaxError, listed, suggestion
from ..runtime.arguments import check_flag, check_known
from ..runtime.capabilities import Feature, Kind
from ..runtime.wording import either, setting, spelled
from ..sample.columns import as_list


class Request(NamedTuple):
    #: A column for each variable, with NaN where it is free.
    paths: pd.DataFrame
    shocks: tuple[str, ...] | None
    anticipated: bool

    @property
    def active(self) -> np.ndarray:
        """The periods in which each chosen shock moves. Dynare pairs shocks and paths in their order."""
        given = self.paths.notna().to_numpy()
        assert self.shocks is not None
        if len(self.shocks) == given.shape[1]:
            return given
        return np.tile(given.any(axis=1, keepdims=True), len(self.shocks))


def request_of(
    model: Model,
    kinds: tuple[Kind, ...],
    names: list[str],
    index: pd.Index,
    given: Any,
    shocks: Any,
    anticipated: bool,
) -> Request:
    """`names` are those that may be given, and `index` the periods ahead."""
    check_flag("anticipated", anticipated)
    if given is not None:
        Feature.GIVEN_PATHS.require(kinds)
    if isinstance(given, str):
        scenario = _from_file(model, given)
        given, shocks = scenario.paths, (scenario.shocks or None) if shocks is None else shocks
    paths = _paths(given, names, index)
    if (shocks is not None or anticipated) and paths.isna().all(axis=None):
        option = spelled("anticipated") if anticipated else spelled("shocks")
        raise OtjaxError(f"{option} says how a path is met, and there is none. Add {spelled('given')}.")
    if anticipated:
        sunspots = (Kind.ADDED_SUNSPOTS,) if builder_of(model).has_sunspots else ()
        Feature.ANTICIPATION.require(kinds + sunspots)
    if shocks is not None:
        Feature.CHOSEN_SHOCKS.require(kinds)
        shocks = tuple(as_list(shocks))
        check_known("shock", shocks, model.shocks)
        if not shocks or len(set(shocks)) < len(shocks):
            raise OtjaxError(f"{spelled('shocks')} must name at least one shock, and each once.")
    return Request(paths, shocks, bool(anticipated))


def _from_file(model: Model, word: str) -> Scenario:
    scenarios, match = model.info.scenarios, re.fullmatch(r"file(?::(\d{1,4}))?", word)
    if match is None:
        raise DataError(
            f"{spelled('given')} must map variables to their paths, or be 'file' for the model file's "
            f"conditional_forecast_paths, not {word!r}."
        )
    if not scenarios:
        raise ModelError(f"{model.info.name} has no conditional_forecast_paths. Give the paths yourself.")
    number = int(match[1] or len(scenarios) == 1)
    if not 1 <= number <= len(scenarios):
        raise ModelError(
            f"{model.info.name} has {len(scenarios)} conditional forecast{'s' if scenarios[1:] else ''}. "
            f"Choose by its number, as in {setting('given', 'file:1')}."
        )
    if scenarios[number - 1].problem:
        raise ModelError(scenarios[number - 1].problem)
    return scenarios[number - 1]


def _paths(given: Any, names: list[str], index: pd.Index) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame | None):
        raise DataError(f"given must map variables to their paths, as in {{'{names[0]}': [1.0, 1.5]}}.")
    paths = {}
    for name, path in ({} if given is None else given).items():
        if name not in names:
            raise DataError(
                f"The model has no observable or state '{name}', nor such a variable. "
                f"{suggestion(name, names)}"
            )
        if isinstance(path, pd.Series) and not path.index.equals(pd.RangeIndex(len(path))):
            labels = path.set_axis(path.index.astype(str))
            if len(strangers := labels.index.difference(index.astype(str))):
                raise DataError(
                    f"given has dates outside the forecast, {index[0]} to {index[-1]}: {listed(strangers)}."
                )
            path = labels.reindex(index.astype(str))
        try:
            values = np.atleast_1d(np.asarray(path, float))
        except TypeError, ValueError:
            values = np.array([np.inf])
        if values.ndim > 1 or len(values) > len(index) or np.isinf(values).any():
            raise DataError(
                f"The path of '{name}' must be at most {len(index)} finite numbers, with "
                f"{either('NaN', 'nothing')} where it is free. A longer one needs a longer "
                f"{spelled('horizon')}."
            )
        paths[name] = np.pad(values, (0, len(index) - len(values)), constant_values=np.nan)
    return pd.DataFrame(paths, index, dtype=float)
