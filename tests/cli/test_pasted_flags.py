"""The flags that a message prints are taken as they stand."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from otjax.cli import main, values
from otjax.cli.parser import all_flags, parse
from otjax.cli.saved_fits import _preparation, _steps, _steps_in
from otjax.runtime.wording import naming_flags
from otjax.sample.missing import excluded_cells
from otjax.sample.provenance import as_flags

FORMULAS = ["--formula", "z=max(y, -9) * 2", "--formula", "y=z / 2 + 0*`a, b=c`", "--formula", "c=c(-1)"]


def test_a_saved_fits_preparation_can_be_pasted(folder, data, capsys):
    data.assign(**{"a, b=c": np.arange(80.0)}).to_csv("data.csv")
    preparation = [*FORMULAS, "--scale", "y=2,c=3", "--sample", "1981Q1:"]
    fit = ["fit", "model.mod", "data.csv", "--bootstrap", "0", "--save", "fit.json", "--json"]
    assert main([*fit, *preparation]) == 0
    expected = json.loads(capsys.readouterr().out)["r_squared"]

    def filtered(*flags):
        assert main(["filter", "fit.json", "data.csv", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    printed = re.search("prepared with (.*), and these with none", filtered()["warnings"][0])[1]
    again = filtered(*shlex.split(printed))
    assert not again["warnings"]
    assert again["r_squared"] == pytest.approx(expected)


def test_the_preparation_that_the_first_release_saved_is_taken_apart():
    options = parse(["fit", "a.mod", "b.csv", *FORMULAS, "--log", "y,c"])
    assert _steps_in(_preparation(options)) == {
        name: sorted(items) for name, items in _steps(options).items()
    }


def test_a_value_that_starts_with_a_dash_can_be_pasted():
    with naming_flags(all_flags()):
        printed = as_flags({"options": {"missing": ["-.-", "n a"], "unit": ["-x"]}})
    options = parse(["fit", "a.mod", "b.csv", *shlex.split(printed)])
    assert (options.missing, options.unit) == (["-.-", "n a"], ["-x"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2020Q2:2020Q3,robs=2009Q1:2015Q4", [("all", "2020Q2:2020Q3"), ("robs", "2009Q1:2015Q4")]),
        ("y=1,2,c=3,all=4", [("y", "1"), ("y", "2"), ("c", "3"), ("all", "4")]),
        (":5, 10y=7", [("all", ":5"), ("10y", "7")]),
        ("GDP, real=2020", [("GDP, real", "2020")]),
    ],
)
def test_exclude_takes_periods_of_all_series_and_of_some_together(text, expected):
    assert values.exclusions(text) == expected


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "W", "D"])
def test_a_period_is_excluded_as_it_is_printed(frequency):
    index = pd.period_range("2001-01-01", periods=9, freq=frequency)
    cells = excluded_cells([str(index[1]), f"{index[4]}:{index[5]}"], index, ["y"])
    assert np.flatnonzero(cells).tolist() == [1, 4, 5]
