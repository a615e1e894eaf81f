"""Small tables of published US data. `.tools/derive_datasets.py` rebuilds the files.

`sample` is a range of quarters, as in `prepare_data`.
"""

import pandas as pd

from ..readers.preparation import prepare_data
from ..sample.ranges import SampleRange
from .whole_tables import WHOLE_TABLES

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
