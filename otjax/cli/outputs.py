"""Where a command's results go: stdout, stderr and files."""

import argparse
import contextlib
import dataclasses
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..display.summary import Summary
from ..errors import OtjaxError, OtjaxWarning, listed
from ..runtime.files import replace_atomically

JSON_VERSION = 1
_PLOT_FORMATS = (".png", ".pdf", ".svg")
_SUFFIXES_OF_MODELS, _SUFFIXES_OF_DATA = (".mod", ".dyn", ".inc"), (".xlsx", ".xls", ".mat", ".m", ".dta")


@dataclasses.dataclass(frozen=True)
class Outcome:
    """A command's result in each form. `draw` is given `otjax.plots`, which is slow to import."""

    summary: Summary
    document: Mapping[str, Any]
    table: pd.DataFrame
    draw: Callable[[Any], Any]
    closing: str = ""
    write_report: Callable[[str], None] | None = None
    opening: str = ""


class Messages:
    """Progress and warnings, as plain lines on stderr. Each warning is given once, and kept."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self.warnings = options, list[str]()

    def progress(self, text: str) -> None:
        if not self._options.quiet:
            print(text, file=sys.stderr, flush=True)

    def warn(self, message: object, *_: Any, **__: Any) -> None:
        if str(message) not in self.warnings:
            self.warnings.append(str(message))
            print(f"Warning: {message}", file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def showing_warnings(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.simplefilter("always", OtjaxWarning)
            warnings.showwarning = self.warn
            yield


def check_outputs(options: argparse.Namespace, *more: str) -> None:
    """Refuse, before any long work, a file that cannot be written or that the command also uses."""
    given = vars(options)
    inputs = [
        *(given.get(name) for name in ("model", "truth", "checkpoint")),
        *(given.get("data") or ()),
        *given.get("models", ()),
        *more,
    ]
    taken = [(name, "an input") for name in (*inputs, *given.get("params", ())) if name]
    for flag in "report", "csv", "latex", "plot", "save", "to-dynare":
        if (path := given.get(flag.replace("-", "_"))) is None:
            continue
        for other, use in taken:
            if _same_file(path, other):
                raise OtjaxError(f"--{flag} {path} would overwrite {use}. Choose another name.")
        suffix = Path(path).suffix.lower()
        if suffix in _SUFFIXES_OF_DATA or (suffix in _SUFFIXES_OF_MODELS and flag != "to-dynare"):
            raise OtjaxError(
                f"--{flag} does not write {Path(path).suffix} files. Choose another name than {path}."
            )
        if flag == "plot" and suffix not in _PLOT_FORMATS:
            raise OtjaxError(f"--plot {path} must end in one of {listed(_PLOT_FORMATS)}.")
        with contextlib.suppress(_Rehearsal), replace_atomically(path):
            raise _Rehearsal
        taken.append((path, f"the file of --{flag}"))


def deliver(outcome: Outcome, options: argparse.Namespace, messages: Messages) -> None:
    """Write the files, and print the result even if one of them fails."""
    try:
        _write_files(outcome, options, messages)
    finally:
        if options.json:
            for note in outcome.summary.warnings:
                messages.warn(note)
            header = {"format": f"otjax {options.command}", "version": JSON_VERSION, "otjax": __version__}
            document = {**header, **outcome.document, "warnings": messages.warnings}
            text = json.dumps(as_json(document), indent=2, allow_nan=False)
        else:
            text = "\n\n".join(filter(None, [outcome.opening, outcome.summary.as_text(), outcome.closing]))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def as_json(value: Any) -> Any:
    """Plain data. A table is keyed by row and then by column, and a number that is not finite is null."""
    if isinstance(value, pd.DataFrame):
        return as_json(dict(zip(value.index.astype(str), value.to_dict("records"), strict=True)))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(table: pd.DataFrame) -> str:
    """The table with its index. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    flat = table.reset_index(allow_duplicates=True)
    return flat.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one, for a single CSV file."""
    return pd.concat(tables, names=["table", "name"]) if tables else pd.DataFrame()


class _Rehearsal(Exception):
    """Leaves `replace_atomically` after its checks, with nothing replaced."""


def _same_file(first: str, second: str) -> bool:
    one, other = (os.path.realpath(os.path.expanduser(path)) for path in (first, second))
    return one == other or (os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other))


def _write_files(outcome: Outcome, options: argparse.Namespace, messages: Messages) -> None:
    # The file outlives stderr, so it takes those warnings too.
    notes = tuple(dict.fromkeys([*outcome.summary.warnings, *messages.warnings]))
    summary = dataclasses.replace(outcome.summary, warnings=notes)
    writers: dict[str, Callable[[Path], Any]] = {
        "csv": lambda path: path.write_text(as_csv(outcome.table), encoding="utf-8"),
        "latex": lambda path: path.write_text(summary.as_latex(), encoding="utf-8"),
        "plot": lambda path: _save_plot(outcome, path, Path(options.plot).suffix[1:].lower()),
    }
    for flag, write in writers.items():
        if (target := getattr(options, flag)) is not None:
            with replace_atomically(target) as temporary:
                write(temporary)
            messages.progress(f"Saved {target}")
    if outcome.write_report is not None:
        messages.progress("Writing the report")
        outcome.write_report(options.report)
        messages.progress(f"Saved {options.report}")


def _save_plot(outcome: Outcome, path: Path, kind: str) -> None:
    from .. import plots

    outcome.draw(plots).savefig(path, format=kind, dpi=150)
