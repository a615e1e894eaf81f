"""`M_`, `oo_` and `options_`, as far as a model's MATLAB code reads them, and Dynare's functions on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..matlab import indexing
from ..matlab.faults import Fault, Mistake
from ..matlab.frames import spoiled
from ..matlab.interpreter import Interpreter
from ..matlab.library.table import Table
from ..matlab.reach import ANY, Reach
from ..matlab.values import (
    EMPTY,
    NameList,
    PartialStruct,
    PartlyKnown,
    Unknown,
    as_value,
    cell_of,
    elements,
    known,
    numeric,
    text,
    texts,
)

GLOBALS = ("M_", "oo_", "options_", "estim_params_", "bayestopt_", "estimation_info")
FUNCTIONS = Table()


def names_of(kinds: Mapping[str, str], kind: str) -> list[str]:
    return [name for name, declared in kinds.items() if declared == kind]


def name_list(names: Sequence[str]) -> NameList:
    return NameList(cell_of(names).items)


def declared_fields(kinds: Mapping[str, str], name: str) -> dict[str, Any]:
    """The fields of `M_` that follow from the declarations. No auxiliary variable is counted."""
    fields: dict[str, Any] = {"aux_vars": EMPTY, "fname": as_value(name)}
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


def _parameter(interpreter: Interpreter, name: Any) -> tuple[PartialStruct, list[Any]]:
    model = known(interpreter.base.globals["M_"])
    if text(name) not in (names := texts(known(model["param_names"]))):
        raise Mistake(f"'{text(name)}' is not a parameter.")
    return model, [as_value(names.index(text(name)) + 1)]


def _in_part(array: Any) -> Any:
    return array if isinstance(array, PartlyKnown) else known(array)


def spoil_setters(interpreter: Interpreter, reach: Reach, fault: Fault) -> None:
    """In place of the calls of Dynare's setters that were not run."""
    structs = interpreter.base.globals
    for function, name in sorted(reach.setters):
        if function == "set_param_value":
            _spoil_parameter(interpreter, name, fault)
        else:
            structs["M_"] = spoiled(structs["M_"], "Sigma_e", fault)


def _spoil_parameter(interpreter: Interpreter, name: str, fault: Fault) -> None:
    model = interpreter.base.globals["M_"]
    if not isinstance(model, dict) or not isinstance(declared := model.get("param_names"), NameList):
        return
    names, params = texts(declared), model["params"]
    for one in names if name == ANY else [name]:
        interpreter.base.set(one, Unknown(fault))
    if name in names and isinstance(params, np.ndarray | PartlyKnown) and elements(params).size == len(names):
        numbers = elements(params)
        gaps, faults = np.zeros(numbers.shape), tuple[Fault, ...]()
        if isinstance(params, PartlyKnown):
            gaps, faults = params.gaps.copy(), params.faults
        gaps.flat[names.index(name)] = len(faults) + 1
        params = PartlyKnown.of(numbers, gaps, (*faults, fault))
    else:
        params = Unknown(fault)
    interpreter.base.globals["M_"] = with_fields(model, {"params": params})


@FUNCTIONS.full("set_param_value")
def _set_parameter(interpreter: Interpreter, _: int, name: Any, value: Any) -> None:
    model, place = _parameter(interpreter, name)
    params = indexing.write(_in_part(model["params"]), place, numeric(value))
    interpreter.base.globals["M_"] = with_fields(model, {"params": params})
    interpreter.base.set(text(name), value)


@FUNCTIONS.full("get_param_by_name")
def _get_parameter(interpreter: Interpreter, _: int, name: Any) -> Any:
    model, place = _parameter(interpreter, name)
    return indexing.read(_in_part(model["params"]), place)


FUNCTIONS.simple("add_auxiliary_variables_to_steadystate")(lambda levels, *_: levels)
