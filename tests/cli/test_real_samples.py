import numpy as np
import pytest

import otjax


def test_holes_exclusions_and_a_presample_reach_the_fit_and_the_report(otjax_run, folder, data):
    data.iloc[:6, 1] = data.iloc[30, 0] = np.nan
    data.iloc[50, 0] = 40.0
    data.to_csv("data.csv")
    flags = "--ragged keep --exclude c=1990Q1:1990Q2 --presample 2"
    result = otjax_run(f"fit model.mod data.csv {flags} --bootstrap 19 --json --report r.html").json
    fit = otjax.estimate(
        otjax.read_mod("model.mod"), data, ragged="keep", exclude={"c": "1990Q1:1990Q2"}, presample=2
    )
    assert result["params"] == pytest.approx(fit.params.to_dict())
    assert (result["sample"]["missing"], result["sample"]["presample"]) == (9, 2)
    assert [(one["period"], one["series"]) for one in result["outliers"]] == [("1992Q3", "y")]
    assert any("--exclude 1992Q3" in note for note in result["warnings"])
    assert "Not available" not in (folder / "r.html").read_text(encoding="utf-8")
    filtered = otjax_run(f"filter model.mod data.csv {flags} --exclude 1992Q3 --json").json
    assert filtered["data"]["1992Q3"] == {"y": None, "c": None}
    assert abs(filtered["coupled"]["1992Q3"]["y"]) < 5


def test_both_forecasts_are_given_and_can_be_evaluated(otjax_run, folder, data):
    model = otjax.read_mod("model.mod")
    result = otjax_run("forecast model.mod data.csv --horizon 3 --json").json
    for start, key in ("model", "mean"), ("data", "data_mean"):
        expected = otjax.estimate(model, data).forecast(3, start=start).mean
        assert result[key]["2000Q2"] == pytest.approx(expected.loc["2000Q2"].to_dict())
    result = otjax_run(
        "evaluate-forecasts model.mod data.csv --window 70 --horizons 2 --json --plot e.png --csv e.csv"
    ).json
    changes = data["y"].diff(2)[71:]
    assert result["rmse"]["no_change"]["2"]["y"] == pytest.approx(np.sqrt((changes**2).mean()))
