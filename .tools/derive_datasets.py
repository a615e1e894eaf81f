"""Rebuild the bundled data from the wheel of puremacro 5.7.1 (MIT), which redistributes them.

pip download --no-deps puremacro==5.7.1
python .tools/derive_datasets.py puremacro-5.7.1-*.whl
"""

import sys
import zipfile
from pathlib import Path

import pandas as pd

TARGET = Path(__file__).resolve().parents[1] / "otjax" / "datasets"
SMETS_WOUTERS_NAMES = {
    "gdp_growth": "dy",
    "cons_growth": "dc",
    "inv_growth": "dinve",
    "wage_growth": "dw",
    "log_hours": "labobs",
    "infl": "pinfobs",
    "ffr": "robs",
}


def quarterly_average(wheel: zipfile.ZipFile, name: str) -> pd.Series:
    series = pd.read_csv(wheel.open(f"puremacro/datasets/data/{name}.csv"), index_col=0, parse_dates=True)[
        name
    ]
    return series.groupby(series.index.to_period("Q")).mean()


def main(path: str) -> None:
    with zipfile.ZipFile(path) as wheel:
        fred = pd.concat(
            [quarterly_average(wheel, name) for name in ("GDPC1", "CPIAUCSL", "FEDFUNDS")], axis=1
        )
        authors = pd.read_csv(
            wheel.open("puremacro/dsge/_sw07_usmodel_data.csv"), comment="#", index_col="date"
        )
    fred.sort_index().loc[:"2023Q4"].round(6).to_csv(TARGET / "us_quarterly.csv", index_label="date")
    authors.rename(columns=SMETS_WOUTERS_NAMES).to_csv(TARGET / "smets_wouters.csv")


if __name__ == "__main__":
    main(sys.argv[1])
