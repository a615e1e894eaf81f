"""From a column of written dates to periods without gaps or repeats."""

import datetime
import itertools
import statistics
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import DataError, warn
from ...runtime.wording import either, the_option
from ...sample.dates import LONGEST_HOLIDAY
from ...sample.stamps import Stamp, as_fiscal_years, possible_readings, with_centuries
from ..formats.cells import Column

#: Each frequency's pandas code, and the range of days between two of its dates.
FREQUENCIES = {
    "annual": ("Y", 358, 372),
    "quarterly": ("Q", 85, 97),
    "monthly": ("M", 26, 35),
    "weekly": ("W", 7, 7),
    "daily": ("D", 1, 1),
}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class _Reading(NamedTuple):
    """One way to read the dates, with the share of them that are at fault, and the first fault."""

    periods: pd.PeriodIndex | None
    faults: float = 0.0
    complaint: str = ""


def to_periods(
    column: Column, stamps: list[Stamp], *, dayfirst: bool | None, frequency: str | None
) -> pd.PeriodIndex:
    """The period of each row. Where a date has two readings, the regularly spaced one is taken."""
    stamps = as_fiscal_years(stamps)
    orders, as_quarters = possible_readings(stamps, dayfirst)
    dated = with_centuries(stamps)
    readings = [
        min(
            (_read(column, dated, order, as_quarter, frequency) for as_quarter in as_quarters),
            key=lambda reading: reading.faults,
        )
        for order in orders
    ]
    best = min(readings, key=lambda reading: reading.faults)
    if best.periods is None:
        raise DataError(best.complaint)
    if any(other.periods is not None and not other.periods.equals(best.periods) for other in readings):
        unclear = next(position for position, stamp in enumerate(stamps) if stamp.a != stamp.b)
        raise DataError(
            f"{column.cite(unclear)}, and the dates are regular with either the day or the month first. "
            f"Say which with {the_option('dayfirst')}."
        )
    if dated != stamps:
        warn(f"The years have two digits, and were read as {best.periods.min()} to {best.periods.max()}.")
    return best.periods


def _read(
    column: Column, stamps: list[Stamp], dayfirst: bool, as_quarter: bool, frequency: str | None
) -> _Reading:
    kinds, days, impossible = set(), [], []
    for position, stamp in enumerate(stamps):
        try:
            kind, day = stamp.resolve(dayfirst=dayfirst, as_quarter=as_quarter)
        except ValueError:
            impossible.append(position)
        else:
            kinds.add(kind)
            days.append(day)
    if impossible:
        complaint = f"{column.cite(impossible[0])}, which is no date of the calendar. Correct it."
        return _Reading(None, 2 + len(impossible) / len(stamps), complaint)
    frequency = frequency or _frequency(kinds, days)
    if frequency is None:
        examples = ", ".join(map(str, sorted(days)[:4]))
        complaint = (
            f"its dates ({examples}) are not annual, quarterly, monthly, weekly or daily. Name one of "
            f"these with {the_option('frequency')}, or "
            f"{without_dates()}."
        )
        return _Reading(None, 1.5, complaint)
    code = FREQUENCIES[frequency][0]
    if code == "W":
        code += "-" + _WEEKDAYS[statistics.mode(day.weekday() for day in days)]
    periods = pd.DatetimeIndex(np.array(days, "datetime64[s]")).to_period(code).rename("date")
    return _check_spacing(column, periods, LONGEST_HOLIDAY if code == "D" else 1)


def _frequency(kinds: set[str], days: list[datetime.date]) -> str | None:
    if kinds == {"year"}:
        return "annual"
    if kinds == {"quarter"}:
        return "quarterly"
    steps = [(later - earlier).days for earlier, later in itertools.pairwise(sorted(set(days)))]
    step = statistics.median_low(steps or [0])
    named = (name for name, (_, least, most) in FREQUENCIES.items() if least <= step <= most)
    return next(named, "monthly" if kinds == {"month"} else None)


def _check_spacing(column: Column, periods: pd.PeriodIndex, longest_step: int) -> _Reading:
    order = np.argsort(periods.asi8, kind="stable")
    steps = np.diff(periods.asi8[order])
    repeats, gaps = np.flatnonzero(steps == 0), np.flatnonzero(steps > longest_step)
    if not (repeats.size or gaps.size):
        return _Reading(periods)
    fault = repeats[0] if repeats.size else gaps[0]
    before, after = order[fault : fault + 2]
    places = f"{column.rows[before]} and {column.rows[after]}"
    if repeats.size:
        complaint = f"the date {periods[before]} is repeated, in {places}. Keep one row a period."
    else:
        complaint = (
            f"the date {periods[before] + 1} is missing: the dates jump from {periods[before]} to "
            f"{periods[after]}, in {places}. Add a row for each period, empty if it has no data."
        )
    # Quarters or months misread as days lie in clusters a year apart: few gaps, but mostly gap.
    absent = (steps[gaps] - 1).sum()
    return _Reading(None, (repeats.size + absent) / (len(periods) + absent), complaint)


def without_dates() -> str:
    return f"{either('set date_column to False', 'give --date-column false')} to take the rows as they stand"
