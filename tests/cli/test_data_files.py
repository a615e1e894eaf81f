"""The command on a file's own datafile, and on several downloads with formulas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io


def test_a_model_that_names_its_data_needs_no_other_argument(otjax_run):
    given = otjax_run("filter model.mod data.csv --json").json
    assert "names no datafile" in otjax_run("filter model.mod").err
    Path("model.mod").write_text(Path("model.mod").read_text() + "\nestimation(datafile=data);")
    assert otjax_run("filter model.mod --json").json["r_squared"] == given["r_squared"]
    assert "would overwrite an input" in otjax_run("filter model.mod --csv data.csv").err


def test_several_files_and_formulas_give_the_same_fit_and_are_recorded(otjax_run):
    data = pd.read_csv("data.csv", index_col=0)
    first, others = data.columns[0], data.iloc[:, 1:]
    months = pd.period_range(
        pd.Period(data.index[0]).asfreq("M", "start"), periods=3 * len(data), name="date"
    )
    people = pd.Series(np.repeat(np.arange(1.0, len(data) + 1), 3), months, name="all-people")
    others.assign(total=np.exp(data[first]) * people[::3].to_numpy()).to_csv("a.csv")
    people.to_csv("b.csv")
    flags = f"--aggregate mean b.csv --formula {first}=log(total/`all-people`) --json"
    built, given = (
        otjax_run(f"filter model.mod a.csv {flags}").json,
        otjax_run("filter model.mod data.csv --json").json,
    )
    assert built["r_squared"] == pytest.approx(given["r_squared"])
    assert [one["path"] for one in built["provenance"]["files"]] == ["a.csv", "b.csv"]
    assert built["provenance"]["steps"][1]["options"] == {"formulas": {first: "log(total/`all-people`)"}}


def test_a_mode_file_rescues_initial_values_that_have_no_solution(otjax_run):
    expected = otjax_run("forecast model.mod data.csv --json").json["params"]
    text = Path("model.mod").read_text().replace("rho, 0.5, -0.95, 0.95", "rho, 1.5, -0.95, 2")
    Path("model.mod").write_text(text + "estimation(datafile=data, mode_file=mode);")
    assert "no stable solution" in otjax_run("forecast model.mod").err
    scipy.io.savemat(
        "mode.mat", {"xparam1": [[1.1], [0.6]], "parameter_names": np.array([["e"], ["rho"]], object)}
    )
    run = otjax_run("forecast model.mod --json")
    assert "starts from its mode_file" in run.err and run.json["params"] == pytest.approx(expected, abs=1e-5)
    assert otjax_run("check model.mod --json").json["params"]["rho"] == 0.6
