"""A user's model with capital, on data with the pandemic excluded."""

import functools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax import plots
from otjax.fits.transport_fit import estimation_of
from otjax.inference.other_optima import other_optima

pytestmark = pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")


@functools.cache
def capital_fit():
    model = otjax.read_mod(Path(__file__).parent / "models" / "capital.mod")
    return otjax.estimate(model, model.read_data(), exclude="2020Q2:2020Q3")


def test_the_tests_samples_come_from_the_fitted_economy():
    fit = capital_fit()
    draws = fit.bootstrap(3, volatility="local", progress=False)
    fitted, drawn = (fit.model.moments(params).loc[list(fit.data)] for params in (fit.params, draws.source))
    assert_allclose(drawn["sd"], fitted["sd"], rtol=0.2)
    assert_allclose(drawn["autocorrelation"], fitted["autocorrelation"], atol=0.1)
    assert (draws.source != fit.params).any()
    assert "less their bias" in repr(draws)


def test_errors_are_as_large_as_the_estimators_spread_and_bands_hold_their_lines():
    fit, options = capital_fit(), {"bootstrap": 39, "method": "robust", "progress": False}
    # In samples from the fitted model, the estimates of kappa have an s.d. of 0.006.
    assert 0.003 < fit.std_errors(**options)["kappa"] < 0.015
    for bands in fit.impulse_responses(**options), fit.impulse_responses(bootstrap=3, volatility="local"):
        assert ((bands.lower <= bands.responses) & (bands.responses <= bands.upper)).all(axis=None)


def test_a_local_optimum_is_warned_of_and_the_best_is_not():
    def notes(fit):
        return [one for one in fit.summary(bootstrap=3, progress=False).warnings if "local optimum" in one]

    (note,) = notes(fit := capital_fit())
    assert "from 138.58 to 120.21" in note and "starts=16" in note
    estimation = estimation_of(fit)
    ends = other_optima(estimation, estimation.criterion, estimation.minimizer)
    start = dict(zip(fit.params.index, min(ends, key=lambda one: one.objective).params, strict=True))
    best = otjax.estimate(fit.model, fit.model.read_data(), exclude="2020Q2:2020Q3", start_params=start)
    assert best.objective == pytest.approx(120.213, abs=1e-3)
    assert not notes(best)


def test_the_start_is_no_shock():
    fit = capital_fit()
    parts = fit.historical_decomposition()["robs"]
    assert (parts[list(fit.model.shocks)].iloc[:4] == 0).all(axis=None)
    assert_allclose(parts.drop(columns="unexplained").sum(axis=1), fit.filtered.coupled["robs"], atol=1e-6)
    assert_allclose(fit.counterfactual(fit.params), fit.filtered.coupled, atol=1e-6)
    silent = fit.counterfactual({"stderr_em": 0.0})["robs"]
    assert_allclose(silent, fit.filtered.coupled["robs"] - parts["em"], atol=1e-6)
    assert abs(fit.filtered.shocks["em"].iloc[0]) > 6
    drawn = plots.shocks(fit, shocks=["em"], kalman=False).axes[0].lines[0].get_ydata()
    assert np.array_equal(drawn, fit.filtered.shocks["em"].iloc[4:])


def test_the_excluded_periods_are_named():
    assert "2020Q2 to 2020Q3" in capital_fit().to_latex(bootstrap=0)
