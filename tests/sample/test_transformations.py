import numpy as np
import pandas as pd
import pytest

from otjax import DataError, prepare_data

pytestmark = pytest.mark.fast

TIME = np.arange(8.0)
DATA = pd.DataFrame(
    {"GDP": np.exp(TIME**2 / 100), "CPI": 50 * np.exp(0.005 * TIME), "rate": TIME - 1},
    index=pd.period_range("1960Q1", periods=8, freq="Q"),
)


def test_trends_are_fitted_on_the_sample_and_growth_keeps_its_first_row():
    before = DATA.copy()
    table = prepare_data(
        DATA,
        rename={"gdp": "y"},
        log="y",
        growth=["cpi"],
        scale={"CPI": 4},
        sample=("1960Q3", "1961Q3"),
        detrend="y",
        demean="rate",
    )
    expected = {"y": [2.0, -1, -2, -1, 2], "CPI": 2.0, "rate": [-2.0, -1, 0, 1, 2]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, DATA.index[2:7]), rtol=0, atol=1e-11)
    pd.testing.assert_frame_equal(DATA, before)


def test_differences_and_missing_values():
    np.testing.assert_allclose(prepare_data(DATA["GDP"], growth=True)["GDP"], [np.nan, *(2 * TIME[1:] - 1)])
    twice = prepare_data(DATA, columns="GDP", growth=True, difference=True, sample="1960Q4:")
    np.testing.assert_allclose(twice["GDP"], [2] * 5)
    holed = DATA["rate"].where(TIME != 2)
    np.testing.assert_allclose(prepare_data(holed, detrend=True)["rate"], 0 * holed, atol=1e-12)


def test_only_the_rows_that_are_used_must_be_positive():
    assert prepare_data(DATA, log="rate", sample="1960Q3:")["rate"].iloc[0] == 0
    with pytest.raises(DataError, match="'rate' is 0 at 1960Q2"):
        prepare_data(DATA, growth="rate", sample="1960Q3:")


@pytest.mark.parametrize(
    "sample",
    [
        "1961:",
        "1961q1-1961q4",
        "1961:1:1961:4",
        "1961-01-01..1961-12-31",
        (1961, 1961),
        (DATA.index[4], None),
    ],
)
def test_ways_to_write_a_sample(sample):
    for data in (DATA, DATA.to_timestamp(), DATA.to_timestamp(how="end")):
        pd.testing.assert_frame_equal(prepare_data(data, sample=sample), data.iloc[4:])


def test_rows_without_dates_are_chosen_by_label():
    undated = DATA.reset_index(drop=True)
    assert prepare_data(undated, sample="2:4").index.tolist() == [2, 3, 4]
    with pytest.raises(DataError, match="have no dates"):
        prepare_data(undated, sample="1960Q1:")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": "GPD"}, "log names 'GPD'.*Did you mean 'GDP'"),
        ({"log": "GDP", "growth": "GDP"}, "leave GDP out of log"),
        ({"rename": {"GDP": "CPI"}}, "two columns named 'CPI'"),
        ({"rename": ["y"]}, "rename must be a mapping"),
        ({"scale": {"GDP": "4"}}, "finite factor"),
        ({"sample": "1959Q4:"}, "beyond the data, which run from 1960Q1 to 1961Q4"),
        ({"sample": ":1962"}, "beyond the data"),
        ({"sample": "1961:1960"}, "earlier period first"),
        ({"sample": "1960Q1"}, "a first and a last"),
        ({"sample": "1960:1"}, "a first and a last"),
        ({"sample": ("1960Q5", None)}, "'1960Q5', which is no date"),
        ({"sample": "1961Q3:", "detrend": "GDP"}, "Cannot detrend 'GDP'"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(DataError, match=message):
        prepare_data(DATA, **options)


def test_growth_is_never_taken_backwards_or_across_a_gap():
    for data in (DATA.iloc[::-1], DATA.drop(DATA.index[3])):
        with pytest.raises(DataError, match="The dates"):
            prepare_data(data, growth="GDP")
