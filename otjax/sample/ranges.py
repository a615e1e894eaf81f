"""Choosing a range of rows by its first and last period."""

import contextlib
import datetime
import re
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import DataError
from ..runtime.wording import either, spelled
from .dates import LONGEST_HOLIDAY, as_dates
from .stamps import Stamp, read_stamp

SampleRange = str | tuple[Any, Any]

_CODES = {"year": "Y", "quarter": "Q", "month": "M", "day": "D"}


def read_period(value: Any, option: str, code: str | None) -> pd.Period:
    """The year, quarter, month or day that a user wrote; 1960:1 is a month only if `code` is monthly."""
    if isinstance(value, pd.Period):
        return value
    text = value.isoformat()[:10] if isinstance(value, datetime.date) else str(value).strip()
    stamp = Stamp("year", int(text)) if re.fullmatch(r"[12]\d{3}", text) else read_stamp(text)
    if stamp is not None and stamp.kind != "either order" and stamp.year >= 100:
        as_quarter = stamp.kind == "quarter or month" and not (code or "").startswith("M")
        with contextlib.suppress(ValueError):
            kind, day = stamp.resolve(dayfirst=False, as_quarter=as_quarter)
            return pd.Period(day, _CODES[kind])
    raise DataError(
        f"{spelled(option)} has {value!r}, which is no date like 1960, 1960Q1, 1960-01 or 1960-01-31."
    )


def rows_of(index: pd.Index, sample: SampleRange | None) -> slice:
    """The positions from the sample's first period to its last, both included."""
    if sample is None:
        return slice(0, len(index))
    first, last = _ends(_by_last_days(sample, index))
    labels = _labels(index)
    low = labels[0] if first is None else _label(first, labels, "start")
    high = labels[-1] if last is None else _label(last, labels, "end")
    # A daily sample may begin or end on a holiday.
    slack = LONGEST_HOLIDAY if isinstance(labels, pd.PeriodIndex) and labels.freqstr == "D" else 0
    if not (labels[0] - slack <= low <= labels[-1] and labels[0] <= high <= labels[-1] + slack):
        raise DataError(
            f"The sample {low} to {high} goes beyond the data, which run from {labels[0]} to {labels[-1]}. "
            "Choose a range within them."
        )
    inside = np.flatnonzero((labels >= low) & (labels <= high))
    if not inside.size:
        raise DataError(f"The sample {low} to {high} is empty. Give the earlier period first.")
    return slice(inside[0], inside[-1] + 1)


def rows_within(index: pd.Index, span: Any, option: str) -> np.ndarray:
    """The positions in one period or a range of them, which may reach beyond the data but must touch them."""
    labels, span = _labels(index), _by_last_days(span, index)
    is_one = not isinstance(span, str | tuple) or (
        isinstance(span, str) and (span.isdecimal() or read_stamp(span))
    )
    first, last = (span, span) if is_one else _ends(span, option)
    low = labels[0] if first is None else _label(first, labels, "start", option)
    high = labels[-1] if last is None else _label(last, labels, "end", option)
    if not (inside := np.flatnonzero((labels >= low) & (labels <= high))).size:
        raise DataError(
            f"{spelled(option)} has {span!r}, which holds no period of the sample, "
            f"{labels[0]} to {labels[-1]}. Correct it, or leave it out."
        )
    return inside


def spans_of(index: pd.Index, chosen: np.ndarray) -> list[str]:
    """The runs of chosen rows, as `rows_within` reads them."""
    try:
        labels = _labels(index)
    except DataError:
        labels = index
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return [":".join(dict.fromkeys([str(labels[first]), str(labels[end - 1])])) for first, end in edges]


def _ends(sample: SampleRange, option: str = "sample") -> tuple[Any, Any]:
    if isinstance(sample, tuple | list) and len(sample) == 2:
        return sample[0], sample[1]
    if isinstance(sample, str):
        splits = [(sample[: cut.start()], sample[cut.end() :]) for cut in re.finditer(r"\.\.|:|-", sample)]
        dated = [ends for ends in splits if all(re.match(r"\s*(\d{4}|$)", end) for end in ends)]
        if len(choices := dated or splits) == 1 and read_stamp(sample) is None:
            return choices[0][0].strip() or None, choices[0][1].strip() or None
    raise DataError(
        f"{spelled(option)} must give a first and a last period, like '1960Q1:2007Q4', not {sample!r}."
    )


def _by_last_days(span: Any, index: pd.Index) -> Any:
    """A week is printed as its first and last day, with a slash between them."""
    is_weekly = isinstance(span, str) and isinstance(index, pd.PeriodIndex) and index.freqstr[0] == "W"
    return re.sub(r"\d{4}-\d\d-\d\d/", "", span) if is_weekly else span


def _labels(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex):
        step = np.diff(index.year * 12 + index.month).min(initial=12)
        return index.tz_localize(None).to_period({12: "Y", 3: "Q", 0: "D"}.get(int(step), "M"))
    if index.inferred_type == "string" and (dates := as_dates(index)) is not None:
        return _labels(dates)
    if not (
        isinstance(index, pd.PeriodIndex) or (index.dtype.kind in "iu" and index.is_monotonic_increasing)
    ):
        raise DataError("A sample range needs an index of dates, or of increasing whole numbers.")
    return index


def _label(value: Any, labels: pd.Index, end: Literal["start", "end"], option: str = "sample") -> Any:
    if isinstance(labels, pd.PeriodIndex):
        return read_period(value, option, labels.freqstr).asfreq(labels.freq, end)
    if not str(value).isdecimal():
        raise DataError(
            f"{spelled(option)} has {value!r}, but the data have no dates. Give row numbers from "
            f"{labels[0]} to {labels[-1]}, or date the rows with "
            + either("read_data's first_date option.", "--first-date.")
        )
    return int(value)
