"""What otjax raises and warns."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable


class OtjaxError(Exception):
    """The base of every error that otjax raises."""


class DataError(OtjaxError, ValueError):
    """The data, or the file that holds them, cannot be used."""


class ModelError(OtjaxError, ValueError):
    """The model, its file or its parameters cannot be used."""


class SolutionError(ModelError):
    """The model has no unique stable solution at these parameters."""


class OtjaxWarning(UserWarning):
    """The base of every warning that otjax gives."""


def warn(message: str) -> None:
    """Give an `OtjaxWarning` that points at the user's line."""
    package = os.path.dirname(__file__) + os.sep
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, OtjaxWarning, stacklevel=level)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence with the known name nearest to `name`, or else the choices."""
    by_lower_case = {str(candidate).lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listed(by_lower_case.values(), 40)}." if by_lower_case else "There are none."
