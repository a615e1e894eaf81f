"""Small tables of published US data. `.tools/derive_datasets.py` rebuilds the files.

`sample` is a range of quarters, as in `prepare_data`.
"""

from collections.abc import Callable
from importlib import resources

import numpy as np
import pandas as pd

from ..readers.preparation import prepare_data
from ..sample.fitted_trend import fitted_trend
from ..sample.ranges import SampleRange, rows_of

__all__ = ["lubik_schorfheide", "real_gdp", "recessions", "smets_wouters"]


def lubik_schorfheide(*, sample: SampleRange = "1960Q1:2007Q4") -> pd.DataFrame:
    """Output, inflation and the federal funds rate, quarterly; any range in 1954Q3-2023Q4.

    `output` is 100 ln real GDP less a line fitted on the chosen range. `inflation` (CPI) and
    `interest_rate` are in percent a year. Sources: the Bureau of Economic Analysis, the Bureau of
    Labor Statistics and the Federal Reserve Board, through FRED (GDPC1, CPIAUCSL, FEDFUNDS).
    """
    return _range_of("lubik_schorfheide", sample)


def smets_wouters(*, sample: SampleRange = "1966Q1:2004Q4") -> pd.DataFrame:
    """The seven series of Smets and Wouters (2007), by default on their sample; any range from 1947Q3.

    Growth rates, inflation and the interest rate are in percent a quarter, hours in percent.
    Source: the replication files of "Shocks and Frictions in US Business Cycles", American Economic
    Review 97(3), by Frank Smets and Rafael Wouters.
    """
    return _range_of("smets_wouters", sample)


def real_gdp(*, sample: SampleRange = "1947Q1:2023Q4") -> pd.DataFrame:
    """`log_gdp`, 100 ln real GDP. Source: the Bureau of Economic Analysis, through FRED (GDPC1)."""
    return _range_of("real_gdp", sample)


def recessions() -> pd.DataFrame:
    """The `peak` and `trough` months of US recessions since 1948, as dated by the NBER."""
    peaks = "1948-11 1953-07 1957-08 1960-04 1969-12 1973-11 1980-01 1981-07 1990-07 2001-03 2007-12 2020-02"
    troughs = (
        "1949-10 1954-05 1958-04 1961-02 1970-11 1975-03 1980-07 1982-11 1991-03 2001-11 2009-06 2020-04"
    )
    return pd.DataFrame(
        {"peak": pd.PeriodIndex(peaks.split(), freq="M"), "trough": pd.PeriodIndex(troughs.split(), freq="M")}
    )


def _range_of(name: str, sample: SampleRange) -> pd.DataFrame:
    return prepare_data(WHOLE_TABLES[name](sample), sample=sample)


def _read(name: str) -> pd.DataFrame:
    with (resources.files(__package__) / name).open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col="date")
    return table.set_axis(pd.PeriodIndex(table.index, freq="Q"))


def _lubik_schorfheide(sample: SampleRange) -> pd.DataFrame:
    """Output's line is that of the range."""
    series = _read("us_quarterly.csv")
    table = pd.DataFrame(
        {
            "output": 100 * np.log(series["GDPC1"]),
            "inflation": 400 * np.log(series["CPIAUCSL"]).diff(),
            "interest_rate": series["FEDFUNDS"],
        }
    ).dropna()
    output, rows = table["output"].to_numpy(), rows_of(table.index, sample)
    line = fitted_trend(output[rows], 1, "detrend 'output'")
    return table.assign(output=output - line(np.arange(len(table)) - rows.start))


#: Each table at its full length, from which a range is then cut as from any file.
WHOLE_TABLES: dict[str, Callable[[SampleRange], pd.DataFrame]] = {
    "lubik_schorfheide": _lubik_schorfheide,
    "smets_wouters": lambda _: _read("smets_wouters.csv"),
    "real_gdp": lambda _: prepare_data(_read("us_quarterly.csv")["GDPC1"].rename("log_gdp"), log=True),
}
