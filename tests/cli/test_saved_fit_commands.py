"""`fit --save` and `--to-dynare`, and the commands that take the saved fit."""

import pytest

import otjax
from otjax.estimation.minimizer import Minimizer


@pytest.fixture
def saved(otjax_run):
    line = "fit model.mod data.csv --bootstrap 0 --json --save fit.otjax --to-dynare estimates.inc"
    return otjax_run(line).json


def test_filter_and_forecast_take_a_saved_fit_and_search_nothing(otjax_run, folder, data, saved, monkeypatch):
    assert f"rho = {saved['params']['rho']!r};" in (folder / "estimates.inc").read_text()
    forecast = otjax_run("forecast model.mod --json data.csv").json
    filtered = otjax_run("filter model.mod data.csv --params fit.otjax --json").json
    (folder / "model.mod").unlink()
    monkeypatch.setattr(Minimizer, "__call__", lambda *_: pytest.fail("a search"))
    assert otjax_run("forecast fit.otjax --json").json == forecast
    again = otjax_run("filter fit.otjax --json").json
    assert (again["params"], again["r_squared"]) == (filtered["params"], pytest.approx(filtered["r_squared"]))

    applied = otjax_run("filter fit.otjax data.csv --scale y=2 --json").json
    expected = otjax.load_fit("fit.otjax").apply(data.assign(y=2 * data.y)).filtered
    assert applied["r_squared"] == pytest.approx(expected.r_squared.to_dict())
    assert "prepared with no flags, and these with --scale y=2.0" in applied["warnings"][0]


def test_what_would_be_ignored_or_overwritten_is_refused(otjax_run, saved):
    for line, message in {
        "forecast fit.otjax --cost euclidean": "--cost would have no effect",
        "filter fit.otjax data.csv -Dn=1 --no-loglinear": "--define, --no-loglinear would have no effect",
        "filter fit.otjax --log=y --exclude 1990Q1": "--log, --exclude would have no effect",
        "filter fit.otjax --csv fit.otjax": "would overwrite an input",
        "fit fit.otjax data.csv": "takes no saved fit",
        "fit model.mod data.csv --save other.mod": "does not write .mod",
        "fit model.mod data.csv --to-dynare model.mod": "would overwrite an input",
        "fit model.mod data.csv --to-dynare fit.otjax": "may be a model's",
    }.items():
        run = otjax_run(line)
        assert (run.code, message in run.err) == (1, True), run.err
    assert "names no datafile" in otjax_run("forecast model.mod").err


def test_check_shows_a_trend_that_demeaning_another_series_leaves_in_place(otjax_run, folder):
    with (folder / "model.mod").open("a") as file:
        file.write("observation_trends; c (0.1); end; estimation(first_obs=11);")
    checked = otjax_run("check model.mod data.csv --demean y --json").json
    assert checked["trend"] == {"y": 0, "c": 0.1}
    assert checked["moments"]["c"]["model_mean"] == pytest.approx(0.5 + 0.1 * (11 + 80) / 2)
