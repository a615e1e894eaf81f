from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.vecm import VECM as Johansen
from toys import AR1, LEVELS

import otjax
from otjax import VAR, VECM, OtjaxError, OtjaxWarning, Parameter, StateSpace

CASES = Path(__file__).parents[1] / "statespace" / "unit_roots"
DATA = LEVELS.simulate(n=400, seed=1) + 900


def test_the_auxiliary_model_suits_the_observables():
    assert LEVELS.auxiliary == VECM(trends=1, directions=[[1, 1]])
    assert AR1.auxiliary == VAR()
    assert AR1.fix(rho=1.0).auxiliary == VECM(trends=1, drift=False)
    assert AR1.with_parameters(Parameter("rho", 1.0, lower=0, upper=1)).auxiliary == VAR()
    unobserved = StateSpace(0, [[1, 0]], None, [[0.5, 0], [1, 1]], [[1], [0]])
    assert otjax.ot_filter(unobserved, AR1.simulate(n=200)).auxiliary == VAR()


def test_the_common_trend_is_johansens():
    var = VECM(3, trends=1).fit(DATA.to_numpy() * [1, 50])
    peer = Johansen(DATA * [1, 50], k_ar_diff=2, coint_rank=1, deterministic="colo").fit()
    assert_allclose(var.trend_part @ peer.beta, 0, atol=1e-8)
    assert_allclose(var.Sigma, peer.sigma_u, rtol=0.03)
    roots = np.sort(np.abs(np.linalg.eigvals(var.dynamics().C)))
    assert roots[-1] == pytest.approx(1) and roots[-2] < 0.95


def test_the_starting_level_is_free_and_the_parameters_are_recovered():
    fit, lower = otjax.estimate(LEVELS, DATA), otjax.estimate(LEVELS, DATA - 900)
    assert_allclose(fit.params, lower.params, atol=1e-8)
    assert_allclose(fit.params, LEVELS.vector(), atol=0.1)
    assert fit.filtered.gap.abs().max(axis=None) < 2
    states = fit.filtered.states.to_numpy() @ np.asarray(fit.state_space.A).T + fit.state_space.mean(400)
    assert_allclose(states, fit.filtered.coupled)
    assert_allclose(
        fit.historical_decomposition()["output"].drop(columns="unexplained").sum(axis=1),
        fit.filtered.coupled["output"],
    )
    for start in "model", "data":
        assert_allclose(fit.forecast(1, start=start).mean.iloc[0], DATA.iloc[-1] + 0.5, atol=1)
    # Only the level that the two series share is free.
    assert otjax.estimate(LEVELS, DATA + np.array([0, 5])).loss > 20 * fit.loss


def test_levels_may_have_holes():
    fit = otjax.estimate(LEVELS, DATA, exclude={"all": "200:203", "output": ":59"})
    assert_allclose(fit.params, otjax.estimate(LEVELS, DATA).params, atol=0.06)
    assert (fit.filtered.coupled - DATA).abs().max(axis=None) < 4


def test_a_drift_that_the_model_lacks_is_warned_of():
    walk = StateSpace(0, 1, None, 1, 1)
    assert otjax.ot_filter(walk, walk.simulate(400) + 50).r_squared.iloc[0] > 0.95
    with pytest.warns(OtjaxWarning, match="drift in output, but the model has none"):
        otjax.ot_filter(walk, DATA[["output"]])


def test_impossible_trends_are_refused():
    with pytest.raises(OtjaxError, match="at least one lag"):
        otjax.estimate(LEVELS, DATA, lags=0)
    with pytest.raises(OtjaxError, match="2 series cannot have 3 common trends"):
        otjax.estimate(LEVELS, DATA, auxiliary=VECM(trends=3))


def test_a_trends_time_runs_on_through_trimmed_rows_new_samples_and_windows():
    model = otjax.Model(
        lambda p: StateSpace(3.0, 1, None, p.rho, 1, trend=[2.0]),
        [Parameter("rho", 0.5, lower=-0.9, upper=0.9)],
        ["y"],
    )
    data = model.simulate(n=110, seed=1)
    with pytest.warns(OtjaxWarning, match="trimmed"):
        fit = otjax.estimate(model, data.mask(data.index.to_series() < 10, axis=0))
    for result in fit, fit.apply(data[:100]), fit.apply(data[10:]):
        assert abs(result.filtered.gap["y"].mean()) < 1
    assert (
        otjax.evaluate_forecasts(model, data, window=100, horizons=1, progress=False).rmse.loc[
            ["model", "kalman"]
        ]
        < 2
    ).all(axis=None)
    with pytest.raises(OtjaxError, match="must show when they start"):
        fit.apply(data[10:].set_axis(range(500, 600)))


def test_a_series_without_drift_is_fitted_as_if_no_other_had_one():
    model = otjax.read_mod(CASES / "drift.mod")
    assert model.auxiliary == VECM(trends=2, directions=[[1, 0]])
    assert model.fix(g=0.0).auxiliary == VECM(trends=2, drift=False)
    system = model.state_space()
    fits = [otjax.ot_filter(system, model.simulate(n=160, seed=seed)).r_squared["u"] for seed in range(20)]
    assert np.median(fits) > 0.95


def test_the_directions_of_growth_are_all_that_the_estimated_values_can_give():
    def build(p):
        A = [[1, 1, 0], [2, 0, 1], [p.share, 0, 0], [0, 1, 1]]
        return StateSpace(0, A, np.eye(4, 7, 3), np.eye(3), np.eye(3, 7), drift=[p.drift, 0, 0])

    model = otjax.Model(build, [Parameter("drift", 0.0), Parameter("share", 0.5)], list("abcd"))
    assert model.auxiliary.directions == ((1, 2, 0, 0), (0, 0, 1, 0))
    assert model.fix(share=3.0).auxiliary.directions == ((1, 2, 3, 0),)
    line = model.auxiliary.mean(model.simulate({"drift": 1.0}, n=400).to_numpy(), 2)
    slope = line[-1] - line[-2]
    assert_allclose(slope, [1, 2, 0.5, 0], rtol=0.15, atol=1e-9)
    assert slope[1] == pytest.approx(2 * slope[0])


@pytest.mark.parametrize("directions", [[], [[0, 0]], [[1, 1], [2, 2]], "up", [[1, np.nan]], [[1, 0, 0]]])
def test_impossible_directions_are_refused(directions):
    with pytest.raises(OtjaxError, match="directions"):
        otjax.estimate(LEVELS, DATA, auxiliary=VECM(directions=directions))
