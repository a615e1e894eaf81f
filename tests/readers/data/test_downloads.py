"""Codes that look like periods, footnotes, files of two frequencies, and what MATLAB's files hide."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from otjax import DataError, read_data
from otjax.readers.formats.matlab_variables import read_variables

SAVED = Path(__file__).with_name("saved")
YEARS = range(2001, 2007)


def from_text(folder, *lines):
    (folder / "data.csv").write_text("\n".join(lines))
    return read_data(folder / "data.csv")


@pytest.mark.parametrize("header", ["ACTION,KIND,TIME_PERIOD,OBS_VALUE", "action,kind,year,value"])
@pytest.mark.parametrize("kinds", [["GDP"], ["MAR"], ["M1", "M2", "M3"]])
def test_codes_are_not_taken_for_quarters_or_months(tmp_path, header, kinds):
    rows = [f"I,{kind},{year},{k + year / 1e4}" for k, kind in enumerate(kinds) for year in YEARS]
    table = from_text(tmp_path, header, *rows)
    assert list(table.index.astype(str)) == list(map(str, YEARS))
    assert table.iloc[0].tolist() == [k + 0.2001 for k in range(len(kinds))]


def test_sdmx_has_no_quarters_beside_its_periods(tmp_path):
    rows = [f"Q{k},{year},{k}.5" for year in YEARS for k in range(1, 5)]
    assert from_text(tmp_path, "QUARTILE,TIME_PERIOD,OBS_VALUE", *rows).shape == (6, 4)


@pytest.mark.parametrize("parts", [["I", "II", "III", "IV"], ["Mar", "Jun", "Sep", "Dec"]])
def test_real_quarters_are_found_beside_a_code(tmp_path, parts):
    rows = [f"I,{year},{part},{k}.5" for year in YEARS for k, part in enumerate(parts)]
    table = from_text(tmp_path, "action,year,part,y", *rows)
    assert table.index.equals(pd.period_range("2001Q1", "2006Q4", freq="Q"))


@pytest.mark.parametrize("parts", [["Q1", "Q2", "Q3", "Q4"], [1, 2, 3, 4]])
@pytest.mark.parametrize(
    "notes",
    [
        [["* Provisional."]],
        [[], ["2006 was revised."], ["Source: the office"], [None, "See the annex."]],
        [[1, "Seasonally adjusted."]],
    ],
)
def test_footnotes_under_merged_years_are_left_out(tmp_path, parts, notes):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["Year", "Quarter", "gdp"])
    for year in YEARS:
        for k, part in enumerate(parts):
            sheet.append([year, part, year - 2000 + k / 8])
        sheet.merge_cells(f"A{sheet.max_row - 3}:A{sheet.max_row}")
    for note in notes:
        sheet.append(note)
    book.save(tmp_path / "data.xlsx")
    table = read_data(tmp_path / "data.xlsx")
    assert table.index.equals(pd.period_range("2001Q1", "2006Q4", freq="Q"))
    assert table.to_dict("list") == {"gdp": [year + k / 8 for year in range(1, 7) for k in range(4)]}


def test_a_lower_frequency_goes_in_its_last_period():
    annual, quarterly, monthly = (
        pd.DataFrame({code: np.arange(1.0, count + 1)}, pd.period_range("2000-01", periods=count, freq=code))
        for code, count in (("Y", 2), ("Q", 8), ("M", 24))
    )
    table = read_data([annual, quarterly, monthly], frequency="monthly")
    assert table["Q"].dropna().to_dict() == {monthly.index[3 * k + 2]: k + 1 for k in range(8)}
    assert list(table["Y"].dropna().index.astype(str)) == ["2000-12", "2001-12"]
    both = read_data([annual, monthly], frequency="quarterly", aggregate="sum")
    assert both.loc["2000Q4"].tolist() == [1, 33]
    with pytest.raises(DataError, match="cannot be made monthly"):
        read_data([annual, quarterly], frequency="monthly")


@pytest.mark.parametrize("name", ["mask.m", "captured_by_handle.mat"])
def test_a_saved_mask_selects_and_a_captured_variable_replaces_nothing(name):
    assert read_data(SAVED / name)["y"].tolist() == [1.5, 2.5, -3.25, 4]


def test_truth_values_are_told_from_small_integers_at_any_depth(tmp_path):
    inner = {"keep": np.array([True, False]), "places": np.array([1, 1], np.uint8), "root": 1j}
    scipy.io.savemat(tmp_path / "a.mat", inner | {"inside": inner})
    variables = read_variables((tmp_path / "a.mat").read_bytes())
    for found in variables, variables["inside"]:
        assert [found[name].dtype.kind for name in inner] == ["b", "f", "c"]


def test_octaves_text_may_hold_what_looks_like_a_variable():
    note = "a\n# name: y\n# type: scalar\n9"
    variables = read_variables(
        "# name: y\n# type: scalar\n2\n\n\n"
        f"# name: note\n# type: string\n# elements: 1\n# length: {len(note)}\n{note}\n\n\n"
        "# name: keep\n# type: bool matrix\n# ndims: 2\n 1 2\n 1\n 0\n".encode()
    )
    assert (variables["y"].item(), "".join(variables["note"][0])) == (2, note)
    assert variables["keep"].dtype == bool
