"""A digest of a task that does not depend on the process, the machine or JAX's version."""

import dataclasses
import dis
import enum
import functools
import hashlib
import numbers
import re
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from ..definition.array_model import ArrayModel
from ..definition.dsge import DSGE
from ..definition.model import Model, origin_of
from ..runtime.later_fields import is_unset_later_field
from ..runtime.reachable import code_blocks, filled_cells
from .task_program import as_numbers

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
#: Ends the digest of a task that holds a loss or a fit. Raise it when a release changes their fields.
_LAYOUT = b"-layout2"


def fingerprint(task: Any) -> str:
    """A digest of the task's arrays and settings, and of the values that its functions hold.

    Those are a function's closure and defaults and, for the user's own functions, their decimal
    constants and the globals they read. Numbers count to single precision, so that rounding on another
    machine does not make another study. Code itself is left out, since it compiles differently from one
    version to the next: a change there shows when `run_many` recomputes a saved run.
    """
    digest, suffix = hashlib.sha256(), ""
    for part in _parts(task, ()):
        digest.update(len(part).to_bytes(8, "little") + part)
        suffix = _LAYOUT.decode() if _LAYOUT in part else suffix
    return digest.hexdigest()[:32] + suffix


def differ_in_layout(saved: Any, wanted: Any) -> bool:
    """Whether these are fingerprints from two releases that lay a loss out differently."""
    there, here = (re.fullmatch(r"[0-9a-f]{32}(-layout\d+)?", str(one)) for one in (saved, wanted))
    return bool(there and here and here[1] and there[1] != here[1])


def _parts(value: Any, ancestors: tuple[int, ...]) -> Iterator[bytes]:
    if isinstance(value, enum.Enum):
        yield value.name.encode()
    elif isinstance(value, bytes):
        yield value
    elif value is None or isinstance(value, str | numbers.Integral):
        yield str(value).encode()
    elif isinstance(value, float | complex | np.generic | np.ndarray | jax.Array):
        yield from _array_parts(np.asarray(as_numbers(value)))
    elif isinstance(value, set | frozenset):
        yield from sorted(b"\0".join(_parts(member, ancestors)) for member in value)
    elif id(value) not in ancestors:
        yield b"("
        for child in _children(value):
            yield from _parts(child, (*ancestors, id(value)))
        yield b")"


def _array_parts(array: np.ndarray) -> Iterator[bytes]:
    yield str(array.shape).encode()
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag])
    if array.dtype.kind == "f":
        mantissa, exponent = np.frexp(array)
        rounded = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent) + 0.0
        yield np.where(np.isnan(rounded), np.nan, rounded).astype("<f8").tobytes()
    elif array.dtype.kind in "biu":
        yield array.astype("<i8").tobytes()


def _children(value: Any) -> list[Any]:
    if isinstance(value, ArrayModel):
        return [_LAYOUT, *(getattr(value, field.name) for field in dataclasses.fields(value))]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: list(_parts(item[0], ())))
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        return _held_by(value)
    if isinstance(value, type | types.ModuleType):
        return []
    if dataclasses.is_dataclass(value):
        return [
            getattr(value, field.name, None)
            for field in dataclasses.fields(value)
            if field.compare and not is_unset_later_field(value, field)
        ]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if hasattr(value, "to_numpy") and hasattr(value, "index"):
        return [value.to_numpy()]
    branches = jax.tree.leaves(value, is_leaf=lambda node: node is not value)
    if len(branches) == 1 and branches[0] is value:
        return _attributes(value)
    # By name, since NumPyro's distributions flatten in another order in each process.
    names = {id(one): name for name, one in sorted(getattr(value, "__dict__", {}).items())}
    return sorted(branches, key=lambda branch: names.get(id(branch), ""))


def _attributes(value: Any) -> list[Any]:
    """The state of a plain object of otjax's or the user's, without what it has merely cached."""
    kind = type(value)
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    if kind.__module__.partition(".")[0] != "otjax" and file.startswith(_LIBRARY_FOLDERS):
        return []
    state = dict(getattr(value, "__dict__", {}))
    if isinstance(value, Model) and isinstance(builder := state["_builder"], DSGE):
        # As in stored digests, which count the removal of means among the solver's settings.
        state["_builder"] = [*_children(builder), value.info.sample.demean]
        if (origin := origin_of(value)) and origin.maker != "dynare":
            state["info"] = dataclasses.replace(value.info, tex_names={})  # Stored digests predate these.
    return [
        one
        for name, one in sorted(state.items())
        if not isinstance(getattr(kind, name, None), functools.cached_property)
    ]


def _held_by(function: types.FunctionType) -> list[Any]:
    code = function.__code__
    is_ours = (function.__globals__.get("__package__") or "").partition(".")[0] == "otjax"
    if not is_ours and code.co_filename.startswith(_LIBRARY_FOLDERS):
        return [getattr(function, "__wrapped__", function.__name__)]
    held = [list(filled_cells(function).values()), function.__defaults__, function.__kwdefaults__]
    if is_ours:
        return held
    blocks = list(code_blocks(code))
    constants = {one for block in blocks for one in block.co_consts if isinstance(one, float)}
    names = {name for block in blocks for name in _global_names(block)} & function.__globals__.keys()
    return [*held, constants, [function.__globals__[name] for name in sorted(names)]]


def _global_names(code: types.CodeType) -> set[str]:
    return {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
