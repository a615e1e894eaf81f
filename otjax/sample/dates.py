"""The dates of a table's rows: that they are consecutive, and how they go on."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError
from ..runtime.wording import either
from .date_labels import PARTS_OF_A_YEAR, SAYS_YEAR, is_date_label
from .stamps import Stamp, possible_readings, read_stamp, stamps_of_numbers, with_centuries

LONGEST_HOLIDAY = 12


class _Labels(NamedTuple):
    """A level of the index, or a column, that may date the rows."""

    name: str
    values: pd.Index
    in_index: bool

    @property
    def is_named_as_dates(self) -> bool:
        return is_date_label(self.name) or self.name == "Unnamed: 0"


def with_checked_dates(table: pd.DataFrame) -> pd.DataFrame:
    """A filter reads rows as consecutive periods, so dates that say otherwise are refused.

    The surest dates decide. Without any, labels that only count the rows must not count down.
    """
    if len(table) < 2:
        return table
    candidates = _candidates(table)
    fault = next(itertools.chain(_calendar_faults(candidates), _counting_faults(candidates)), "")
    if fault:
        raise DataError(fault)
    # A column has shown these row numbers to be stale, and that column may not be kept.
    index = table.index
    is_stale = pd.api.types.is_integer_dtype(index) and index[0] > index[-1] and index.is_monotonic_decreasing
    return table.reset_index(drop=True) if is_stale else table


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


def periods_between(earlier: pd.Index, later: pd.Index) -> int | None:
    """From the first row of one sample to that of another, if their labels tell."""
    if later[0] in earlier:
        return int(earlier.get_indexer_for(later[:1])[0])
    if earlier[0] in later:
        return -int(later.get_indexer_for(earlier[:1])[0])
    if isinstance(earlier, pd.PeriodIndex) and earlier.dtype == later.dtype:
        return int(later.asi8[0] - earlier.asi8[0])
    return None


def as_dates(labels: pd.Index) -> pd.Index | None:
    """Dates written as text, in the first reading under which they rise."""
    return next((dates for dates in _readings(labels) if dates.is_monotonic_increasing), None)


def row_label(index: pd.Index, row: int) -> str:
    """A row's name in a message. Rows that pandas numbers from 0 count from 1, as in the user's file."""
    if not pd.api.types.is_integer_dtype(index) or 1600 <= index.min() <= index.max() < 2300:
        return str(index[row])
    return f"row {index[row] + isinstance(index, pd.RangeIndex)}"


def _candidates(table: pd.DataFrame) -> list[_Labels]:
    """The index's levels, then the columns that are named as dates or hold no numbers."""
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    found = [_Labels(str(level.name or "").strip(), _plain(level), True) for level in levels]
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        return found
    for place, (name, dtype) in enumerate(zip(table.columns, table.dtypes, strict=True)):
        labels = _Labels(str(name).strip(), table.index, False)
        if labels.is_named_as_dates or dtype.kind in "OM":
            found.append(labels._replace(values=_plain(pd.Index(table.iloc[:, place]))))
    return found


def _plain(labels: pd.Index) -> pd.Index:
    """Categories, Python's objects and numbers written as text, as the dates or numbers that they are."""
    if labels.dtype.kind != "O" or isinstance(labels, pd.PeriodIndex):
        return labels
    labels = pd.Index(labels.tolist(), tupleize_cols=False)
    with contextlib.suppress(ValueError, TypeError):
        if labels.inferred_type in ("date", "datetime"):
            return pd.to_datetime(labels, utc=labels.inferred_type == "datetime")
        if labels.inferred_type in ("string", "decimal"):
            return pd.to_numeric(labels)
    return labels


def _calendar_faults(candidates: list[_Labels]) -> Iterator[str]:
    """A verdict from each candidate that holds dates, the surest first: its fault, or "" for none."""
    # An index of numbers may be only the rows' old places, whatever years they look like.
    surest_first = sorted(
        (one for one in candidates if one.in_index or one.is_named_as_dates),
        key=lambda one: not one.is_named_as_dates and one.values.dtype.kind in "iuf",
    )
    coarse = []
    for labels in surest_first:
        values = labels.values
        if isinstance(values, pd.RangeIndex) and values.step > 0 and not SAYS_YEAR.fullmatch(labels.name):
            continue
        if not values.hasnans and (years := _whole_years(labels)) is not None:
            periods, names = _with_part_of_year(years, labels, candidates)
            fault = _period_fault(periods, names, labels)
            if np.diff(periods).all():
                yield fault
            else:
                coarse.append(fault)  # Years that repeat give way to any finer dates.
            continue
        known = values if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex) else values.dropna()
        faults = [
            _fault(_steps(dates), known, labels, len(known) == len(values)) for dates in _readings(known)
        ]
        if faults:
            yield faults[0] if all(faults) else ""
    yield from coarse


def _counting_faults(candidates: list[_Labels]) -> Iterator[str]:
    """A verdict from each candidate that runs one way throughout: dates, then named numbers, then others."""
    for labels in sorted(
        candidates, key=lambda one: (one.values.dtype.kind in "iuf", not is_date_label(one.name))
    ):
        values = labels.values
        if values.dtype.kind in "iufm":
            order = values.dropna()
            if not labels.in_index and not (values.dtype.kind == "m" or _is_evenly_spaced(order)):
                continue  # An observable may be named like dates, but it does not move in even steps.
        else:
            order = next(_readings(values), values[:0])
        if len(order) < 2 or order[0] == order[-1]:
            continue
        if order.is_monotonic_decreasing:
            where = "The index" if labels.in_index else f"Column '{labels.name}'"
            yield (
                f"{where} runs backwards, from {values[0]} to {values[-1]}, so the rows seem to be newest "
                f"first. Sort them oldest first{_sorting(labels)}.{_if_not_dates(labels)}"
            )
        elif order.is_monotonic_increasing and (is_date_label(labels.name) or values.dtype.kind in "OM"):
            yield ""


def _is_evenly_spaced(numbers: pd.Index) -> bool:
    steps = np.diff(numbers.to_numpy(float))
    return len(steps) > 1 and np.ptp(steps) <= 0.2 * np.abs(steps).min()


def _whole_years(labels: _Labels) -> np.ndarray | None:
    values = labels.values
    if values.dtype.kind not in "iuf":
        return None
    years = values.to_numpy(float)
    earliest = 1000 if SAYS_YEAR.fullmatch(labels.name) else 1600
    are_years = years.min() >= earliest and years.max() < 2300 and not (years % 1).any()
    return years.astype(int) if are_years else None


def _with_part_of_year(
    years: np.ndarray, labels: _Labels, candidates: list[_Labels]
) -> tuple[np.ndarray, Sequence[str]]:
    """A number and a name for each row's period: its month or quarter if another candidate gives one."""
    finest = years, labels.values
    for other in candidates:
        kind = PARTS_OF_A_YEAR.get(other.name.lower())
        is_unnamed_level = other.in_index and labels.in_index and not other.name and other is not labels
        if (kind or is_unnamed_level) and (parts := _part_numbers(other.values)) is not None:
            in_a_year = {"quarter": 4, "month": 12}.get(kind or "", parts.max())
            periods = years * in_a_year + parts
            if parts.max() <= in_a_year and len(np.unique(periods)) > len(np.unique(finest[0])):
                finest = periods, [f"{year}:{part}" for year, part in zip(years, parts, strict=True)]
    return finest


def _part_numbers(parts: pd.Index) -> np.ndarray | None:
    """Quarters or months, written as 1, "Q1" or "Jan", as numbers."""
    if parts.hasnans:
        return None
    if parts.dtype.kind in "iuf":
        return parts.to_numpy(int) if parts.isin(range(1, 13)).all() else None
    stamps = [read_stamp(f"2000 {part}") for part in parts]
    return np.array([stamp.a for stamp in stamps if stamp]) if all(stamps) else None


def _period_fault(periods: np.ndarray, names: Sequence[str], labels: _Labels) -> str:
    """Years may label quarters, and months days: where most periods have several rows, they may repeat."""
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    counts = np.diff(starts, append=len(periods))
    usual = int(np.median(counts))
    if usual == 1:
        return _fault(np.diff(periods), names, labels)
    if fault := _fault(np.diff(periods[starts]), [names[row] for row in starts.tolist()], labels):
        return fault
    # Weeks and days do not divide a year or a month evenly.
    odd = np.flatnonzero(counts[1:-1] != usual) + 1
    if usual in (4, 12) and len(odd) and periods.max() < 2300:
        return (
            f"The year {names[int(starts[odd[0]])]} has {counts[odd[0]]} rows, and most have {usual}. Add "
            "the missing rows and remove any that repeat, or choose a range without that year."
        )
    return ""


def _readings(labels: pd.Index) -> Iterator[pd.Index]:
    """The labels as dates, in each way that they can be read. `pandas.read_csv` leaves dates as text."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        yield labels
    elif stamps := _stamps(labels):
        stamps = with_centuries(stamps)
        for dayfirst, as_quarter in itertools.product(*possible_readings(stamps)):
            with contextlib.suppress(ValueError):
                days = [stamp.resolve(dayfirst=dayfirst, as_quarter=as_quarter)[1] for stamp in stamps]
                yield pd.DatetimeIndex(np.array(days, "datetime64[s]"))


def _stamps(labels: pd.Index) -> list[Stamp] | None:
    if labels.empty or labels.hasnans:
        return None
    if labels.dtype.kind in "iuf":
        return stamps_of_numbers(labels.to_numpy(float).tolist(), may_be_serial=False)
    if labels.inferred_type != "string":
        return None
    stamps = list(itertools.takewhile(bool, map(read_stamp, labels)))
    return stamps if len(stamps) == len(labels) else None  # type: ignore[return-value]


def _steps(dates: pd.Index) -> np.ndarray:
    """From each date to the next. Daily and weekly calendars have holidays, so only their order counts."""
    steps = np.diff(dates.asi8)
    if isinstance(dates, pd.DatetimeIndex):
        months = np.diff(dates.year * 12 + dates.month)
        return months if months.all() else np.sign(steps)
    return steps if dates.freqstr[0] in "YQM" else np.sign(steps)


def _fault(steps: np.ndarray, names: Sequence[str], labels: _Labels, is_complete: bool = True) -> str:
    """Why the dates are not consecutive; empty if they are. Where some are blank, only their order counts."""
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0))
        return (
            f"The dates do not increase: {names[row + 1]} follows {names[row]}. Sort the rows oldest first, "
            f"as {_sorting(labels)} does, and remove any that repeat.{_if_not_dates(labels)}"
        )
    if is_complete and len(steps) and (steps > steps.min()).any():
        row = int(np.argmax(steps > steps.min()))
        return (
            f"The dates jump from {names[row]} to {names[row + 1]}. Add the missing rows, or choose a "
            f"range without the gap.{_if_not_dates(labels)}"
        )
    return ""


def _sorting(labels: _Labels) -> str:
    call = "sort_index()" if labels.in_index else f"sort_values({labels.name!r})"
    return either(f", as data.{call} does", "")


def _if_not_dates(labels: _Labels) -> str:
    if labels.values.dtype.kind not in "iuf":
        return ""
    unindexed = either("use data.reset_index(drop=True)", "give --date-column false")
    cure = unindexed if labels.in_index else f"drop or rename '{labels.name}'"
    return f" If these numbers are not dates and the rows are in order, {cure}."
