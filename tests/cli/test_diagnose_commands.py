"""`diagnose`, `compare` and `--order`."""

from pathlib import Path

import pytest


def test_diagnose_finds_the_lag_that_a_model_lacks(otjax_run):
    text = Path("model.mod").read_text()
    Path("plain.mod").write_text(text.replace("(1 - rho) * mu + rho * y(-1)", "2 * rho"))
    run = otjax_run(
        "diagnose plain.mod data.csv --lags 1 --counterfactual stderr_e=0.1 --plot lags.png --json"
    )
    best = run.json["missing_terms"][0]
    assert (best["equation"], best["variable"], best["timing"]) == (1, "y", -1)
    assert set(run.json) >= {"moments", "gap_by_frequency", "counterfactual"} and Path("lags.png").exists()
    text = otjax_run("diagnose plain.mod data.csv --lags 1").out
    assert text.startswith("Equation 1 fails") and "equation 1: add" in text
    sound = otjax_run("diagnose model.mod data.csv --lags 1").out
    assert sound.startswith("Nothing is significant") and "add" not in sound.lower()

    compared = otjax_run("compare model.mod plain.mod data.csv --lags 1 --bootstrap 0 --json").json
    assert compared["table"]["model"]["whitened"] < compared["table"]["plain"]["whitened"]
    assert "two or more models" in otjax_run("compare model.mod data.csv").err


def test_the_second_order_moves_the_mean(otjax_run):
    text = Path("model.mod").read_text().replace("(linear)", "").replace("0.5 * y", "(y - 1)^2")
    Path("curved.mod").write_text(text)
    lines = otjax_run("check curved.mod --order 2").out.split("Moments at second order")[1].splitlines()
    assert [float(line.split()[1]) for line in lines if line.startswith("c ")] == [pytest.approx(4 / 3, 1e-4)]
    assert "No higher order" in otjax_run("check curved.mod --order 3").err
