"""A shock of zero s.d. moves nothing, whatever its correlations."""

import json
from pathlib import Path

import jax
import numpy as np
from numpy.testing import assert_allclose

import otjax

FILE = Path(__file__).with_name("zero_sd_correlated.mod")


def test_responses_are_dynares():
    responses = otjax.read_mod(FILE).impulse_responses(horizon=8)
    for shock, paths in json.loads(FILE.with_suffix(".json").read_text())["irf_sd"].items():
        for variable, path in paths.items():
            assert_allclose(responses[shock, variable], path, atol=1e-12)


def test_it_explains_no_variance():
    model = otjax.models.lubik_schorfheide()
    shares = model.variance_decomposition({"sigma_g": 0}).dropna()
    assert (shares["eps_g"] == 0).all()
    assert_allclose(shares, model.variance_decomposition({"sigma_g": 0, "rho_gz": 0}).dropna(), atol=1e-12)


def test_the_covariance_keeps_its_derivative_at_zero():
    model = otjax.dsge(
        lambda lead, now, lag, shock, p: [now[name] - shock[name] for name in "abc"],
        [otjax.Parameter("sd", 0.0)],
        list("abc"),
        variables=list("abc"),
        shocks={"a": "sd", "b": 2.0, "c": 3.0},
        correlations={("a", "b"): 0.5, ("a", "c"): -0.2, ("b", "c"): 0.1},
    )

    def covariance(sd):
        D = model.state_space({"sd": sd}).D
        return D @ D.T

    assert_allclose(model.state_space().D, [[0, 0, 0], [0, 2, 0], [0, 0.3, 3 * np.sqrt(0.99)]], atol=1e-14)
    assert_allclose(jax.jacrev(covariance)(0.0), [[0, 1, -0.6], [1, 0, 0], [-0.6, 0, 0]], atol=1e-14)
