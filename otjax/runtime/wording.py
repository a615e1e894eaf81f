"""Advice in the user's language: flags while the command runs, and else Python's names.

A message chooses its words as it is made, so no text of the user's own is ever rewritten.
"""

import contextlib
import contextvars
import shlex
from collections.abc import Collection, Iterator

#: Where the flag is not simply the argument's name.
_OTHER_FLAGS = {"start_params": "--params", "defines": "--define", "formulas": "--formula"}
_flags = contextvars.ContextVar[Collection[str]]("flags", default=())


@contextlib.contextmanager
def naming_flags(flags: Collection[str]) -> Iterator[None]:
    """Word messages for the command, which has these flags."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def either(python: str, command: str) -> str:
    return command if _flags.get() else python


def spelled(name: str) -> str:
    """`max_steps`, or `--max-steps`. What has no flag, such as a built-in model's option, keeps its name."""
    flag = _OTHER_FLAGS.get(name, f"--{name.replace('_', '-')}")
    return flag if flag in _flags.get() else name


def the_option(name: str) -> str:
    """`the sheet option`, or `--sheet`."""
    return either(f"the {name} option", spelled(name))


def setting(name: str, value: object) -> str:
    """`lags='aic'`, or `--lags aic`."""
    return either(f"{name}={value!r}", as_typed(spelled(name), value))


def as_typed(flag: str, value: object) -> str:
    """A flag and its value, as a shell takes them. After a space, a dash would start another flag."""
    return f"{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"
