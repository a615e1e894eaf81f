"""Where a table's numbers came from, kept in `DataFrame.attrs` as plain data."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..runtime.wording import setting

_KEY = "otjax_provenance"


def provenance_of(table: pd.DataFrame | pd.Series) -> dict[str, list[Any]]:
    """`files`, each with its `path` and `sha256`; and `steps`, each a `function` with its `options`."""
    return json.loads(table.attrs.get(_KEY, '{"files": [], "steps": []}'))


def record(
    table: pd.DataFrame, earlier: Mapping[str, list[Any]], function: str, options: Mapping[str, Any]
) -> None:
    """Add a step, with the options that were given. It is kept as text, which pandas copies quickly."""
    given = {
        name: value
        for name, value in options.items()
        if value is not None
        and (value is not False or name in ("dayfirst", "date_column"))
        and not (isinstance(value, list | tuple | dict) and not value)
    }
    steps = [*earlier["steps"], {"function": function, "options": given}]
    table.attrs = table.attrs | {
        _KEY: json.dumps({"files": earlier["files"], "steps": steps}, default=_plain)
    }


def as_code(step: Mapping[str, Any]) -> str:
    return f"{step['function']}({', '.join(f'{name}={value!r}' for name, value in step['options'].items())})"


def as_flags(step: Mapping[str, Any]) -> str:
    """The files are listed apart, and the command takes the columns from the model."""
    words = []
    for name, value in step["options"].items():
        if name == "dayfirst":
            words.append(f"--{'' if value else 'no-'}dayfirst")
        elif name not in ("path", "columns"):
            value = {True: "all", False: "false"}[value] if isinstance(value, bool) else value
            items = [f"{key}={one}" for key, one in value.items()] if isinstance(value, dict) else value
            words += [setting(name, one) for one in (items if isinstance(items, list) else [items])]
    return " ".join(words)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
