import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import loopback_client

import otjax


def test_fit_shows_the_estimates_and_then_the_verdict_as_they_arrive(otjax_run):
    run = otjax_run("fit model.mod data.csv --json --bootstrap 59")
    steps = (
        f"rho={run.json['params']['rho']:.4g}",
        "both tests",
        run.json["verdict"].partition(").")[0],
        "intervals",
    )
    places = [run.err.index(step) for step in steps]
    assert places == sorted(places)
    assert "Estimates" not in otjax_run("fit model.mod data.csv --bootstrap 59 --quiet").err


def test_fit_gives_the_numbers_of_the_library_in_every_format(otjax_run, folder, data):
    run = otjax_run("fit model.mod data.csv --json --csv t.csv --latex t.tex --plot p.pdf --report r.html")
    result, fit = run.json, otjax.estimate(otjax.read_mod("model.mod"), data)
    assert result["converged"] is True
    assert result["params"] == pytest.approx(fit.params.to_dict())
    assert result["std_errors"] == pytest.approx(fit.std_errors(method="robust").to_dict())
    assert result["plain_std_errors"] == pytest.approx(fit.std_errors(robust=False).to_dict())
    assert result["r_squared"] == pytest.approx(fit.filtered.r_squared.to_dict())
    assert result["sample"] == {
        "first": "1980Q1",
        "last": "1999Q4",
        "nobs": 80,
        "take_logs": False,
        "demean": False,
    }
    report = html.unescape((folder / "r.html").read_text(encoding="utf-8"))
    for key, statistic in ("spec_test", "paper"), ("whitened_test", "whitened"):
        count = result["bootstrap" if statistic == "paper" else "whitened_bootstrap"]
        expected = fit.spec_test(statistic=statistic, volatility="local", bootstrap=count)
        pd.testing.assert_frame_equal(pd.DataFrame(result[key]).T, expected, check_names=False)
        assert f"(p = {expected.loc['all', 'p_value']:.3f})" in result["verdict_details"]
    assert result["verdict_p_value"] == pytest.approx(fit.verdict().p_value)
    assert result["equation_tests"]["2"]["statistic"] == pytest.approx(
        fit.equation_tests().loc[2, "statistic"]
    )
    assert result["verdict"].startswith(re.search("<h1>(.*)</h1>", report)[1])
    limit = otjax_run("fit model.mod data.csv --json --bootstrap 0")
    pd.testing.assert_frame_equal(pd.DataFrame(limit.json["spec_test"]).T, fit.spec_test(), check_names=False)
    assert (limit.json["whitened_test"], limit.json["bootstrap"]) == (None, 0)
    assert "Warning: The asymptotic test over-rejects" in limit.err
    whitened = otjax_run("fit model.mod data.csv --json --bootstrap 0 --weights whitened").json
    assert whitened["params"] == pytest.approx(
        otjax.estimate(fit.model, data, weights="whitened").params.to_dict()
    )
    saved = pd.read_csv("t.csv", index_col=[0, 1])
    assert saved.loc["estimates", "estimate"].to_dict() == pytest.approx(result["params"])
    assert saved.loc[("series", "c"), "p_value"] == pytest.approx(result["spec_test"]["c"]["p_value"])
    assert (folder / "t.tex").read_text() == fit.to_latex()
    assert (folder / "p.pdf").read_bytes().startswith(b"%PDF")

    (folder / "fit.json").write_text(run.out)
    filtered = otjax_run("filter model.mod data.csv --params fit.json --json").json
    assert filtered["r_squared"] == pytest.approx(result["r_squared"])


def test_demo_prints_a_bootstrap_verdict_and_saves_its_plot(otjax_run, folder, data, monkeypatch):
    # A small model stands in for Lubik-Schorfheide, which is slow to compile and has its own tests.
    model = otjax.read_mod("model.mod")

    def stand_in() -> otjax.Model:
        return model

    monkeypatch.setattr(otjax.models, "lubik_schorfheide", stand_in)
    monkeypatch.setattr(otjax.datasets, "lubik_schorfheide", lambda: data.assign(c=data.c + 1))
    run = otjax_run("demo --quiet")
    assert (run.code, run.err) == (0, "")
    assert "robust_std_error" in run.out
    assert run.out.count("samples, local volatility)") == 2
    assert re.fullmatch(
        r"Verdict: The model is rejected \(p .*\)\. The series most at fault is c, .*\. "
        "Next, give c a mean of its own, above the model's.",
        run.out.splitlines()[0],
    )
    assert (folder / "otjax-demo.png").read_bytes().startswith(b"\x89PNG")
    # The summary's advice names the flags of fit.
    advised = otjax_run("demo --json --bootstrap 0 --fix rho=0.3").json
    assert (advised["format"], advised["fixed"]["rho"]) == ("otjax demo", 0.3)
    assert otjax_run("demo data.csv").code == 2


def test_the_table_for_a_paper_takes_the_options_of_to_latex(otjax_run, folder, data):
    line = "fit model.mod data.csv --bootstrap 0"
    without = "--latex-without warnings --latex-without robust"
    assert otjax_run(f"{line} --latex t.tex --digits 5 --tex-name rho=q_1 {without}").code == 0
    fit = otjax.estimate(otjax.read_mod("model.mod"), data)
    expected = fit.to_latex(bootstrap=0, digits=5, tex_names={"rho": "q_1"}, warnings=False, robust=False)
    assert (folder / "t.tex").read_text() == expected != fit.to_latex(bootstrap=0)
    assert "--digits would have no effect. Add --latex" in otjax_run(f"{line} --digits 2").err
    assert "Did you mean 'rho'" in otjax_run(f"{line} --latex t.tex --tex-name rhoo=r").err


def test_filter_uses_the_rows_that_the_file_chooses(otjax_run, folder, data):
    pd.concat([data.iloc[:4].set_axis(data.index[:4] - 4), data]).to_csv("long.csv")
    (folder / "late.mod").write_text((folder / "model.mod").read_text() + "estimation(first_obs=5);")
    run = otjax_run("filter late.mod long.csv --params rho=0.6 --csv out.csv")
    assert "1980Q1 to 1999Q4" in run.out
    expected = otjax.ot_filter(otjax.read_mod("model.mod").state_space({"rho": 0.6}), data)
    saved = pd.read_csv("out.csv", index_col="period")
    np.testing.assert_allclose(saved[["coupled.y", "coupled.c"]], expected.coupled)
    np.testing.assert_allclose(saved[["shocks.e", "shocks.u"]], expected.shocks)


def test_forecast_follows_a_given_path_and_then_the_autoregression(otjax_run):
    result = otjax_run(
        "forecast model.mod data.csv --horizon 3 --given y=4 --alpha 0.05 --json --plot f.svg"
    ).json
    rho, sd = result["params"]["rho"], result["params"]["stderr_e"]
    assert list(result["mean"]) == ["2000Q1", "2000Q2", "2000Q3"]
    assert [row["y"] for row in result["mean"].values()] == pytest.approx(1 + 3 * rho ** np.arange(3))
    assert result["upper"]["2000Q2"]["y"] - result["mean"]["2000Q2"]["y"] == pytest.approx(1.959964 * sd)


def test_check_shows_the_steady_state_what_was_skipped_and_what_is_not_identified(otjax_run, folder):
    (folder / "twins.mod").write_text(
        "var y; varexo e; parameters a b; a = 0.5; b = 0.8;\n"
        "model(linear); y = 3 + a * b * y(-1) + e; end; shocks; var e = 1; end;\n"
        "disp('hello')\n"
    )
    run = otjax_run("check twins.mod --observables y --estimated a,b --json")
    assert run.json["steady_state"] == pytest.approx({"y": 5.0})
    assert run.json["unidentified"] == ["a", "b"]
    assert "disp('hello')" in run.json["skipped"][0]
    assert "Warning: Not identified: a, b" in run.err
    assert "Nothing is observed" in otjax_run("check twins.mod").out
    failed = otjax_run("check twins.mod --params a=2")
    assert (failed.code, failed.out) == (1, "")
    assert "no stable solution" in failed.err


def test_check_accepts_a_model_with_no_steady_state(otjax_run):
    held = "drift=1,rho_1=1,rho_2=-0.3,sigma_trend=1,sigma_cycle=1,initial_level=0"
    result = otjax_run(f"check trend-cycle real-gdp --fix {held} --json").json
    assert (result["steady_state"], result["sample"]["first"]) == (None, "1947Q1")
    assert any("unit root or a drift" in note for note in result["warnings"])


def test_monte_carlo_gives_the_same_numbers_resumed_and_on_a_scheduler(otjax_run, folder):
    line = "monte-carlo moving-average -D q=0 --n 60 --lags 0 --params mu=2 --json --replications"
    first = otjax_run(f"{line} 6 --checkpoint saved --csv rows.csv --plot study.png").json
    rows = pd.read_csv("rows.csv")
    assert (len(rows), first["failures"], first["parameters"]["mu"]["true"]) == (6, 0, 2)
    assert first["parameters"]["mu"]["mean"] == pytest.approx(rows["estimates.mu"].mean())
    assert rows["estimates.mu"].mean() == pytest.approx(2, abs=4 / np.sqrt(360))
    assert otjax_run(f"{line} 6 --checkpoint saved").json == first
    assert otjax_run(f"{line} 6 --checkpoint saved --seed 1").code == 1

    with loopback_client(processes=False, protocol="tcp://") as client:
        assert otjax_run(f"{line} 6 --scheduler {client.cluster.scheduler_address}").json == first
        assert client.cluster.scheduler.n_tasks > 0


def test_a_saved_fit_of_version_1_serves_as_parameters(otjax_run):
    saved = Path(__file__).with_name("fit_v1.json")
    shutil.copy(saved, "fit.json")
    filtered = otjax_run("filter model.mod data.csv --params fit.json --json").json
    stored = json.loads(saved.read_text())
    assert filtered["params"] == stored["params"] | stored["fixed"]
    assert filtered["r_squared"] == pytest.approx(stored["r_squared"])
    assert stored.keys() <= otjax_run("fit model.mod data.csv --json").json.keys()


def test_a_warning_that_names_a_python_option_gives_its_flag(otjax_run):
    run = otjax_run("fit model.mod data.csv --params rho=-0.9 --max-steps 1 --bootstrap 0")
    assert "NOT converged" in run.out
    for stream in run.out, run.err:
        assert re.search(r"--starts\s+16", stream)
