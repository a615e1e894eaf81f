"""What a user's function or object holds and reads, exactly, and which others it leads to."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

#: Code that is taken not to change while Python runs. All other code is the user's, installed or not.
_LIBRARIES = {
    *sys.stdlib_module_names,
    *("otjax", "equinox", "jax", "jaxlib", "jaxopt", "jaxtyping", "ml_dtypes", "numpyro", "optax"),
    *("dask", "distributed", "matplotlib", "numpy", "pandas", "rich", "scipy"),
}
_SCALARS = (type(None), int, float, complex, str, np.generic)


class Reading(NamedTuple):
    """`digest` is the same in another process, unless there are `opaque` objects, known by identity alone.

    `links` are the user's functions, classes, modules and objects, each of which has a reading of its own.
    """

    digest: bytes
    links: list[Any]
    opaque: list[Any]


def read(values: Iterable[Any]) -> Reading:
    digest, links, opaque, waiting = hashlib.sha256(), [], [], list(values)
    seen: dict[int, tuple[int, Any]] = {}
    while waiting:
        if isinstance(value := waiting.pop(), _SCALARS):
            exact = value.item() if isinstance(value, np.generic) else value
            digest.update(f"{type(value)}{exact!r};".encode())
        elif isinstance(value, bytes):
            digest.update(hashlib.sha256(value).digest())
        elif id(value) in seen:
            digest.update(b"again %d;" % seen[id(value)][0])
        else:
            seen[id(value)] = len(seen), value  # Held, so that no later value takes its id.
            if _is_users(value):
                digest.update(b"link;")
                links.append(value)
                continue
            if (parts := _parts(value)) is None:
                opaque.append(value)
                parts = [id(value), *_plain_attributes(value)]
            digest.update(f"{type(value).__name__} {len(parts)};".encode())
            waiting += parts
    return Reading(digest.digest(), links, opaque)


def contents(link: Any) -> list[Any]:
    """What one of a reading's `links` holds and reads."""
    if isinstance(link, types.FunctionType):
        code, paths, imports = _analysed(link.__code__, link.__globals__.get("__package__"))
        scope = link.__globals__ | filled_cells(link)
        named = [functools.reduce(_followed, rest, scope[first]) for first, *rest in paths if first in scope]
        modules = map(sys.modules.get, imports)
        return [code, link.__defaults__, link.__kwdefaults__, vars(link), *named, *modules]
    if isinstance(link, functools.partial):
        return [link.func, link.args, link.keywords]
    if isinstance(link, type | types.ModuleType):
        # Python keeps its own books, such as `__spec__`, among the members.
        members = {
            name: one
            for name, one in sorted(vars(link).items())
            if not name.startswith(("__", "_abc_")) or callable(one) or hasattr(one, "__func__")
        }
        return [members, getattr(link, "__bases__", None)]
    return [type(link), object.__getstate__(link), _members(link)]


def filled_cells(function: types.FunctionType) -> dict[str, Any]:
    filled = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            filled[name] = cell.cell_contents
    return filled


def code_blocks(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_blocks(constant)


def package_of(module: str | None) -> str:
    return (module or "").partition(".")[0]


def is_cached(kind: type, name: str) -> bool:
    return isinstance(getattr(kind, name, None), functools.cached_property)


def _is_users(value: Any) -> bool:
    if isinstance(value, types.FunctionType):
        return package_of(value.__globals__.get("__name__")) not in _LIBRARIES
    if isinstance(value, functools.partial):
        return package_of(getattr(value.func, "__module__", None)) != "otjax"
    if isinstance(value, types.ModuleType):
        return package_of(value.__name__) not in _LIBRARIES
    kind = value if isinstance(value, type) else type(value)
    return package_of(kind.__module__) not in _LIBRARIES and not isinstance(value, tuple)


def _parts(value: Any) -> list[Any] | None:
    """What a library's object consists of, which for most is what pickle would save; None if it cannot."""
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return [f"{value.dtype.str}{value.shape}", value.tobytes()]
    if isinstance(value, jax.tree_util.PyTreeDef):
        return [value.node_data(), *value.children()]
    if (members := _members(value)) is not None:
        return [kind, *members]
    if isinstance(value, type | types.ModuleType | np.ufunc):
        return [value.__name__]
    if isinstance(value, types.FunctionType):
        return [value.__qualname__, *filled_cells(value).values()]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__") and not dataclasses.is_dataclass(value):
        return [value.__wrapped__, *_plain_attributes(value)]
    if package_of(kind.__module__) == "pandas" and hasattr(value, "to_numpy"):
        return [value.to_numpy(), *getattr(value, "axes", ())]
    if is_cached(kind, "digest"):
        return [value.digest]
    if kind.__module__.startswith(("numpy.random", "random")):
        return None  # SciPy's distributions hold the global generator, which any draw moves.
    try:
        saved = value.__reduce_ex__(4)
    except Exception:  # Locks, files and tracers each refuse in their own way.
        return None
    return [saved] if isinstance(saved, str) else [_settled(kind, part) for part in saved]


def _settled(kind: type, part: Any) -> Any:
    if isinstance(part, dict):
        return {name: one for name, one in list(part.items()) if not is_cached(kind, str(name))}
    return list(part) if isinstance(part, Iterator) else part


def _members(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping):
        return [part for pair in list(value.items()) for part in pair]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return list(value) if isinstance(value, list | tuple) else None


def _plain_attributes(value: Any) -> list[Any]:
    """Numbers and wrapped functions. The rest of a client or a jitted function would lead everywhere."""
    held = list(getattr(value, "__dict__", {}).values())
    return [one for one in held if isinstance(one, (*_SCALARS, np.ndarray, jax.Array)) or callable(one)]


def _followed(value: Any, attribute: str) -> Any:
    """Of a module, only the attribute that is read."""
    return vars(value).get(attribute, [value]) if isinstance(value, types.ModuleType) else value


@functools.lru_cache(maxsize=4096)
def _analysed(code: types.CodeType, package: str | None) -> tuple[bytes, list[tuple[str, ...]], list[str]]:
    """A digest of the instructions, the dotted names that they read, and the modules that they import."""
    texts, imports = [], []
    paths: list[list[str]] = []
    for block in code_blocks(code):
        constants = [one for one in block.co_consts if not isinstance(one, types.CodeType)]
        texts += [block.co_code, block.co_names, constants]
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        path: list[str] = []
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FROM_DICT_OR_DEREF"):
                paths.append(path := [step.argval])
            elif step.opname == "LOAD_ATTR":
                path.append(step.argval)
            else:
                path = []
            if step.opname == "IMPORT_NAME":
                level = steps[place - 2].argval
                parent = (package or "").rsplit(".", level - 1)[0] if level else ""
                imports.append(f"{parent}.{step.argval}".strip("."))
    return read(texts).digest, list(dict.fromkeys(map(tuple, paths))), imports
