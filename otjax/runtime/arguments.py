"""Refusing an argument that cannot be used, with its name and the cure."""

import copy
import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from ..errors import ModelError, OtjaxError, listed, suggestion
from .wording import spelled


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return an option that counts something as an `int`, or refuse it."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise OtjaxError(f"{spelled(name)} must be a whole number of at least {least}, not {value!r}.")
    return value.__index__()


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option that is not one of its choices."""
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise OtjaxError(f"{spelled(name)} must be one of {listed(map(repr, choices))}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Refuse an option that is neither true nor false: any word would count as true."""
    if value not in (True, False):
        raise OtjaxError(f"{spelled(name)} must be True or False, not {value!r}.")


def check_probability(name: str, value: float) -> None:
    """Refuse a level that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        raise OtjaxError(f"{spelled(name)} must lie strictly between 0 and 1, such as 0.05, not {value!r}.")


def check_known(
    kind: str, names: Iterable[object], known: Iterable[object], *, owner: str = "The model"
) -> None:
    """Refuse a name that a model does not have, and suggest the nearest."""
    known = list(known)
    for name in names:
        if name not in known:
            raise ModelError(f"{owner} has no {kind} '{name}'. {suggestion(name, known)}")


def checked_names(kind: str, names: str | Iterable[str], count: int) -> tuple[str, ...]:
    """A name for each of a model's `count` observables, states or shocks."""
    names = (names,) if isinstance(names, str) else tuple(names)
    if len(names) != count or len(set(names)) != count:
        raise ModelError(f"The model has {count} {kind}: give as many distinct names, not ({listed(names)}).")
    return names


def own_copy(value: Any) -> Any:
    """JAX may share the memory of a NumPy array or a table, which its owner could then edit."""
    return copy.deepcopy(value) if type(value).__module__.startswith(("numpy", "pandas")) else value


def import_extra(module: str, extra: str) -> ModuleType:
    """A module that only one of otjax's extras installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise OtjaxError(
            f'This needs {module}, which cannot be imported ({error}). Run: pip install "otjax[{extra}]"'
        ) from error
