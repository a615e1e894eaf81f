import contextlib
import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otjax import DataError, OtjaxWarning, read_data

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DAYS = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"]
DATE_FORMS = {"Y": ["%Y", *DAYS], "Q": ["%YQ%q", "%Y:%q", *DAYS], "M": ["%Y-%m", "%YM%m", "%Y:%m", *DAYS]}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "data.csv"


@st.composite
def tables(draw):
    """A table, its rows as text in some style, and a function that makes a file of such rows."""
    code = draw(st.sampled_from("YQM"))
    first = pd.Period("1900", code) + draw(st.integers(0, 100))
    index = pd.period_range(first, periods=draw(st.integers(14, 30)), name="date")
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.normal(size=(len(index), draw(st.integers(1, 3)))) * 10.0 ** draw(st.integers(-8, 8))
    values[rng.random(values.shape) < 0.1] = np.nan
    table = pd.DataFrame(values, index, ["y", "Chômage", "r 3m"][: values.shape[1]])
    mark, absent = draw(st.sampled_from(".,")), draw(st.sampled_from(["", ".", "NA"]))
    dates = index.strftime(draw(st.sampled_from(DATE_FORMS[code])))
    rows = [
        [date, *(absent if np.isnan(value) else repr(value).replace(".", mark) for value in row)]
        for date, row in zip(dates, values.tolist(), strict=True)
    ]
    down, across = draw(st.sampled_from([1, -1])), draw(st.sampled_from([1, -1]))
    title = draw(st.sampled_from([[], [["US data, 1900"], []], [["Source", "FRED"], []]]))
    separator, encoding = draw(st.sampled_from(",;\t")), draw(st.sampled_from(["utf-8", "utf-16", "cp1252"]))

    def encode(rows):
        text = io.StringIO()
        lines = [row[::across] for row in [["date", *table.columns], *rows[::down]]]
        csv.writer(text, delimiter=separator).writerows(title + lines)
        return text.getvalue().encode(encoding)

    return table.iloc[:, ::across], rows, encode


@seeded
@given(tables())
def test_every_style_gives_the_table_back_exactly(path, case):
    table, rows, encode = case
    path.write_bytes(encode(rows))
    pd.testing.assert_frame_equal(read_data(path), table, check_exact=True)


@seeded
@given(tables(), st.integers(1, 12), st.booleans())
def test_a_lost_or_repeated_row_is_named(path, case, place, is_lost):
    table, rows, encode = case
    path.write_bytes(encode(rows[:place] + [rows[place]] * (0 if is_lost else 2) + rows[place + 1 :]))
    with pytest.raises(DataError, match=f"{table.index[place]} is {'missing' if is_lost else 'repeated'}"):
        read_data(path)


@seeded
@given(tables(), st.integers(-3, 3), st.integers(0, 1), st.sampled_from(["oops", "1.2.3", "12a", "-", "inf"]))
def test_a_stray_word_is_named(path, case, place, column, word):
    _, rows, encode = case
    rows[place][column] = word
    path.write_bytes(encode(rows))
    with pytest.raises(DataError, match=word):
        read_data(path)


@seeded
@given(tables(), st.integers(0, 400), st.integers(0, 400), st.text('019,;.-/:Qe"\n\t \0é', max_size=12))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(path, case, start, length, noise):
    _, rows, encode = case
    content = encode(rows)
    path.write_bytes(content[:start] + noise.encode() + content[start + length :])
    with warnings.catch_warnings(action="ignore", category=OtjaxWarning), contextlib.suppress(DataError):
        table = read_data(path)
        assert (table.dtypes == np.float64).all()
        assert table.index.is_monotonic_increasing
        assert table.index.is_unique
