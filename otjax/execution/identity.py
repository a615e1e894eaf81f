"""A digest of a task that does not depend on the process, the machine or JAX's version."""

import dataclasses
import dis
import enum
import functools
import hashlib
import numbers
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from ..runtime.reachable import code_blocks, filled_cells, is_cached, package_of
from ..runtime.source_digest import DIGEST_AT_IMPORT
from .declared import DECLARED, WITHOUT_FIELDS, Unordered
from .task_program import as_numbers

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
#: Stands for the version of an object of otjax's that is read by its fields, which any edit may change.
_UNDECLARED = 0


def fingerprint(task: Any) -> str:
    """A digest of the task's arrays and settings, and of the values that its functions hold.

    Those are a function's closure and defaults and, for the user's own functions, their decimal
    constants and the globals they read. Numbers count to single precision, so that rounding on another
    machine does not make another study. Code itself is left out, since it compiles differently from one
    version to the next: a change there shows when `run_many` recomputes a saved run.

    Of a model, a loss or a fit it takes names, values, data and options, and then ends in their version.

    That ending is `-v2`. Any other object of otjax's, except a state space, a parameter, a prior or an
    auxiliary model, adds a digest of otjax's source. Fingerprints with different endings cannot be
    compared, so the last 16 saved runs are then computed again, and must agree to 1e-3 of their largest
    entry.
    """
    digest, versions = hashlib.sha256(), {1}
    for part in _parts(task, (), versions):
        digest.update(len(part).to_bytes(8, "little") + part)
    if _UNDECLARED in versions:
        return f"{digest.hexdigest()[:32]}-{DIGEST_AT_IMPORT[:8]}"
    return digest.hexdigest()[:32] + ("" if versions == {1} else f"-v{max(versions)}")


def _parts(value: Any, ancestors: tuple[int, ...], versions: set[int]) -> Iterator[bytes]:
    """Adds to `versions` that of each of otjax's objects."""
    if isinstance(value, enum.Enum):
        yield value.name.encode()
    elif isinstance(value, bytes):
        yield value
    elif value is None or isinstance(value, str | numbers.Integral):
        yield str(value).encode()
    elif isinstance(value, float | complex | np.generic | np.ndarray | jax.Array):
        yield from _array_parts(np.asarray(as_numbers(value)))
    elif isinstance(value, set | frozenset | Unordered):
        yield from sorted(b"\0".join(_parts(member, ancestors, versions)) for member in value)
    elif id(value) not in ancestors:
        version, content = _declaration(value)
        versions.add(version)
        yield b"("
        for child in content(value):
            yield from _parts(child, (*ancestors, id(value)), versions)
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


def _declaration(value: Any) -> tuple[int, Callable[[Any], list[Any]]]:
    owners = [value] if isinstance(value, types.FunctionType) else type(value).__mro__
    ours = [one.__name__ for one in owners if package_of(one.__module__) == "otjax"]
    if ours[:1] == [type(value).__name__] and ours[0] in DECLARED:
        return DECLARED[ours[0]]
    return 1 if set(ours) <= WITHOUT_FIELDS else _UNDECLARED, _children


def _children(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: list(_parts(item[0], (), set())))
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
        return [getattr(value, field.name, None) for field in dataclasses.fields(value) if field.compare]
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
    if package_of(kind.__module__) != "otjax" and file.startswith(_LIBRARY_FOLDERS):
        return []
    return [one for name, one in sorted(getattr(value, "__dict__", {}).items()) if not is_cached(kind, name)]


def _held_by(function: types.FunctionType) -> list[Any]:
    held = [list(filled_cells(function).values()), function.__defaults__, function.__kwdefaults__]
    if package_of(function.__globals__.get("__package__")) == "otjax":
        return held
    if function.__code__.co_filename.startswith(_LIBRARY_FOLDERS):
        return [getattr(function, "__wrapped__", function.__name__)]
    steps = [step for block in code_blocks(function.__code__) for step in dis.get_instructions(block)]
    # Only those that are loaded: which others `co_consts` keeps after folding depends on Python's version.
    constants = {
        step.argval for step in steps if step.opcode in dis.hasconst and isinstance(step.argval, float)
    }
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
    return [*held, constants, [function.__globals__[name] for name in sorted(names)]]
