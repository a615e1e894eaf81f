"""Scenarios, decompositions, the other estimators and the table that sets them side by side."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import otjax

POLICY = """
shock_groups(name=all); both = e, u; end;
conditional_forecast_paths; var c; periods 1:2; values 1.2; end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e));
"""


@pytest.fixture
def run(otjax_run):
    text = Path("model.mod").read_text().replace("var y c;", "var y $y_t$ c (long_name='Consumption');")
    priors = text.replace("-0.95, 0.95;", "-0.95, 0.95, normal_pdf, 0.5, 0.2;")
    Path("model.mod").write_text(priors.replace("0.01, 5;", "0.01, 5, inv_gamma_pdf, 1, 0.5;") + POLICY)
    return otjax_run


@pytest.mark.parametrize("method", ["transport", "mode"])
def test_a_scenario_shows_its_baseline_and_shocks(run, method):
    line = f"forecast model.mod data.csv --method {method} --horizon 3 --given file --anticipated"
    found = run(f"{line} --json --plot fan.png --csv fan.csv").json
    assert found["mean"]["2000Q1"]["c"] == pytest.approx(1.2)
    moved = found["mean"]["2000Q1"]["y"] - found["baseline"]["2000Q1"]["y"]
    assert found["shocks"]["2000Q1"] == pytest.approx({"e": moved / found["params"]["stderr_e"], "u": 0})
    assert "shocks.e" in set(pd.read_csv("fan.csv")["variable"])
    text = run(line).out
    assert "e alone, foreseen" in text and "Shocks that it takes" in text and "baseline" in text


def test_a_saved_likelihood_fit_is_decomposed_and_gives_responses(run, data):
    fitted = run(
        "fit model.mod data.csv --method mode --bootstrap 0 --exclude 1990Q1 --save fit.otjax --json"
    ).json
    expected = otjax.posterior_mode(
        otjax.read_mod("model.mod"), data.drop(index=pd.Period("1990Q1")).reindex(data.index)
    )
    assert fitted["params"] == pytest.approx(expected.params.to_dict())
    assert fitted["log_marginal_likelihood"] == pytest.approx(expected.log_marginal_likelihood)
    found = run("decompose fit.otjax --groups all --hp-filter 1600 --json --csv d.csv --plot d.png").json
    parts = found["historical_decomposition"]["y"]["1985Q1"]
    assert list(parts) == ["both", "initial", "mean", "unexplained"]
    assert sum(parts.values()) == pytest.approx(data.loc["1985Q1", "y"])
    responses = run("responses fit.otjax --percent --horizon 2 --json --csv r.csv --plot r.png").json[
        "responses"
    ]
    assert responses["u"]["0"]["c"] == pytest.approx(100 * 0.7 / 0.5)


def test_every_estimator_gives_the_same_verdict_and_a_report(run):
    line = "fit model.mod data.csv --lags 1 --bootstrap 0 --json --report fit.html"
    line += " --variables c --hp-filter 1600"
    transport, marginals = run(line).json, []
    for method in "mode --percent", "posterior --draws 60 --warmup 40 --chains 1":
        found = run(f"{line} --method {method} --latex fit.tex --derived half=rho/2").json
        assert found["verdict_p_value"] == pytest.approx(transport["verdict_p_value"])
        assert found["derived"]["half"]["estimate"] == pytest.approx(found["params"]["rho"] / 2)
        assert set(transport) <= set(found) and found["params"] != transport["params"]
        marginals.append(found["log_marginal_likelihood"])
        page = Path("fit.html").read_text()
        for phrase in "refit by transport", "met by e alone", "after the HP filter", "both: e, u":
            assert phrase in page
        assert "Not available" not in page
    assert marginals[1] == pytest.approx(marginals[0], abs=0.5)
    assert 0 < found["credible_intervals"]["rho"]["lower"] < found["params"]["rho"]


def test_one_table_has_every_estimator(run):
    line = "compare model.mod data.csv --method transport,mode,likelihood --lags 1 --bootstrap 0"
    found = run(f"{line} --json --latex table.tex --digits 2 --csv table.csv").json
    own = run("fit model.mod data.csv --method likelihood --lags 1 --bootstrap 0 --json").json
    assert found["estimates"]["rho"]["likelihood"] == pytest.approx(own["params"]["rho"])
    assert found["std_errors"]["rho"]["likelihood"] == pytest.approx(own["std_errors"]["rho"])
    assert found["measures"]["Log-likelihood"]["transport"] is None
    assert f"({own['std_errors']['rho']:.4f})" in run(line).out
    assert r"$R^2$ of $y_{t}$" in Path("table.tex").read_text()
    if shutil.which("pdflatex"):
        Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "fit model.mod data.csv --method mode --cost weighted",
            "--cost would have no effect with --method mode",
        ),
        ("fit model.mod data.csv --draws 10", "--draws would have no effect"),
        ("fit model.mod data.csv --given c=1", "Add --report"),
        ("fit model.mod data.csv --report r.html --variables cc", "no variable 'cc'"),
        ("forecast model.mod data.csv --given file --given c=1", "stands alone"),
        ("check model.mod --bandpass-filter 32,6", "such as 6,32"),
    ],
)
def test_mistakes_are_refused_before_any_search(run, line, message):
    refused = run(line)
    assert refused.code == 1 and message in refused.err and "fitting" not in refused.err


def test_saved_fits_of_one_model_are_not_ranked(run):
    for method in "transport", "mode":
        assert (
            run(f"fit model.mod data.csv --method {method} --lags 1 --bootstrap 0 --save {method}.json").code
            == 0
        )
    text = run("compare transport.json mode.json --bootstrap 0").out
    assert "posterior mode" in text and "Best fit" not in text and "local minimum" not in text


def test_the_likelihoods_notice_of_a_floor_comes_once_with_a_flag_that_it_takes(run, data):
    data.loc["1990Q1":"1992Q4", "c"] = data["c"].min()
    data.to_csv("data.csv")
    line = "fit model.mod data.csv --method mode --lags 1 --bootstrap 0"
    first = run(line)
    assert first.out.count("A lower bound") == 1 and "--floor" not in first.out + first.err
    again = run(f"{line} {re.search(r'--exclude [^.]*', first.err)[0]}")
    assert again.code == 0 and "A lower bound" not in again.out + again.err
