"""Parameter values as a file that Dynare can `@#include`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...definition.model import Model, origin_of
from ...errors import ModelError, OtjaxError, listed
from ...runtime.capabilities import Feature, Kind
from ...runtime.files import replace_atomically
from ..places import read_text

_HEADER = "// Estimates written by otjax."
_USE = "// Include this file after the calibration and the shocks block, and before steady or stoch_simul."
#: A line break would end a comment, and Dynare expands macros even inside one.
_NOT_PLAIN = re.compile(r"[^\w .,:=-]", re.ASCII)


class FileNames(NamedTuple):
    """From the model's names to the file's own."""

    #: Each parameter's key: its declared name, `stderr e`, `corr e u` or `cov e u`.
    parameters: Mapping[str, str]
    #: Each shock's declared name, or that of the variable whose measurement error it is.
    shocks: Mapping[str, str]
    #: Variables measured with error that the file's `varobs` lacks.
    unobserved: tuple[str, ...]
    #: How the file was read, where Dynare must be told the same.
    remarks: tuple[str, ...]
    #: The name tag of each equation of the model block, or "". A planner's model has none to edit.
    equations: tuple[str, ...]
    equation_texts: tuple[str, ...]
    predetermined: frozenset[str]
    in_logs: bool


def check_writable(model: Model, path: str | os.PathLike[str]) -> FileNames:
    """Refuse a model that Dynare could not follow, and a path that holds anything but earlier estimates."""
    origin = origin_of(model)
    if origin is None or origin.file_names is None:
        raise Feature.TO_DYNARE.refusal(Kind.NO_FILE)
    if any(change == "with_sunspots" for change, _ in origin.changes):
        raise Feature.TO_DYNARE.refusal(Kind.ADDED_SUNSPOTS)
    if unobserved := origin.file_names.unobserved:
        raise ModelError(
            f"Dynare allows a measurement error on {listed(unobserved)} only if the file's varobs has it. "
            "Add it there, and fit again."
        )
    target = Path(path).expanduser()
    text = read_text(target) if target.is_file() else ""
    if text and (not text.startswith(_HEADER) or re.search(r"(?m)^\s*(model|varexo|parameters)\b", text)):
        raise OtjaxError(
            f"{path} exists and is not a file of estimates from otjax, so it may be a model's. "
            "Choose another name."
        )
    return origin.file_names


def write_estimates(model: Model, params: Mapping[str, float], path: str | os.PathLike[str]) -> None:
    """Write every value, fixed ones too, since `fix` and the defaults may differ from the file's own."""
    names = check_writable(model, path)
    removed = {declared for shock, declared in names.shocks.items() if shock not in model.shocks}
    values, assignments, shocks = {**model.fixed, **params}, [], []
    for name, key in names.parameters.items():
        word, *subjects = key.split()
        value = 0.0 if removed.intersection(subjects) else float(values[name])
        if not subjects:
            assignments.append(f"{key} = {value!r};")
        elif word == "stderr":
            shocks.append(f"  var {subjects[0]}; stderr {value!r};")
        else:
            shocks.append(f"  {'corr' if word == 'corr' else 'var'} {', '.join(subjects)} = {value!r};")
    remarks = [f"// {_NOT_PLAIN.sub('?', remark)}" for remark in names.remarks]
    with replace_atomically(path) as temporary:
        lines = [_HEADER, _USE, *remarks, *assignments, "shocks;", *shocks, "end;", ""]
        temporary.write_text("\n".join(lines), encoding="utf-8")
