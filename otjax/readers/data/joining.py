"""Tables of different frequencies, brought to one and joined on their dates."""

import collections
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import DataError, listed
from ...runtime.arguments import check_choice
from ...runtime.wording import the_option
from ...sample.columns import matching_columns
from ...sample.dates import LONGEST_HOLIDAY
from .periods import FREQUENCIES

AGGREGATES = ("mean", "sum", "last")
Aggregate = str | Mapping[str, str] | None
_NAMES = {code: name for name, (code, _, _) in FREQUENCIES.items()}


def joined(
    tables: Sequence[tuple[str, pd.DataFrame]], frequency: str | None, aggregate: Aggregate
) -> pd.DataFrame:
    """Each table comes with its file's name. By default the frequency is the lowest among them."""
    for file, table in tables:
        if not isinstance(table.index, pd.PeriodIndex):
            raise DataError(
                f"{file}: it has no dates to join or aggregate by. Give {the_option('first_date')}."
            )
    own = [_NAMES[table.index.freqstr[0]] for _, table in tables]  # type: ignore[attr-defined]
    order = list(FREQUENCIES)
    frequency = frequency or min(own, key=order.index)
    counts = collections.Counter(name for _, table in tables for name in table)
    parts = []
    for (file, table), found in zip(tables, own, strict=True):
        table = table.rename(
            columns=lambda name, file=file: f"{Path(file).stem}.{name}" if counts[name] > 1 else name
        )
        if order.index(found) < order.index(frequency):
            _check_spread(file, found, frequency, max(own, key=order.index), aggregate)
            table = table.set_axis(pd.PeriodIndex(table.index).asfreq(FREQUENCIES[frequency][0], "end"))
        elif found != frequency:
            code = FREQUENCIES[frequency][0]
            ways = {name: _way(aggregate, str(name), file, found, frequency) for name in table}
            table = pd.DataFrame({name: _aggregated(one, code, ways[name]) for name, one in table.items()})
        parts += [table] if table.shape[1] else []
    if len({one.index.dtype for one in parts}) > 1:
        raise DataError("the files' weeks end on different days. Aggregate them to months or quarters.")
    whole = pd.concat(parts, axis=1).sort_index() if parts else pd.DataFrame()
    if whole.columns.has_duplicates:
        raise DataError(
            f"more than one column is named {listed(whole.columns[whole.columns.duplicated()])}. Is a "
            "file given twice?"
        )
    dates = whole.index[whole.notna().any(axis=1)]
    if parts and not len(dates):
        raise DataError(f"no {frequency} period is complete. Choose a higher frequency.")
    if not parts or frequency == "daily":
        return whole
    return whole.reindex(pd.period_range(dates[0], dates[-1], name="date"))


def _check_spread(file: str, found: str, frequency: str, highest: str, aggregate: Aggregate) -> None:
    """Beside series of a higher frequency, a year's or a quarter's value goes in its last period."""
    order, refusal = list(FREQUENCIES), f"{file}: it is {found}, and cannot be made {frequency}"
    if frequency not in ("quarterly", "monthly") or order.index(highest) < order.index(frequency):
        raise DataError(f"{refusal}. Choose a lower frequency.")
    if aggregate is not None and highest == frequency:
        raise DataError(
            f"{refusal} with {the_option('aggregate')}. Choose a lower frequency, or leave that out to put "
            "each value in the last period that it covers."
        )


def _way(aggregate: Aggregate, name: str, file: str, found: str, frequency: str) -> str:
    if isinstance(aggregate, Mapping):
        keys = list(aggregate)
        matches = matching_columns(name, keys)
        aggregate = aggregate[keys[matches[0]]] if matches else aggregate.get("all")
    if aggregate is None:
        raise DataError(
            f"{file}: {name!r} is {found}. Say how to make it {frequency} with {the_option('aggregate')}: "
            f"{listed(AGGREGATES)}."
        )
    check_choice("aggregate", aggregate, AGGREGATES)
    return aggregate


def _aggregated(series: pd.Series, code: str, way: str) -> pd.Series:
    """NaN for a period that the series does not cover. A week belongs to the period in which it ends."""
    index = pd.PeriodIndex(series.index)
    if index.freqstr != "D":
        start, end = index[[0, -1]].asfreq(code, "end")
        span = pd.period_range(start.asfreq(index.freqstr, "start"), end.asfreq(index.freqstr, "end"))
        whole = series.reindex(span)
        periods = pd.PeriodIndex(whole.index).asfreq(code, "end")
        return whole.groupby(periods).agg(way).where(whole.notna().groupby(periods).all())
    days = series.dropna()
    dates = pd.PeriodIndex(days.index).to_timestamp()
    groups = pd.Series(dates).groupby(dates.to_period(code))
    first, last = groups.min(), groups.max()
    longest = groups.agg(lambda one: one.diff().max()).fillna(pd.Timedelta(0))
    periods, day = pd.PeriodIndex(first.index), "datetime64[D]"
    late = np.busday_count(periods.start_time.to_numpy(day), first.to_numpy(day))
    one_day = np.timedelta64(1, "D")
    early = np.busday_count(last.to_numpy(day) + one_day, periods.end_time.to_numpy(day) + one_day)
    # Inside the series a few idle weekdays are holidays. At its ends they could be days yet to come.
    ends = np.arange(len(periods))
    covered = (late <= np.where(ends == 0, 1, 5)) & (early <= np.where(ends == len(ends) - 1, 0, 5))
    covered &= (longest <= pd.Timedelta(days=LONGEST_HOLIDAY)).to_numpy()
    return days.groupby(dates.to_period(code)).agg(way).where(covered)
