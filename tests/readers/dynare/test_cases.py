"""Small files that use MATLAB, optimal policy or a datafile, beside Dynare 5.3's values."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.definition.model import arrays_of

CASES = Path(__file__).with_name("cases")


def expected_in(name):
    return json.loads((CASES / name / "expected.json").read_text())


NAMES = sorted(one.name for one in CASES.iterdir())
REFUSED = [name for name in NAMES if "refused" in expected_in(name)]


def assert_solution(model, expected, params=None):
    levels = expected["steady_state"]
    assert_allclose(model.steady_state(params)[list(levels)], list(levels.values()), 1e-6, 1e-9)
    for key, size in ("irf_unit", "unit"), ("irf_sd", "sd"):
        for shock, paths in expected.get(key, {}).items():
            responses = model.impulse_responses(params, horizon=8, size=size)[shock]
            assert_allclose(responses[list(paths)].T, list(paths.values()), 1e-6, 1e-7, err_msg=shock)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in REFUSED])
def test_a_case_gives_dynares_values(name):
    model, expected = otjax.read_mod(CASES / name / f"{name}.mod"), expected_in(name)
    assert set(model.variables) == set(expected["steady_state"])
    assert_solution(model, expected)
    kept = {key: value for key, value in expected["parameters"].items() if key in model.defaults}
    assert_allclose(model.defaults[list(kept)], list(kept.values()), 1e-9)
    if other := expected.get("also_at"):
        assert_solution(model, other, other["params"])
    if "sample" in expected:
        sample = pd.DataFrame(expected["sample"], dtype=float)
        assert_allclose(model.select_sample(model.read_data())[sample.columns], sample, 1e-9, 1e-10)


@pytest.mark.parametrize("name", REFUSED)
def test_a_harmful_case_is_refused_and_writes_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setattr("otjax.readers.matlab.budget.MAX_STEPS", 50_000)
    folder = shutil.copytree(CASES / name, tmp_path / "a" / name)
    monkeypatch.chdir(folder)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(otjax.ModelError, match=rf"line \d+: .*({'|'.join(expected_in(name)['refused'])})"):
        otjax.read_mod(f"{name}.mod")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["ssfile_global_fsolve", "ssmodel_function", "ramsey_instrument"])
def test_derivatives_pass_through_a_solver(name):
    read = otjax.read_mod(CASES / name / f"{name}.mod")
    model = arrays_of(otjax.read_mod(CASES / name / f"{name}.mod", estimated=list(read.defaults.index)))

    @jax.jit
    def summary(theta):
        system = model.in_full(theta)
        return model.builder.steady_state(model.params(theta))[0].sum() + system.C.sum()

    theta = 0.99 * model.start
    differences = [(summary(theta + h) - summary(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))]
    assert_allclose(jax.jit(jax.grad(summary))(theta), differences, 1e-5, 1e-6)
