import datetime

import numpy as np
import pandas as pd
import pytest

import otjax
from otjax import DataError
from otjax.sample.intake import Intake

ROWS = np.arange(24)
VALUES = np.random.default_rng(0).normal(size=24)
YEARS, YEAR_OF_QUARTER, QUARTER = 1960 + ROWS, 1960 + ROWS // 4, 1 + ROWS % 4
PERIODS = pd.period_range("1960Q1", periods=24, freq="Q")
DAYS = [datetime.date(int(year), 1, 1) for year in YEARS]


def table(index=None, **columns):
    return pd.DataFrame({**columns, "y": VALUES}, index)


def selected(data):
    return Intake(["y"], 1).select(data)["y"]


DATED = {
    "years": table(YEARS),
    "range of years": table(pd.RangeIndex(1960, 1984)),
    "decimal years": table(1960 + ROWS / 4),
    "rounded months": table(np.round(1960 + ROWS / 12, 2)),
    "years as text": table(YEARS.astype(str)),
    "yyyymm": table(100 * (1960 + ROWS // 12) + 1 + ROWS % 12),
    "date objects": table(DAYS),
    "period objects": table(pd.Index(list(PERIODS), object)),
    "timestamp objects": table(pd.Index(list(PERIODS.to_timestamp()), object)),
    "categories": table(pd.CategoricalIndex(PERIODS.astype(str))),
    "year and quarter levels": table([YEAR_OF_QUARTER, QUARTER]),
    "country and date levels": table([["US"] * 24, PERIODS]),
    "year column": table(year=YEARS),
    "year column as text": table(Year=YEARS.astype(str)),
    "year column of quarters": table(year=YEAR_OF_QUARTER),
    "year and quarter": table(quarter=QUARTER, year=YEAR_OF_QUARTER),
    "year and written quarter": table(year=YEAR_OF_QUARTER, quarter=[f"Q{one}" for one in QUARTER]),
    "year and every third month": table(year=YEAR_OF_QUARTER, month=3 * QUARTER),
    "year index and quarter": table(YEAR_OF_QUARTER, quarter=QUARTER),
    "year and date": table(year=YEAR_OF_QUARTER, date=PERIODS.astype(str)),
    "date objects in a column": table(date=DAYS),
    "date column under names": table([f"row {row}" for row in ROWS], date=PERIODS),
}
COUNTED = {
    "range": table(),
    "integers with gaps": table(ROWS**2),
    "irregular decimal years": table(1960.03 + ROWS / 52),
    "time column": table(time=ROWS),
    "dates under another name": table(when=PERIODS.to_timestamp()),
}


@pytest.mark.parametrize("kind", DATED | COUNTED)
def test_newest_first_is_refused_and_oldest_first_is_read(kind):
    data = (DATED | COUNTED)[kind]
    assert selected(data).tolist() == VALUES.tolist()
    backwards = data.iloc[::-1]
    if data.index.equals(pd.RangeIndex(24)) and data.shape[1] > 1:
        backwards = backwards.reset_index(drop=True)  # Only the columns give the order away.
    with pytest.raises(DataError, match="oldest first"):
        selected(backwards)


@pytest.mark.parametrize("kind", DATED)
@pytest.mark.parametrize("rows", [np.delete(ROWS, 9), np.insert(ROWS, 9, 9)], ids=["gap", "repeat"])
def test_a_gap_or_a_repeat_is_refused(kind, rows):
    with pytest.raises(DataError, match=r"missing rows|remove any that repeat"):
        selected(DATED[kind].iloc[rows])


def test_a_series_a_dict_and_prepare_data_are_checked():
    series = table(YEARS)["y"].iloc[::-1]
    for data in series, {"y": series}, {"year": YEARS[::-1], "y": VALUES}:
        with pytest.raises(DataError, match="1982 follows 1983"):
            selected(data)
    with pytest.raises(DataError, match=r"sort_values\('year'\)"):
        otjax.prepare_data(table(year=YEARS[::-1]), difference="y")


@pytest.mark.parametrize(
    "data",
    [
        table(ROWS[::-1], year=YEARS),
        table(ROWS[::-1], year=YEAR_OF_QUARTER),
        table(ROWS[::-1], when=PERIODS.to_timestamp()),
        table(YEARS[::-1], date=PERIODS),
        table(1960 + 5 * ROWS),
        table(np.tile(ROWS[:12], 2)),
        table(quarter=QUARTER),
        table(month=1 + ROWS % 12),
        table(year=1960 + ROWS // 2, period=1 + ROWS % 2),
        table(year=1960 + (ROWS + 3) // 4),
        table(year=[1960] * 24, month=1 + ROWS // 5),
        table(year=np.where(ROWS == 9, np.nan, YEARS)),
        table(time=np.sort(VALUES)[::-1]),
        table(period=1960 + VALUES, obs=VALUES),
        table(PERIODS, release_date=DAYS[::-1]),
    ],
)
def test_valid_tables_are_read(data):
    assert selected(data).tolist() == VALUES.tolist()
