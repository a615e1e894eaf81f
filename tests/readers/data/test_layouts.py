"""Files laid out as agencies and programs write them, and several files at once."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from otjax import DataError, prepare_data, read_data
from otjax.sample.provenance import provenance_of

LAYOUTS = Path(__file__).with_name("layouts")
EXPECTED = json.loads((LAYOUTS / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_published_layout(name):
    expected = EXPECTED[name]
    if "refused" in expected:
        with pytest.raises(DataError, match=f": .*({'|'.join(expected['refused'])})"):
            read_data(LAYOUTS / name, **expected["options"])
        return
    table = read_data(LAYOUTS / name, **expected["options"])
    assert str(table.index[0]) == (expected["first"] or "0")
    assert table.shape[1] == len(expected["series"])
    for (column, values), series in zip(table.items(), expected["series"], strict=True):
        assert any(word in column.lower() for word in series["name_contains"])
        assert_allclose(values, np.array(series["values"], float), 1e-12)


def test_one_unit_is_taken_from_a_panel_a_long_table_or_a_sideways_one():
    panel = read_data(LAYOUTS / "panel_stacked_annual.csv", unit="sudavia")
    assert panel.loc["2014"].tolist() == [179.0, 2.77]
    assert read_data(LAYOUTS / "sdmx_eurostat_two_series.csv", unit="INVST").iloc[0].tolist() == [11372.4]
    assert read_data(LAYOUTS / "worldbank_api_one_indicator.csv", unit="SDV").iloc[0].tolist() == [0.96778556]
    with pytest.raises(DataError, match="Did you mean 'Norland'"):
        read_data(LAYOUTS / "panel_stacked_annual.csv", unit="Norlund")


def test_the_value_column_of_a_single_series_can_still_be_asked_for():
    assert read_data(LAYOUTS / "sdmx_ecb_one_series.csv", columns="OBS_VALUE").iloc[0, 0] == 0.197


def test_a_matlab_object_beside_the_series_is_passed_over(tmp_path):
    stamp = scipy.io.matlab.MatlabObject(np.array([[(np.ones(2),)]], [("data", object)]), "datetime")
    scipy.io.savemat(tmp_path / "d.mat", {"when": stamp, "y": [1.0, 2.5]})
    assert read_data(tmp_path / "d.mat").to_dict("list") == {"y": [1, 2.5]}


def test_a_script_loads_only_from_its_folder_and_runs_nothing(tmp_path):
    pd.DataFrame({"a": [1.0, 2, 4]}).to_excel(tmp_path / "raw.xlsx", index=False, engine="openpyxl")
    script = tmp_path / "d.m"
    script.write_text("x = xlsread('raw');\ny = diff(log(x));\nfigure; plot(y)\nz = hpfilter(y);")
    table = read_data(script, columns="y")
    assert_allclose(table["y"], np.log(2))
    assert [Path(one["path"]).name for one in provenance_of(table)["files"]] == ["d.m", "raw.xlsx"]
    with pytest.raises(DataError, match="line 4: 'hpfilter'"):
        read_data(script, columns="z")
    for line, message in ("system('ls')", "never run"), ("load ../x.mat", "outside"):
        script.write_text(f"y = [1 2 3];\n{line}")
        with pytest.raises(DataError, match=f"line 2: .*{message}"):
            read_data(script)


@pytest.fixture
def write(tmp_path):
    def write(name, first, frequency, **series):
        table = pd.DataFrame(series, dtype=float)
        dates = pd.date_range(first, periods=len(table), freq=frequency)
        table.set_axis(dates).to_csv(tmp_path / name, index_label="date")
        return tmp_path / name

    return write


def test_files_are_joined_and_only_complete_periods_are_aggregated(write):
    gdp = write("gdp.csv", "2000-01-01", "QS", GDP=[10, 20, 30, 40])
    people = write(
        "pop.csv", "2000-02-01", "MS", POP=[1, 2, 3, 4, 5, 6, np.nan, 8, 9, 10, 11, 12], r=range(12)
    )
    with pytest.raises(DataError, match=r"pop.csv: 'POP' is monthly.*aggregate"):
        read_data([gdp, people])
    table = read_data([gdp, people], frequency="quarterly", aggregate={"POP": "mean", "all": "last"})
    assert [str(table.index[0]), len(table)] == ["2000Q1", 4]
    assert_allclose(table.T, [[10, 20, 30, 40], [np.nan, 4, np.nan, 10], [np.nan, 4, 7, 10]])
    assert read_data([gdp, people], frequency="annual", aggregate="sum", columns="gdp").iloc[0, 0] == 100
    with pytest.raises(DataError, match="cannot be made monthly"):
        read_data([gdp, people], frequency="monthly", aggregate="mean")
    with pytest.raises(DataError, match="Did you mean 'POP'"):
        read_data([gdp, people], columns="POPP")
    record = provenance_of(prepare_data(table, log="GDP"))
    assert record["files"][0] == {"path": str(gdp), "sha256": hashlib.sha256(gdp.read_bytes()).hexdigest()}
    assert record["steps"][1] == {"function": "prepare_data", "options": {"log": "GDP"}}


@pytest.mark.parametrize(("frequency", "count", "sums"), [("B", 70, [21, 23]), ("W-FRI", 14, [4, 5])])
def test_days_and_weeks_give_only_the_months_that_they_cover(write, frequency, count, sums):
    table = read_data(
        write("d.csv", "2000-01-14", frequency, x=np.ones(count)), frequency="monthly", aggregate="sum"
    )
    assert table["x"].rename(str).to_dict() == dict(zip(["2000-02", "2000-03"], sums, strict=True))


def test_columns_of_one_name_take_their_files_names(write):
    files = [write(name, "2000-01-01", "YS", value=[k, 2, 3]) for k, name in enumerate(["a.csv", "b.csv"])]
    assert read_data(files).iloc[0].to_dict() == {"a.value": 0, "b.value": 1}
    assert list(read_data(files, columns=["b.value", "a.value"])) == ["b.value", "a.value"]


def test_formulas_take_lags_any_name_and_each_other():
    data = pd.DataFrame({"GDP (real, $)": [2.0, 4, 16, np.nan], "Bevölkerung": [1.0, 1, 2, 2], "log": 3.0})
    formulas = {
        "y": "log('GDP (real, $)'/bevölkerung)",
        "g": "y - y(-1)",
        "h": "(`GDP (real, $)`(+1) > 5)*log",
    }
    table = prepare_data(data, formulas=formulas, columns=["g", "h"])
    assert_allclose(table.T, [[np.nan, np.log(2), np.log(2), np.nan], [0, 3, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(x - 2)", "no finite value at row 1"),
        ("xx + 1", "Did you mean 'x'"),
        ("x +", "cannot be read"),
        ("x % 2", "cannot be read"),
        ("mean(x)", r"cannot use mean\("),
        (3, "must be text"),
    ],
)
def test_a_bad_formula_is_named(formula, message):
    with pytest.raises(DataError, match=f"formula of 'y'.*{message}"):
        prepare_data(pd.DataFrame({"x": [1.0, 3]}), formulas={"y": formula})
