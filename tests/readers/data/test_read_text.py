import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from otjax import DataError, OtjaxError, OtjaxWarning, read_data

pytestmark = pytest.mark.fast

QUARTERS = pd.period_range("1960Q3", periods=3, freq="Q", name="date")
EXPECTED = pd.DataFrame({"y": [1.5, -2.25, 1234.5], "r": [4.0, np.nan, 0.125]}, index=QUARTERS)
BODY = "1960Q3,1.5,4\n1960Q4,-2.25,\n1961Q1,1234.5,0.125\n"
CLEAN = "date,y,r\n" + BODY


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(tmp_path / "data.csv", **options)

    return read


def check(table, expected=EXPECTED):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", ",\n", "\n\n", "\n,,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(CLEAN.replace("25,\n", f"25,{mark}\n") for mark in (".", "NA", "NaN", "#N/A", "n/a")),
        CLEAN.replace("25,\n", "25,NA\n").replace(",", "  \t "),
        CLEAN.replace("25,\n", "25,NA\n").replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1\xa0234"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-", "\u2212").replace("1.5", "15E-1"),
        'date,y,r\n1960Q3,"1,5",4\n1960Q4,"-2,25",\n1961Q1,"1234,5","0,125"\n',
        "name,1961Q1,1960Q4,1960Q3\ny,1234.5,-2.25,1.5\nr,.125,: c,4 p",
        ",1960,,1961\n,III,IV,I\ny,1.5,-2.25,1234.5\nr,4,...,.125",
        "date,variable,value\n1960Q3,y,1.5\n1960Q3,r,4\n1960Q4,y,-2.25\n1961Q1,y,1234.5\n1961Q1,r,.125",
        "when,y,r\n1960 Q3,1.5,4\nQ4,-2.25,\n1961,,\nQ1,1234.5,.125\n",
        "año,trimestre,y,r\n1960,3,1.5,4\n,4,-2.25,\n1961,1,1234.5,0.125",
        '"y" "r"\n"1960Q3" 1.5 4\n"1960Q4" -2.25 NA\n"1961Q1" 1234.5 .125',
        "date,y,r\n1960.625,1.5,4\n1960.875,-2.25,\n1961.125,1234.5,.125",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Données, trimestrielles\n\n".encode("cp1252") + CLEAN.encode(),
        "Source,FRED\nExported,2024-01-05\nRows,3\n" + CLEAN + "\nSource: BEA, 2024 vintage\n",
        ",Real,Nominal\n" + CLEAN,
        "January 2024\n" + CLEAN,
        "date,y,r\n,billions,percent\n" + BODY,
        "sasdate,y,r\nfactors,0,1\ntransform,5,2\n" + BODY,
        "date,y,r\nTransform:,5,2\n" + BODY,
        "DATE , y\xa0,\u200br\n" + BODY,
        ",y,r\n" + BODY,
        "```csv\n" + CLEAN + "```\n",
        "date,y,r\n" + "".join(reversed(BODY.splitlines(keepends=True))),
        ',y,note,r,when\n0,1.5,"a, b",4,1960q3\n1,-2.25,,,1960q4\n2,1234.5,"c\nd",.125,1961q1',
        "year,quarter,y,r\n1960.0,3.0,1.5,4\n1960.0,4.0,-2.25,\n1961.0,1.0,1234.5,0.125",
        "Year,Period,y,r\n1960,Q03,1.5,4\n1960,Q04,-2.25,\n1961,Q01,1234.5,0.125",
    ],
    ids=lambda _: "",
)
def test_untidy_files_read_as_the_clean_one(read, content):
    check(read(content))


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        ("1960q4|1961q1", "1960Q4"),
        ("1960:4|1961:1", "1960Q4"),
        ("1960-T4|1961T1", "1960Q4"),
        ("1960:1|1960:2", "1960Q1"),
        ("1960:04|1960:05", "1960-04"),
        ("1960-01|1960-02", "1960-01"),
        ("1960-4|1961-1", "1960Q4"),
        ("1960-09|1960-12|1961-03", "1960Q3"),
        ("Q4 1960|1Q1961|1961:II|1961-Q3", "1960Q4"),
        ("1960M12|Jan 1961|1961 Feb|03/1961", "1960-12"),
        ("1960-03-31|1960-06-30|1960-09-30", "1960Q1"),
        ("1960-01-01 00:00:00|1960-02-01T00:00:00Z", "1960-01"),
        ("3/1/1960|6/1/1960|9/1/1960", "1960Q1"),
        ("01.04.1960|01.07.1960|01.10.1960|01.01.1961", "1960Q2"),
        ("11/1/1960|12/1/1960|1/1/1961", "1960-11"),
        ("1/11/1960|1/12/1960|1/1/1961", "1960-11"),
        ("1/7/1960|1/7/1961", "1960"),
        ("31 Jan 1960|February 29, 1960|31mar1960", "1960-01"),
        ("1960|1961", "1960"),
        ("janv. 1960|févr. 1960|März 1960|abril 1960", "1960-01"),
        ("4. Vj. 1960|1er trimestre 1961|1961 2nd quarter|1961K3", "1960Q4"),
        ("1998-99|1999-00|2000-01", "1998"),
        ("FY 1960/61|1961/1962", "1960"),
        ("1960.5|1961.5", "1960"),
        ("1960.958|1961.042", "1960-12"),
        ("1960.75|1961|1961.25", "1960Q4"),
        ("1960.4|1961.1|1961.2", "1960Q4"),
        ("1960.09|1960.1|1960.11", "1960-09"),
        ("1960.917|1961|1961.083", "1960-12"),
        ("196012|196101", "1960-12"),
        ("196004|196101", "1960Q4"),
        ("19604|19611", "1960Q4"),
        ("19601001|19610101", "1960Q4"),
        ("21916|22007|22098", "1960Q1"),
    ],
)
def test_ways_to_write_dates(read, dates, first):
    table = read("date;y\n" + "".join(f"{date};1\n" for date in dates.split("|")))
    pd.testing.assert_index_equal(
        table.index, pd.period_range(pd.Period(first), periods=len(table), name="date")
    )
    assert len(table) == dates.count("|") + 1


def test_consecutive_periods_are_dates_under_any_name(read):
    table = read("t,y\n" + "".join(f"{1962 - step / 4},{step}\n" for step in range(9)))
    assert table.index.equals(pd.period_range("1960Q1", "1962Q1", freq="Q"))
    assert table.to_dict("list") == {"y": list(range(8, -1, -1))}


def test_weekly_and_daily_dates_allow_for_holidays(read):
    weekly = read(
        "date,y\n2021-12-10,1\n2021-12-17,2\n2021-12-23,3\n2021-12-31,4\n2022-01-07,5\n2022-01-14,6"
    )
    assert weekly.index.equals(pd.period_range("2021-12-10", periods=6, freq="W-FRI"))
    days = ["2021-12-22", "2021-12-23", "2021-12-27", "2021-12-28"]
    assert read("date,y\n" + ",1\n".join(days) + ",1").index.equals(pd.PeriodIndex(days, freq="D"))


def test_two_digit_years_are_continuous_and_reported(read):
    with pytest.warns(OtjaxWarning, match="read as 1999Q4 to 2000Q2"):
        read("date,y\n10/1/99,1\n1/1/00,2\n4/1/00,3")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,y,r\n", "no column of numbers"),
        ("<html><body>Not found</body></html>", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "is no workbook"),
        (BODY, "no row of names.*line 1"),
        ("1.5,2\n3,4", "no row of names"),
        (CLEAN.replace("1960Q4", "1960Q3"), "1960Q3 is repeated, in line 2 and line 3"),
        (CLEAN.replace("1961Q1", "1961Q3"), "1961Q1 is missing.*line 3 and line 4"),
        ("date,y\n1/1/1960,1\n4/1/1960,1\n7/1/1960,1\n1/1/1961,1", "1960Q4 is missing"),
        (
            "date,y\n" + "".join(f"1/{m}/{y},1\n" for y in (1960, 1961) for m in (1, 2, 3, 4, 5, 7)),
            "1960-06 is",
        ),
        ("date,y\n2020-01-01,1\n2020-01-02,1\n2020-03-01,1", "2020-01-03 is missing"),
        ("date,y\n1960-01-01,1\n1960-07-01,1\n1961-01-01,1", "not annual, quarterly"),
        ("date,y\n1/1/1960,1\n2/1/1960,2\n3/1/1960,3", "'2/1/1960' in line 3.*dayfirst"),
        (CLEAN.replace("1960Q4", "1960Q5"), "'1960Q5' in line 3, which is no date"),
        (CLEAN.replace("1960Q3", "196OQ3"), "'196OQ3' in line 2, which is not a date"),
        (CLEAN.replace("1960Q3", ""), "'' in line 2, which is not a date"),
        (CLEAN.replace("1961Q1", ""), "'' in line 4, which is not a date"),
        ("date,y\nspring 1960,1\nsummer 1960,2", "'spring 1960' in line 2, which is not a date"),
        ("year,y\n1960,1\n196l,1\n1962,1", "'196l' in line 3"),
        ("Halbjahr,y\n2. Hj. 1960,1\n1. Hj. 1960,2", "'2. Hj. 1960' in line 2, which is not a date"),
        ("y\tr\n1.234\t1,5\n2.345\t2", "'1.234' in line 2, which may be"),
        ("obs,y\n3,1\n2,5\n1,7", "not a date"),
        ("date,y,date,r\n1960Q1,1,1960Q2,2\n1960Q2,3,1960Q3,4", "hold different dates"),
        *(
            (CLEAN.replace("1.5", word), "'y' holds '.*' in line 2")
            for word in ("ca. 1", "inf", "1e999", "1_0")
        ),
        (CLEAN.replace("1234.5", "#DIV/0!"), "'#DIV/0!' in line 4, which is not a number"),
        ("y,r\noops,1\n2,3\n4,5", "'oops' in line 2"),
        ("y,r\n2,3\n4,5\noops,", "'oops' in line 4"),
        ("y\n1\n2\noops\n3", "'oops' in line 4"),
        ("y\noops\n1\n2\n3", "header_row"),
        (CLEAN.replace("1.5", "1,5"), "line 2 has 4 fields"),
        (CLEAN.replace("1234.5,", ""), "line 4 has 2 fields"),
        ('y,note\n1,"a\n2,b\n3,c', "quote that opens in line 2"),
        (CLEAN.replace("1.5", '"1,5"'), "one decimal mark"),
        (CLEAN.replace("1234.5", '"1,234"'), "'1,234' in line 4, which may be in units or in thousands"),
        ("y;r\n1.234;1\n2.345;2", "'1.234' in line 2, which may be"),
        ("y\tr\n1,234\t1\n2,345\t2", "'1,234' in line 2, which may be"),
        ("t,y\n" + "".join(f"{9 - k},{k * k}.5\n" for k in range(6)), "newest first"),
        ("firm,t,y\n" + "".join(f"{f},{k},{k}.5\n" for f in "ab" for k in range(6)), "panel.*'firm'"),
        ("id,year,y\n" + "".join(f"{f},{1990 + k},{k}.5\n" for k in range(3) for f in (7, 8)), "panel.*'id'"),
        ("year,quarter,y\n1961,Q1,1\n,Q4,2\n,Q3,3\n,Q2,4\n1960,Q1,5", "which year each belongs to"),
        ("year,quarter,y\n,Q4,2\n1961,Q1,1\n,Q2,3", "no column gives the year"),
        ("a,1960,1961,1962\ny,1,2,3\na,1963,1964,1965\ny,4,5,6", "again along line 3"),
        ("a,1960,1961,1962\ny,1,2\nr,4,5,6", "line 2 has 3 fields"),
        ("y,y\n1,2\n3,4", "more than one column is named 'y'"),
    ],
    ids=lambda _: "",
)
def test_faults_are_named_with_their_place(read, content, message):
    with pytest.raises(DataError, match=rf"data\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,1233.75,4.125\n", "'Total' in line 5"),
        ("date,y,r,\n" + BODY.replace("\n", ",7\n"), "no name"),
        ("date,y,r,share\n" + BODY.replace("\n", ",7%\n"), "'share' holds '7%'"),
        ("date,y,r,flag\n" + BODY.replace("\n", ",p\n").replace("p", "1", 1), "'flag' holds 'p'"),
    ],
    ids=["total", "unnamed", "percent", "flags"],
)
def test_numbers_that_are_left_out_are_reported(read, content, message):
    with pytest.warns(OtjaxWarning, match=message):
        check(read(content))


def test_files_without_dates(read):
    check(
        read("Title\ny,r\nNA,.\n1,2\n\n3,4\nSource: us"),
        pd.DataFrame({"y": [np.nan, 1, 3], "r": [np.nan, 2, 4]}),
    )
    check(read("t yr\n1 234.5\n2 236.5"), pd.DataFrame({"t": [1.0, 2.0], "yr": [234.5, 236.5]}))
    assert read("a,b,c\n2001,2002,2003\n1999,2000,2004").shape == (2, 3)
    check(read("y\n1,5\n2,25"), pd.DataFrame({"y": [1.5, 2.25]}))
    check(read("y,r\n1,5\n2,25"), pd.DataFrame({"y": [1.0, 2.0], "r": [5.0, 25.0]}))
    check(read("time,hours\n1,1960\n2,1961"), pd.DataFrame({"time": [1.0, 2.0], "hours": [1960.0, 1961.0]}))
    check(read("y,r\n1.5,4\n-2.25,\n1234.5,.125", first_date="1960q3"))
    for content in ("y,r\n1,2\n,\n3,4", "y\n1\n\n3"):
        with pytest.warns(OtjaxWarning, match="empty line 3 was skipped"):
            assert read(content)["y"].tolist() == [1, 3]


def test_names_may_be_numbers_or_in_a_legacy_code_page(read):
    assert list(read("date,1,12\n" + BODY)) == list(read(",1,12\n" + BODY)) == ["1", "12"]
    assert list(read(f"date,Chômage,€\n{BODY}".encode("cp1252"))) == ["Chômage", "€"]
    assert list(read(f"date,ВВП,r\n{BODY}".encode("cp1251"), encoding="cp1251")) == ["ВВП", "r"]


def test_options_settle_what_the_file_does_not(read):
    unclear = "date,y\n1/1/1960,1\n2/1/1960,2\n3/1/1960,3"
    assert (
        str(read(unclear, dayfirst=False).index[1])
        == str(read(unclear, frequency="monthly").index[1])
        == "1960-02"
    )
    assert str(read(unclear, dayfirst=True).index[1]) == "1960-01-02"
    check(read(unclear, date_column=False), pd.DataFrame({"y": [1.0, 2.0, 3.0]}))
    assert str(read("t,y\n1960,1\n1961,2", date_column="T").index[0]) == "1960"
    assert [read("y;r\n1.234;1", decimal=mark).loc[0, "y"] for mark in ".,"] == [1.234, 1234]
    assert read("y\nunit\n1\n2", header_row=2).columns == ["unit"]
    for mark, listed in (("x", "X"), ("-999.0", [-999])):
        check(read(CLEAN.replace("25,\n", f"25,{mark}\n"), missing=listed))
    check(read(CLEAN.replace("0.125", "oops"), columns="Y"), EXPECTED[["y"]])


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": 1},
        {"header_row": 0},
        {"dayfirst": "no"},
        {"frequency": "Q"},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"first_date": "1960Q1"},
        {"columns": ["z"]},
        {"date_column": "z"},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(OtjaxError, match=next(iter(options))):
        read(CLEAN, **options)


def test_paths_and_sizes_are_checked(read, tmp_path):
    with pytest.raises(DataError, match="No such file"):
        read_data(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_data(tmp_path)
    with pytest.raises(DataError, match="more than 50,000,000 bytes"):
        read(bytes(50_000_001))
    with pytest.raises(DataError, match="more than 2,000,000 cells"):
        read("y,r\n" + "1,2\n" * 1_000_000)


def test_the_reader_does_not_import_jax():
    code = "import sys, otjax.readers.data; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
