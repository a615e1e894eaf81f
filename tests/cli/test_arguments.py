"""Flags, mistakes and output files. Nothing here is compiled."""

import csv
import dataclasses
import io
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from otjax import datasets
from otjax.cli import estimators
from otjax.cli.inputs import load_data, load_model
from otjax.cli.outputs import as_csv, as_json
from otjax.cli.parser import parse, parsers
from otjax.definition.model import intake_of
from otjax.readers.data.one_file import FileOptions

pytestmark = pytest.mark.fast


def loaded(line):
    options = parse(line.split())
    model, data = load_data(load_model(options.model, options), options)
    return model, intake_of(model).sample(data).table


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from otjax.cli import main\n"
        "for command in '', 'demo', 'fit', 'filter', 'forecast', 'check', 'monte-carlo':\n"
        "    assert main([*command.split(), '--help']) == 0\n"
        "assert not {'jax', 'pandas', 'numpy', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.count("usage: otjax") == 7


def listed_flags(command):
    return re.findall(r"(?m)^  (?:-\w(?: \S+)?, )?(--[\w-]+)", parsers()[1][command].format_help())


def test_the_help_of_fit_opens_with_a_dozen_flags_and_lists_them_all():
    text, flags = parsers()[1]["fit"].format_help(), listed_flags("fit")
    usual = text.partition("the usual options:")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^  (--[\w-]+)", usual) == flags[:12]
    assert {"--formula", "--sample", "--report", "--latex"} < set(flags[:12])
    assert len(set(flags)) == sum(bool(one.option_strings) for one in parsers()[1]["fit"]._actions)


def test_the_demo_lists_no_flag_for_files():
    hidden = set(listed_flags("fit")) - set(listed_flags("demo"))
    reading = {f"--{field.name.replace('_', '-')}" for field in dataclasses.fields(FileOptions)}
    assert {"--order", "--observables", "--to-dynare", *reading.intersection(listed_flags("fit"))} <= hidden
    assert "reading the data" not in parsers()[1]["demo"].format_help()


def test_the_module_passes_on_the_exit_code():
    done = subprocess.run([sys.executable, "-m", "otjax", "fit"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "required: MODEL\n" in done.stderr


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit model.mod data.csv --reprot x", 2, "Did you mean --report?"),
        ("fit model.mod data.csv -q", 2, "cannot use -q.\n"),
        ("fit model.mod data.csv --bootstrap -1", 2, "whole number"),
        ("fit model.mod data.csv --fix rho=nan", 2, "finite number"),
        ("fit model.mod data.csv --bounds rho=1", 2, "LOW:HIGH"),
        ("fit model.mod data.csv --log y c", 2, "commas"),
        ("fit absent.mod data.csv", 1, "absent.mod"),
        ("fit model.mod absent.csv", 1, "absent.csv"),
        ("fit data.csv model.mod", 1, "Give the model first"),
        ("fit smets-wooters data.csv", 1, "Did you mean 'smets-wouters'?"),
        ("fit yield-decomposition data.csv", 1, "Use it from Python"),
        ("fit moving-average data.csv", 1, "--define q=VALUE"),
        ("fit lubik_schorfheide data.csv -D indeterminate=no", 1, "true or false"),
        ("fit trend-cycle data.csv", 1, "--rename COLUMN=OBSERVABLE"),
        ("fit trend-cycle data.csv --observables y", 1, "is for .mod files"),
        ("fit trend-cycle real-gdp --header-row 2", 1, "is for files"),
        ("fit model.mod data.csv --params roh=0.1", 1, "Did you mean 'rho'?"),
        ("fit model.mod data.csv --params data.csv", 1, "is not JSON"),
        ("fit model.mod data.csv --params rho=x", 1, "finite number"),
        (
            "fit model.mod data.csv --params rho=0.99",
            1,
            "Give --params inside them, or widen them with --bounds",
        ),
        ("fit model.mod data.csv --fix rho=0,rho=1", 1, "twice"),
        ("fit model.mod data.csv --fix rho=0,stderr_e=1", 1, "nothing to estimate"),
        ("fit model.mod data.csv --rename y=gdp", 1, "does not observe 'gdp'"),
        ("fit model.mod data.csv --sample 1950Q1:1990Q1", 1, "beyond the data"),
        ("fit model.mod data.csv --date-column false --recessions", 1, "needs dates"),
        ("monte-carlo model.mod --n 50 --replications 2 --shock-df 2", 1, "above 2"),
    ],
)
def test_a_mistake_gets_a_message_and_no_result(otjax_run, line, code, message):
    run = otjax_run(line)
    assert (run.code, run.out) == (code, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--csv data.csv", "would overwrite an input"),
        ("--csv link.csv", "would overwrite an input"),
        ("--report ./model.mod", "would overwrite an input"),
        ("--latex included.inc", "does not write .inc files"),
        ("--csv out --latex out", "would overwrite the file of --csv"),
        ("--report absent/fit.html", "no folder"),
        ("--report .", "a folder"),
        ("--csv old.csv --plot fit.gif", ".png, .pdf, .svg"),
    ],
)
def test_outputs_are_checked_before_any_work(otjax_run, folder, monkeypatch, flags, message):
    os.link("data.csv", "link.csv")
    (folder / "old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(estimators, "load_model", lambda *_: pytest.fail("work began"))
    run = otjax_run(f"fit model.mod data.csv {flags}")
    assert run.code == 1
    assert message in run.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_only_the_observed_columns_are_read_and_renames_may_cross(folder, data):
    pd.DataFrame({"C": data.y, "Y": data.c, "junk": ["#REF!", *range(79)]}).to_csv("other.csv")
    np.testing.assert_allclose(loaded("fit model.mod other.csv --rename c=Y,y=c")[1], data)


def test_steps_are_taken_in_the_documented_order(folder, data):
    np.exp(data / 100).to_csv("levels.csv")
    table = loaded("fit model.mod levels.csv --growth y --log c --scale y=4 --sample 1990: --demean all")[1]
    expected = data.assign(y=4 * data.y.diff()).iloc[40:]
    np.testing.assert_allclose(table, expected - expected.mean(), atol=1e-10)


def test_a_sample_replaces_the_files_rows_and_a_trend_is_of_the_rows_used(folder, data):
    (folder / "late.mod").write_text(
        (folder / "model.mod").read_text() + "estimation(first_obs=21, nobs=40);"
    )
    assert loaded("fit late.mod data.csv --sample 1981Q1:")[1].index.equals(data.index[4:])
    rows, time = data.y.iloc[20:60], np.arange(40)
    detrended = rows - np.polyval(np.polyfit(time, rows, 1), time)
    np.testing.assert_allclose(loaded("fit late.mod data.csv --detrend y")[1].y, detrended, atol=1e-12)


def test_model_flags_set_values_without_changing_what_is_estimated(folder):
    (folder / "saved.json").write_text('{"params": {"rho": 0.1, "stderr_e": 2}, "fixed": {"mu": 3}}')
    model = loaded("fit model.mod data.csv --params saved.json --params rho=0.2 --bounds rho=0:")[0]
    assert [(one.name, one.value, one.range) for one in model.parameters] == [
        ("rho", 0.2, (0, np.inf)),
        ("stderr_e", 2, (0.01, 5)),
    ]
    assert model.fixed["mu"] == 3
    built_in = loaded("fit Moving_Average data.csv -D q=2 --estimated beta_2,sigma --fix sigma=3")[0]
    assert (built_in.parameter_names, built_in.fixed) == (("beta_2",), {"mu": 0, "beta_1": 0, "sigma": 3})


def test_names_stay_text_in_csv_and_numbers_stay_numbers():
    table = pd.DataFrame({"=1+1": [-1.5], "note": ["@sum"]}, pd.Index(["-a,b"], name="+x"))
    assert list(csv.reader(io.StringIO(as_csv(table)))) == [
        ["'+x", "'=1+1", "note"],
        ["'-a,b", "-1.5", "'@sum"],
    ]


def test_numbers_that_json_lacks_become_null():
    table = pd.DataFrame({"se": [np.inf, np.nan, 1.0]}, ["a", "b", "c"])
    assert as_json({"t": table, "ok": np.True_}) == {
        "t": {"a": {"se": None}, "b": {"se": None}, "c": {"se": 1.0}},
        "ok": True,
    }


@pytest.mark.parametrize("name", ["lubik_schorfheide", "smets_wouters"])
def test_a_sample_of_a_bundled_table_is_the_one_that_python_gives(name):
    _, data = loaded(f"fit {name} {name} --sample 1957Q1:1979Q2")
    expected = getattr(datasets, name)(sample="1957Q1:1979Q2")
    pd.testing.assert_frame_equal(data, expected[data.columns])


def test_logs_are_not_taken_twice(otjax_run, folder):
    text = (folder / "model.mod").read_text().replace("model(linear)", "model")
    (folder / "logs.mod").write_text(text + "estimation(loglinear);")
    run = otjax_run("fit logs.mod data.csv --log all")
    assert run.code == 1
    assert "takes logs of the data itself" in run.err
