"""`M_`, `oo_` and `options_`, as far as a model's MATLAB code reads them, and Dynare's functions on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..matlab import indexing
from ..matlab.faults import Mistake
from ..matlab.interpreter import Interpreter
from ..matlab.library.table import Table
from ..matlab.values import EMPTY, NameList, PartialStruct, as_value, cell_of, known, numeric, text, texts

GLOBALS = ("M_", "oo_", "options_", "estim_params_")
FUNCTIONS = Table()


def names_of(kinds: Mapping[str, str], kind: str) -> list[str]:
    return [name for name, declared in kinds.items() if declared == kind]


def name_list(names: Sequence[str]) -> NameList:
    return NameList(cell_of(names).items)


def declared_fields(kinds: Mapping[str, str]) -> dict[str, Any]:
    """The fields of `M_` that follow from the declarations. No auxiliary variable is counted."""
    fields: dict[str, Any] = {"aux_vars": EMPTY, "fname": as_value("model")}
    for prefix, kind in (
        ("endo", "var"),
        ("exo", "varexo"),
        ("exo_det", "varexo_det"),
        ("param", "parameters"),
    ):
        names = names_of(kinds, kind)
        fields |= {f"{prefix}_names": name_list(names), f"{prefix}_nbr": as_value(len(names))}
    return fields | {"orig_endo_nbr": fields["endo_nbr"]}


def with_fields(struct: Any, fields: Mapping[str, Any]) -> PartialStruct:
    return PartialStruct((struct if isinstance(struct, dict) else {}) | dict(fields))


def column(values: Sequence[float]) -> np.ndarray:
    return np.array(values, float).reshape(-1, 1)


def _parameter(interpreter: Interpreter, name: Any) -> tuple[PartialStruct, list[Any]]:
    model = known(interpreter.base.globals["M_"])
    if text(name) not in (names := texts(model["param_names"])):
        raise Mistake(f"'{text(name)}' is not a parameter.")
    return model, [as_value(names.index(text(name)) + 1)]


@FUNCTIONS.full("set_param_value")
def _set_parameter(interpreter: Interpreter, _: int, name: Any, value: Any) -> None:
    model, place = _parameter(interpreter, name)
    params = indexing.write(known(model["params"]), place, numeric(value))
    interpreter.base.globals["M_"] = with_fields(model, {"params": params})


@FUNCTIONS.full("get_param_by_name")
def _get_parameter(interpreter: Interpreter, _: int, name: Any) -> Any:
    model, place = _parameter(interpreter, name)
    return indexing.read(known(model["params"]), place)


FUNCTIONS.simple("add_auxiliary_variables_to_steadystate")(lambda levels, *_: levels)
