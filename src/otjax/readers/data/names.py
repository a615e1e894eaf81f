"""Matching a name that the user gave to a column."""

from collections.abc import Iterable, Sequence

from ...errors import DataError, suggestion
from ...tables import matching_columns

Names = str | Iterable[str]


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def position_of(name: str, known: Sequence[object], option: str) -> int:
    """The place of the column with this name, or else with this name in another letter case."""
    matches = matching_columns(name, known)
    if not matches:
        raise DataError(f"{option} names {name!r}, but there is no such column. {suggestion(name, known)}")
    if len(matches) > 1:
        raise DataError(f"{option} names {name!r}, but {len(matches)} columns have that name. Keep one.")
    return matches[0]
