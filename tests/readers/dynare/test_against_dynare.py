"""Steady states, responses, starting values and priors, against those that Dynare 5.3 computed."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import reference

from otjax.definition.model import builder_of
from otjax.errors import OtjaxWarning
from otjax.readers.dynare import read_mod
from otjax.sample.rule import SampleRule

MODELS = Path(__file__).with_name("models")
EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
CORPUS = """
    Aguiar_Gopinath_2007 Born_Pfeifer_RM_Comment Caldara_et_al_2012 FV_et_al_2007_ABCD Gali_2008_chapter_3
    Gali_2015_chapter_3_nonlinear Gali_2015_chapter_8 GarciaCicco_et_al_2010 Ireland_2004 Kiyotaki_Moore_1997
    RBC_IRF_matching RBC_news_shock_model SGU_2004
"""


def public_model(file):
    if "DSGE_MOD" not in os.environ:
        pytest.skip("set DSGE_MOD to a checkout of JohannesPfeifer/DSGE_mod")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(estimation options|loglinear is not)", OtjaxWarning)
        return read_mod(Path(os.environ["DSGE_MOD"], file))


def assert_responses(responses, expected, rtol):
    for shock, paths in expected.items():
        largest = np.abs(list(paths.values())).max()
        for variable, path in paths.items():
            assert_allclose(
                responses[shock, variable], path, rtol, 1e-10 * largest, err_msg=(shock, variable)
            )


def covariance(model, names):
    values = model.defaults

    def entry(a, b):
        def pair(word, otherwise):
            return values.get(f"{word}_{a}_{b}", values.get(f"{word}_{b}_{a}", otherwise))

        return pair("cov", pair("corr", float(a == b)) * values[f"stderr_{a}"] * values[f"stderr_{b}"])

    return [[entry(a, b) for b in names] for a in names]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_dynares_solution(name):
    model, expected = read_mod(MODELS / f"{name}.mod"), EXPECTED[name]
    levels = list(expected["steady_state"].values())
    equations = builder_of(model).equations  # Its NumPy route spares a second compilation.
    steady_state = equations.evaluate(equations.defaults, equations.root)[0][: len(levels)]
    assert_allclose(np.exp(steady_state) if name == "in_logs" else steady_state, levels, 1e-9, 1e-12)
    assert set(model.variables) == set(expected["steady_state"])
    assert_responses(model.impulse_responses(horizon=8, size="unit"), expected["responses"], 1e-8)
    assert_allclose(covariance(model, expected["covariance"]), list(expected["covariance"].values()), 1e-10)


@pytest.mark.parametrize("name", ["bayesian", "in_logs"])
def test_estimation_starts_where_dynare_does_with_its_prior(name):
    model, expected = read_mod(MODELS / f"{name}.mod"), EXPECTED[name]
    start = {}
    for label, value in expected["start"].items():
        label = label.replace(", ", "_").replace(" ", "_")
        start[label if label in model.parameter_names else f"stderr_{label}"] = value
    assert {parameter.name: parameter.value for parameter in model.parameters} == pytest.approx(start)
    log_prior = sum(parameter.prior.log_prob(parameter.value) for parameter in model.parameters)
    assert log_prior == pytest.approx(expected["log_prior"], abs=1e-7)


def test_measurement_errors_and_a_calibrated_covariance_reach_the_state_space():
    model, expected = read_mod(MODELS / "bayesian.mod"), EXPECTED["bayesian"]
    system = model.state_space(all_variables=True)
    assert_allclose(system.B @ system.B.T, list(expected["error_covariance"].values()), atol=1e-12)
    impact = np.array([[paths[name][0] for paths in expected["responses"].values()] for name in "ycr"])
    assert_allclose(system.D @ system.D.T, impact @ list(expected["covariance"].values()) @ impact.T, 1e-9)
    assert model.info.sample == SampleRule(first_obs=3, nobs=30)


@pytest.mark.parametrize("name", CORPUS.split())
def test_a_public_file_gives_dynares_solution(name):
    expected = reference(f"mod_corpus/{name}")
    model = public_model(expected["file"])
    steady_state = model.steady_state()
    assert set(steady_state.index) == set(expected["variables"])
    assert_allclose(
        steady_state[list(expected["steady_state"])], list(expected["steady_state"].values()), 1e-6, 1e-10
    )
    assert_responses(model.impulse_responses(horizon=8, size="unit"), expected["irf_unit"], 1e-6)
    assert_allclose(covariance(model, expected["shocks"]), expected["shock_covariance"], 1e-10)


def test_the_public_smets_wouters_file_gives_dynares_solution_and_prior():
    expected = reference("smets_wouters")
    model = public_model(expected["model_file"])
    params = {entry["dynare"].replace(" ", "_"): entry["value"] for entry in expected["parameters"]}
    assert len(model.parameter_names) == 36
    assert_responses(model.impulse_responses(params, horizon=20), expected["irf_one_sd"], 1e-6)
    assert_allclose(model.steady_state(params)[list(expected["mean"])], list(expected["mean"].values()))
    assert model.log_prior(params) == pytest.approx(expected["log_prior"], abs=1e-7)
