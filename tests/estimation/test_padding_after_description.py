"""The likelihood, and data in levels, are padded for their largest programs alone."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import FACTOR

import otjax
from otjax.estimation import minimizer, sensitivity
from otjax.runtime import compilation
from otjax.sample import lengths
from otjax.statespace import kalman_recursions

LEVELS = Path(__file__).parents[1] / "readers" / "dynare" / "models" / "levels.mod"


@pytest.fixture(autouse=True)
def room_to_compile_each():
    """Programs that were freed in the middle of a test would be traced again."""
    if compilation.share_of_maps_used() > 0.2:
        compilation.release_programs()


@pytest.mark.parametrize("options", [{}, {"exclude": "20:22", "presample": 2, "weights": "whitened"}])
def test_padding_changes_no_result_in_levels(options, monkeypatch):
    def results():
        fit = otjax.estimate(model, data, **options)
        at = fit._estimation.sensitivity
        bootstrap = fit.bootstrap(5, progress=False).estimates
        return (
            fit.params,
            fit.objective,
            bootstrap,
            at.gap.to_numpy(),
            at.jacobian.to_numpy(),
            at.information.root,
        )

    model = otjax.read_mod(LEVELS)
    data = model.simulate(n=140)
    with_padding = results()
    monkeypatch.setattr(lengths, "_LENGTHS", ())
    for actual, expected in zip(with_padding, results(), strict=True):
        assert_allclose(actual, expected, rtol=1e-6, atol=1e-8)


def test_a_new_length_in_levels_compiles_no_search_and_no_jacobian(monkeypatch):
    model = otjax.read_mod(LEVELS)
    data = model.simulate(n=145)
    before = otjax.estimate(model, data[:140]).identification()
    monkeypatch.setattr(minimizer, "minimize", lambda *_: pytest.fail("Another search was traced."))
    monkeypatch.setattr(sensitivity, "factorize", lambda *_, **__: pytest.fail("The Jacobian was traced."))
    assert str(otjax.estimate(model, data).identification()) != str(before)


@pytest.mark.parametrize("in_levels", [False, True])
def test_a_padded_likelihood_is_the_same_and_serves_a_new_length(in_levels, monkeypatch):
    def results(rows):
        fit = otjax.maximum_likelihood(
            model, data[:rows], presample=2, exclude=np.eye(rows, 2, 2 - rows, bool)
        )
        return (
            fit.params,
            fit.objective,
            fit.loglik,
            fit.std_errors(),
            fit.smoothed.states,
            fit._estimation.optimum.steps,
        )

    model = otjax.read_mod(LEVELS) if in_levels else FACTOR
    data = model.simulate(n=145)
    results(145)
    with monkeypatch.context() as patch:
        patch.setattr(kalman_recursions, "_forward", lambda *_: pytest.fail("The filter was traced again."))
        with_padding = results(141)
    monkeypatch.setattr(lengths, "_LENGTHS", ())
    for actual, expected in zip(with_padding, results(141), strict=True):
        assert_allclose(actual, expected, rtol=1e-6, atol=1e-8)
