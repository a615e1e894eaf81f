import math

import pandas as pd
import pytest

from otjax import Summary

pytestmark = pytest.mark.fast

TABLE = pd.DataFrame({"a_b": [1.23456, 1e-5, math.nan]}, ["x%", "y", "z"])
SUMMARY = Summary("Title", {"Sample": "3 periods"}, {"Table": TABLE}, ("Mind <this>.",))


def test_small_numbers_stay_visible_and_missing_ones_are_blank():
    assert [line.split() for line in SUMMARY.as_text().splitlines()[6:9]] == [
        ["x%", "1.2346"],
        ["y", "1.00e-05"],
        ["z"],
    ]


def test_names_stay_text_in_latex_and_html():
    assert r"x\% & 1.2346 \\" in SUMMARY.as_latex()
    assert "Mind &lt;this&gt;." in SUMMARY._repr_html_()
