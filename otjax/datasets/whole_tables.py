"""Each bundled table at its full length, from which a range is then cut as from any file."""

from collections.abc import Callable
from importlib import resources

import numpy as np
import pandas as pd

from ..readers.preparation import prepare_data
from ..sample.fitted_trend import fitted_trend
from ..sample.ranges import SampleRange, rows_of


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


WHOLE_TABLES: dict[str, Callable[[SampleRange], pd.DataFrame]] = {
    "lubik_schorfheide": _lubik_schorfheide,
    "smets_wouters": lambda _: _read("smets_wouters.csv"),
    "real_gdp": lambda _: prepare_data(_read("us_quarterly.csv")["GDPC1"].rename("log_gdp"), log=True),
}
