"""Functions of the parameters, with errors and intervals that do not assume the model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..definition.model import Model
from ..errors import OtjaxError
from ..inference.robust_draws import RobustDraws
from .parameter_draws import PlainDraws

#: A function of a Series of the parameters; or, by name, formulas or functions that each give a number.
Derived = Callable[[pd.Series], Any] | Mapping[str, str | Callable[[pd.Series], Any]]


class DerivedQuantities:
    """It is made before the refits, so that a mistake shows at once."""

    def __init__(self, model: Model, functions: Derived, theta: np.ndarray) -> None:
        self._model = model
        if isinstance(functions, Mapping) and functions:
            parts = {
                name: one if callable(one) else self._formula(name, one) for name, one in functions.items()
            }
            functions = lambda params: {name: part(params) for name, part in parts.items()}  # noqa: E731
        if not callable(functions):
            raise OtjaxError(
                "Give a function of the parameters, or formulas by name, as in "
                f"{{'double': '2*{model.parameter_names[0]}'}}."
            )
        self._function = functions
        self._estimate = self._at(theta)
        if not np.isfinite(self._estimate).any():
            raise OtjaxError("The function of the parameters has no finite value at the estimates. Check it.")

    def table(self, draws: RobustDraws | PlainDraws, alpha: float) -> pd.DataFrame:
        values = np.full((len(draws.points), len(self._estimate)), np.nan)
        for row, theta in zip(values, draws.points, strict=True):
            try:
                row[:] = self._at(theta)
            except OtjaxError, ArithmeticError:
                continue  # `spread` counts these, and warns.
        return pd.DataFrame(draws.spread(values, alpha)._asdict(), self._estimate.index)

    def _at(self, theta: np.ndarray) -> pd.Series:
        params = dict(zip(self._model.parameter_names, theta, strict=True)) | dict(self._model.fixed)
        with np.errstate(all="ignore"):
            value = self._function(pd.Series(params, dtype=float))
        if isinstance(value, pd.DataFrame):
            value = value.stack(list(range(value.columns.nlevels)), future_stack=True)
        try:
            if isinstance(value, Mapping | pd.Series):
                return pd.Series(value).astype(float)
            return pd.Series(np.asarray(value, float).ravel())
        except TypeError, ValueError:
            raise OtjaxError(
                f"A function of the parameters must give a number, or a table of numbers, not {value!r}."
            ) from None

    def _formula(self, name: str, formula: str) -> Callable[[pd.Series], float]:
        from ..readers.formulas import formula_of_parameters  # The reader is slow to import.

        return formula_of_parameters(name, formula, [*self._model.parameter_names, *self._model.fixed])
