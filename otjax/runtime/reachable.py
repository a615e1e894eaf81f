"""What a user's function or object holds and reads, exactly, and which others it leads to."""

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

#: The objects of these packages are read in full, since they carry a user's functions and numbers.
_CARRIERS = {"otjax", "equinox", "numpyro", "types", "argparse"}
#: Code that is taken not to change while Python runs. All other code is the user's, installed or not.
_LIBRARIES = {
    *sys.stdlib_module_names,
    *_CARRIERS,
    *("jax", "jaxlib", "jaxopt", "jaxtyping", "ml_dtypes", "numpy", "optax", "pandas", "scipy"),
    *("dask", "distributed", "matplotlib", "rich"),
}
_SCALARS = (type(None), int, float, complex, str, bytes, np.generic)
_ARRAYS = (np.ndarray, jax.Array)


class Reading(NamedTuple):
    """`digest` is the same in another process, unless there are `opaque` objects, known by identity alone.

    `links` are the user's functions, classes, modules and objects, each of which has a reading of its own.
    """

    digest: bytes
    links: list[Any]
    opaque: list[Any]


def read(values: Iterable[Any]) -> Reading:
    digest, links, opaque = hashlib.sha256(), [], []
    waiting = list(values)
    seen: dict[int, tuple[int, Any]] = {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, _SCALARS):
            digest.update(
                f"{type(value)}{value.item() if isinstance(value, np.generic) else value!r};".encode()
            )
        elif id(value) in seen:
            digest.update(b"again %d;" % seen[id(value)][0])
        else:
            seen[id(value)] = len(seen), value  # Held, so that no later value takes its id.
            if _is_users(value):
                digest.update(b"link;")
                links.append(value)
                continue
            parts = _parts(value)
            if parts is None:
                opaque.append(value)
                parts = [id(value), *_plain_attributes(value)]
            digest.update(f"{type(value).__name__} {len(parts)};".encode())
            waiting += parts
    return Reading(digest.digest(), links, opaque)


def contents(link: Any) -> list[Any]:
    """What one of a reading's `links` holds and reads."""
    if isinstance(link, types.FunctionType):
        instructions, paths, imports = _analysed(link.__code__)
        scope = link.__globals__ | filled_cells(link)
        named = [_followed(scope[first], rest) for first, *rest in paths if first in scope]
        modules = [sys.modules.get(_absolute(name, level, link)) for name, level in imports]
        return [instructions, link.__defaults__, link.__kwdefaults__, vars(link), named, modules]
    if isinstance(link, functools.partial):
        return [link.func, link.args, link.keywords]
    if isinstance(link, type | types.ModuleType):
        members = [pair for pair in list(vars(link).items()) if _is_authored(*pair)]
        return [sorted(members, key=lambda pair: pair[0]), getattr(link, "__bases__", None)]
    return [type(link), _attributes(link), _members(link)]


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _is_users(value: Any) -> bool:
    if isinstance(value, types.FunctionType):
        return _package(value.__globals__.get("__name__")) not in _LIBRARIES
    if isinstance(value, functools.partial):
        return _package(getattr(value.func, "__module__", None)) != "otjax"
    if isinstance(value, types.ModuleType):
        return _package(value.__name__) not in _LIBRARIES
    kind = value if isinstance(value, type) else type(value)
    return _package(kind.__module__) not in _LIBRARIES and not isinstance(value, tuple)


def _is_authored(name: str, member: Any) -> bool:
    """Python keeps its own books, such as `__spec__`, among the members of a class or a module."""
    return not name.startswith(("__", "_abc_")) or callable(member) or hasattr(member, "__func__")


def _parts(value: Any) -> list[Any] | None:
    """What a library's object consists of; None if that cannot be told."""
    package = _package(type(value).__module__)
    if isinstance(value, jax.core.Tracer):
        return [id(value)]
    if isinstance(value, _ARRAYS):
        return _array_parts(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return [value.node_data(), *value.children()]
    if (members := _members(value)) is not None:
        return [type(value), *members]
    if isinstance(value, type | types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.FunctionType):
        return [value.__qualname__, *filled_cells(value).values()]
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [getattr(value, "__func__", value.__name__), value.__self__]
    if isinstance(value, functools.partial):
        return contents(value)
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if package == "pandas" and hasattr(value, "to_numpy"):
        return [value.to_numpy(), *getattr(value, "axes", ())]
    if package == "otjax" and isinstance(getattr(type(value), "digest", None), functools.cached_property):
        return [value.digest]
    if package in _CARRIERS:
        return [pair for pair in _attributes(value).items() if not _is_bookkeeping(value, pair[0])]
    if isinstance(name := getattr(value, "__name__", None), str):
        return [name, *_plain_attributes(value)]
    if type(value).__hash__ not in (None, object.__hash__) and type(value).__repr__ is not object.__repr__:
        return [repr(value), *_plain_attributes(value)]
    return None


def _is_bookkeeping(value: Any, name: str) -> bool:
    """Whether the attribute is cached, or has the mangled name of one that is private to its class."""
    kind = type(value)
    is_cached = isinstance(getattr(kind, name, None), functools.cached_property)
    return is_cached or name.startswith(f"_{kind.__name__}__")


def _array_parts(array: Any) -> list[Any]:
    if isinstance(array, jax.Array):
        if array.is_deleted():
            return []
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            with jax.ensure_compile_time_eval():
                array = jax.random.key_data(array)
    array = np.asarray(array)
    numbers = array.ravel().tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
    return [f"{array.dtype.str}{array.shape}", numbers]


def _members(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping):
        return [part for pair in list(value.items()) for part in pair]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return list(value) if isinstance(value, list | tuple) else None


def _attributes(value: Any) -> dict[str, Any]:
    held = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(value, name):
                held[name] = getattr(value, name)
    return dict(sorted(held.items()))


def _plain_attributes(value: Any) -> list[Any]:
    """Numbers and wrapped functions. The rest of a logger or a client would lead everywhere."""
    return [
        one for one in _attributes(value).values() if isinstance(one, _SCALARS + _ARRAYS) or callable(one)
    ]


def filled_cells(function: types.FunctionType) -> dict[str, Any]:
    filled = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            filled[name] = cell.cell_contents
        except ValueError:
            continue
    return filled


def _followed(value: Any, attributes: list[str]) -> Any:
    """Of a module, only the attribute that is read."""
    for name in attributes:
        if not isinstance(value, types.ModuleType) or name not in vars(value):
            break
        value = vars(value)[name]
    return value


def _absolute(module: str, level: int, function: types.FunctionType) -> str:
    package = (function.__globals__.get("__package__") or "").rsplit(".", level - 1)[0] if level else ""
    return f"{package}.{module}".strip(".")


@functools.lru_cache(maxsize=4096)
def _analysed(code: types.CodeType) -> tuple[bytes, list[list[str]], list[tuple[str, int]]]:
    """A digest of the instructions, the dotted names that they read, and the modules that they import."""
    digest, imports = hashlib.sha256(), []
    paths: list[list[str]] = []
    for block in code_blocks(code):
        constants = [one for one in block.co_consts if not isinstance(one, types.CodeType)]
        digest.update(read([block.co_code, block.co_names, constants]).digest)
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        path: list[str] = []
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
                paths.append(path := [step.argval])
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                path.append(step.argval)
            else:
                path = []
            if step.opname == "IMPORT_NAME":
                imports.append((step.argval, steps[place - 2].argval))
    return digest.digest(), [list(path) for path in dict.fromkeys(map(tuple, paths))], imports


def code_blocks(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_blocks(constant)
