"""The dates of a table's rows: that they are consecutive, and how they go on."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import DataError
from .date_labels import is_date_label
from .stamps import possible_readings, read_stamp, with_centuries

LONGEST_HOLIDAY = 12


def check_dates(table: pd.DataFrame) -> None:
    """A filter reads rows as consecutive periods, so dates that say otherwise are refused."""
    labels = table.index
    if pd.api.types.is_integer_dtype(labels):
        named = [
            place for place, name in enumerate(table.columns) if is_date_label(name) or name == "Unnamed: 0"
        ]
        labels = pd.Index(table.iloc[:, named[0]]) if named else labels
    faults = [_fault(dates, labels) for dates in _readings(labels)]
    if faults and all(faults):
        raise DataError(faults[0])


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """The labels of the periods after the sample; where they cannot be known, 1 to `horizon`."""
    if isinstance(index, pd.PeriodIndex):
        step = int(np.diff(index.asi8).min())
        return pd.PeriodIndex([index[-1] + step * ahead for ahead in range(1, horizon + 1)], name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (frequency := index.freq or pd.infer_freq(index)):
        return pd.date_range(index[-1], periods=horizon + 1, freq=frequency, name=index.name)[1:]
    if pd.api.types.is_integer_dtype(index) and (np.diff(index) == 1).all():
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + horizon, name=index.name)
    return pd.RangeIndex(1, horizon + 1, name="horizon")


def row_label(index: pd.Index, row: int) -> str:
    return f"row {index[row]}" if pd.api.types.is_integer_dtype(index) else str(index[row])


def _readings(labels: pd.Index) -> Iterator[pd.Index]:
    """The labels as dates, in each way that they can be read. `pandas.read_csv` leaves dates as text."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        yield labels
    elif labels.inferred_type == "string" and labels.notna().all():
        stamps = [stamp for stamp in map(read_stamp, labels) if stamp is not None]
        if stamps and len(stamps) == len(labels):
            stamps = with_centuries(stamps)
            for dayfirst, as_quarter in itertools.product(*possible_readings(stamps)):
                with contextlib.suppress(ValueError):
                    days = [stamp.resolve(dayfirst=dayfirst, as_quarter=as_quarter)[1] for stamp in stamps]
                    yield pd.DatetimeIndex(np.array(days, "datetime64[s]"))


def _fault(dates: pd.Index, labels: pd.Index) -> str:
    """Why the dates are not consecutive, in the words of their `labels`; empty if they are."""
    steps = np.diff(dates.asi8)
    if isinstance(dates, pd.DatetimeIndex):
        months = np.diff(dates.year * 12 + dates.month)
        # Daily and weekly calendars have holidays: only their order is checked.
        steps = months if months.all() else np.sign(steps)
    elif dates.freqstr[0] not in "YQM":
        steps = np.sign(steps)
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0))
        return (
            f"The dates do not increase: {labels[row + 1]} follows {labels[row]}. "
            "Sort the rows oldest first, as data.sort_index() does, and remove any that repeat."
        )
    if len(steps) and (steps > steps.min()).any():
        row = int(np.argmax(steps > steps.min()))
        return (
            f"The dates jump from {labels[row]} to {labels[row + 1]}. Add the missing rows, or choose a "
            "range without the gap."
        )
    return ""
