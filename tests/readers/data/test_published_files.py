import numpy as np
import pandas as pd
import pytest
from support import shared_file

from otjax import DataError, prepare_data, read_data


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("fred_qd.csv", "1959Q1"),
        ("government_consumption.csv", "1959Q1"),
        ("lubik_schorfheide.csv", "1960Q1"),
        ("lubik_schorfheide_alternatives.csv", "1960Q1"),
        ("real_gdp.csv", "1947Q1"),
        ("smets_wouters_1960_2007.csv", "1960Q1"),
        ("smets_wouters_original.csv", "1947Q3"),
        ("yields_liu_wu.csv", "1961-06"),
        ("yields_mcculloch_kwon.csv", "1946-12"),
        ("as_downloaded/GDPC1.csv", "1947Q1"),
        ("as_downloaded/fredgraph.csv", "1947Q1"),
        ("as_downloaded/FRED-QD.csv", "1959Q1"),
        ("as_downloaded/dynare_data.xlsx", "1970Q1"),
    ],
)
def test_files_read_as_pandas_reads_them_when_told_how(name, first):
    path = shared_file(f"data/{name}")
    if path.suffix == ".xlsx":
        expected = pd.read_excel(path, index_col="date")
    else:
        codes = [1, 2] if "FRED-QD" in name else None
        expected = pd.read_csv(path, index_col=0, na_values=".", skiprows=codes, dtype=str)
    expected.index = pd.period_range(pd.Period(first), periods=len(expected), name="date")
    pd.testing.assert_frame_equal(read_data(path), expected.astype(float), check_exact=True)


def test_dynares_mat_file_equals_its_csv_copy():
    table = read_data(shared_file("data/as_downloaded/usmodel_data.mat"), first_date="1947Q3")
    expected = read_data(shared_file("data/smets_wouters_original.csv"))
    pd.testing.assert_frame_equal(table, expected, check_like=True, check_exact=True)


def test_a_list_of_events_is_no_series():
    with pytest.raises(DataError, match="no column of numbers"):
        read_data(shared_file("data/nber_recessions.csv"))


def test_fred_qd_becomes_the_lubik_schorfheide_data():
    table = prepare_data(
        read_data(shared_file("data/as_downloaded/FRED-QD.csv")),
        rename={"GDPC1": "output", "CPIAUCSL": "inflation", "FEDFUNDS": "interest_rate"},
        columns=["output", "inflation", "interest_rate"],
        log="output",
        growth="inflation",
        scale={"inflation": 4},
        sample="1960Q1:2007Q4",
        detrend="output",
    )
    expected = read_data(shared_file("data/lubik_schorfheide.csv"))
    assert table.index.equals(expected.index)
    np.testing.assert_allclose(table, expected, rtol=0, atol=5.1e-7)
