import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from otjax import DataError, OtjaxWarning, read_data

TABLE = [["date", "y"], *([datetime.date(1960, month, 1), month / 3] for month in (1, 4, 7))]
QUARTERS = pd.period_range("1960Q1", periods=3, freq="Q", name="date")
EXPECTED = pd.DataFrame({"y": [1 / 3, 4 / 3, 7 / 3]}, index=QUARTERS)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def edit_sheet(path, edit):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, edit(content) if name.endswith("sheet1.xml") else content)
    return path


def test_the_table_is_found_among_sheets_and_titles(tmp_path):
    shifted = [["US data"], [], *([None, *row] for row in TABLE)]
    path = workbook(tmp_path, Notes=[["Rows", 3]], Data=shifted, Other=[["z"], [1], [2]])
    pd.testing.assert_frame_equal(read_data(path), EXPECTED)
    for sheet in ("other", 3, "3"):
        assert read_data(path, sheet=sheet)["z"].tolist() == [1, 2]
    with pytest.raises(DataError, match=r"no sheet 'Dta'.*Did you mean 'Data'"):
        read_data(path, sheet="Dta")
    with pytest.warns(OtjaxWarning, match="'A' was read, though 'B' is longer"):
        read_data(workbook(tmp_path, A=TABLE, B=[["z"], *[[1]] * 9]))


def test_a_false_declared_size_does_not_cut_the_table(tmp_path):
    path = edit_sheet(workbook(tmp_path, Data=TABLE), lambda xml: xml.replace(b"A1:B4", b"A1:B2"))
    pd.testing.assert_frame_equal(read_data(path), EXPECTED)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "cell B5 of sheet 'Data' has no saved value"),
        ("#REF!", "'#REF!' in row 5"),
        (True, "'True' in row 5"),
        (datetime.date(2024, 5, 1), "'2024-05-01' in row 5"),
    ],
)
def test_cells_that_are_no_numbers_are_refused(tmp_path, cell, message):
    with pytest.raises(DataError, match=message):
        read_data(workbook(tmp_path, Data=[*TABLE, ["1960Q4", cell]]))


def test_formulas_give_their_saved_values(tmp_path):
    path = workbook(tmp_path, Data=[*TABLE, ["1960Q4", 2], ["1961Q1", 3]])
    empty = b'<c r="B6" t="str"><f>""</f><v></v>'
    edit_sheet(
        path,
        lambda xml: xml.replace(b"<v>2<", b"<f>1+1</f><v>2<").replace(b'<c r="B6" t="n"><v>3</v>', empty),
    )
    np.testing.assert_array_equal(read_data(path)["y"][3:], [2, np.nan])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda xml: xml[:-90], "damaged"),
        (lambda xml: xml + b" " * 200_000_000, "200,000,000 bytes once unpacked"),
        (lambda xml: xml.replace(b"</row>", b"<c />" * 600_000 + b"</row>"), "2,000,000 cells"),
    ],
)
def test_damaged_and_huge_workbooks_are_refused(tmp_path, edit, message):
    with pytest.raises(DataError, match=message):
        read_data(edit_sheet(workbook(tmp_path, Data=TABLE), edit))


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
def test_matlab_vectors_become_columns(tmp_path, options):
    variables = {"y": EXPECTED["y"].to_numpy(), "n": 3, "title": "US", "weights": np.eye(3)}
    scipy.io.savemat(tmp_path / "data.mat", variables, **options)
    pd.testing.assert_frame_equal(read_data(tmp_path / "data.mat"), EXPECTED.reset_index(drop=True))
    pd.testing.assert_frame_equal(read_data(tmp_path / "data.mat", first_date="1960Q1"), EXPECTED)


def test_matlab_dates_and_stray_vectors(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"y": EXPECTED["y"].to_numpy(), "time": [1960, 1960.25, 1960.5], "lags": [1, 2]})
    with pytest.warns(OtjaxWarning, match="left out: lags"):
        pd.testing.assert_frame_equal(read_data(path), EXPECTED)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (lambda: {"data": np.ones((9, 2))}, "no vector of real numbers, only data"),
        (lambda: {"y": [1, np.inf]}, "row 2, which is infinite"),
        (lambda: {"y": np.zeros(2_000_001, np.int8)}, "2,000,000 cells"),
        (lambda: {"y": np.zeros(25_000_001)}, "bytes once unpacked"),
    ],
)
def test_unusable_matlab_files_are_refused(tmp_path, variables, message):
    scipy.io.savemat(tmp_path / "data.mat", variables(), do_compression=True)
    with pytest.raises(DataError, match=message):
        read_data(tmp_path / "data.mat")


def test_a_cut_or_foreign_matlab_file_is_refused(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"y": np.ones(9), "r": np.ones(9)})
    for content in (
        path.read_bytes()[:-8],
        b"# Created by Octave\n" * 9,
        b"MATLAB 7.3".ljust(124) + b"\0\2IM",
    ):
        path.write_bytes(content)
        with pytest.raises(DataError, match="-v7"):
            read_data(path)


@pytest.mark.parametrize(("place", "byte"), [(145, 0x08), (176, 73)], ids=["complex flag", "data type"])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, place, byte):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"y": np.ones(4), "r": np.ones(4)})
    content = bytearray(path.read_bytes())
    content[place] = byte
    path.write_bytes(content)
    with pytest.raises(DataError, match="damaged"):
        read_data(path)
