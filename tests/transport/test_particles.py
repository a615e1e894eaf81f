import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import otjax

DATES = pd.period_range("1990Q1", periods=60, freq="Q")
# The first shock moves both a state and the noise of the first observable.
LINEAR = otjax.StateSpace(
    [1.0, 0.0],
    [[1.0, 0.0], [0.5, 1.0]],
    [[0.4, 0.0, 0.9, 0.0], [0.0, 0.0, 0.0, 1.2]],
    [[0.8, 0.1], [0.0, 0.5]],
    [[1.0, 0.0, 0.0, 0.0], [0.3, 0.7, 0.0, 0.0]],
    observables=["a", "b"],
    states=["slow", "fast"],
)
DATA = pd.DataFrame(np.array(LINEAR.replace(C=[[0.3, 0], [0.2, 0.7]]).simulate(60)), DATES, ["a", "b"])
SINGLE = otjax.StateSpace(0.0, 1.0, [[0.0, 1.0]], 0.8, [[1.0, 0.0]], drift=0.2, initial=3.0)


def error(actual, expected):
    """The largest root mean square error of a series, over its s.d."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    return np.max(np.sqrt(np.mean((actual - expected) ** 2, axis=0)) / expected.std(axis=0))


def test_two_observables_converge_to_the_linear_filter():
    exact = otjax.ot_filter(LINEAR, DATA, lags=1)
    few, many = (otjax.particle_ot_filter(LINEAR, DATA[["b", "a"]], lags=1, particles=n) for n in (100, 800))
    for part, most in ("coupled", 0.1), ("states", 0.2):
        rough, fine = (error(getattr(result, part), getattr(exact, part)) for result in (few, many))
        assert fine < min(most, 0.6 * rough)
    assert many.states.index.equals(DATES) and list(many.states) == ["slow", "fast"]
    np.testing.assert_allclose(many.r_squared, exact.r_squared, atol=0.05)
    assert many.diagnostics["sinkhorn_error"].max() <= 1e-3


def test_one_observable_converges_to_the_linear_filter():
    exact = otjax.ot_filter(SINGLE, DATA["a"])
    few, many = (otjax.particle_ot_filter(SINGLE, DATA["a"], particles=n) for n in (400, 10_000))
    assert error(many.coupled, exact.coupled) < min(0.03, error(few.coupled, exact.coupled) / 2)
    assert error(many.states, exact.states) < 0.03
    assert error(many.shocks, exact.residuals / exact.residuals.std(ddof=0)) < 0.03


def static(observe, log_density):
    return otjax.NonlinearModel(lambda key: 0.0, lambda key, z: z, observe, log_density)


def test_two_skewed_observables_converge_to_their_quantile_maps():
    skew, units = np.array([0.5, -0.6]), np.array([1.0, 1000.0])
    model = static(
        lambda key, z: units * jnp.exp(skew * jax.random.normal(key, (2,))) / skew, lambda y, z: 0.0
    )
    scores = np.linalg.qr(DATA - DATA.mean())[0] * np.sqrt(60)
    truth = units * np.exp(skew * scores) / skew
    gaussian = units * np.exp(skew**2 / 2) * (1 + np.sign(skew) * scores * np.sqrt(np.expm1(skew**2))) / skew
    few, many = (
        otjax.particle_ot_filter(
            model, units * scores, lags=0, particles=n, auxiliary_draws="gaussian"
        ).coupled
        for n in (100, 800)
    )
    assert error(many, truth) < min(0.7 * error(few, truth), error(gaussian, truth) / 3)


def test_resampled_draws_give_skewed_data_the_models_distribution():
    data = np.random.default_rng(0).exponential(size=(150, 2))
    model = static(lambda key, z: jax.random.normal(key, (2,)), lambda y, z: 0.0)
    coupled = otjax.particle_ot_filter(model, data, lags=0, particles=600).coupled
    assert stats.skew(data).min() > 1 and np.abs(stats.skew(coupled)).max() < 0.35
    np.testing.assert_allclose(coupled.std(), 1, atol=0.06)


def test_stochastic_volatility_agrees_with_a_filter_on_a_grid():
    model = otjax.models.stochastic_volatility(rho=0.9, sigma=0.4)
    sample = model.simulate(300, with_states=True)
    result = otjax.particle_ot_filter(model, sample["y_1"], lags=0, particles=5000)
    errors, variances = map(np.ravel, otjax.GARCH(0).residuals(result.data.to_numpy()))
    grid, expected = np.linspace(-6, 6, 301), []
    moves, belief = stats.norm.pdf(grid, 0.9 * grid[:, None], 0.4), stats.norm.pdf(grid, 0, 0.4 / 0.19**0.5)
    sd = np.exp(grid / 2)
    for level in (stats.rankdata(errors / np.sqrt(variances)) - 0.5) / 300:
        belief = belief @ moves / np.sum(belief @ moves)
        y = brentq(lambda y, belief, level: belief @ stats.norm.cdf(y / sd) - level, -50, 50, (belief, level))
        belief = belief * stats.norm.pdf(y, 0, sd)
        expected.append([y, belief @ grid / belief.sum()])
    assert error(result.coupled.join(result.states), expected) < 0.1
    assert result.r_squared.item() > 0.85
    assert result.states["log_variance"].corr(sample["log_variance"]) > 0.5


def test_regimes_need_no_particles():
    model = otjax.models.regime_switching()
    growth = otjax.datasets.real_gdp()["log_gdp"].diff().dropna()
    result = otjax.particle_ot_filter(model, growth, auxiliary_draws="gaussian")
    other = MarkovRegression(result.coupled.to_numpy(), 2, switching_variance=True).filter(
        np.array([0.95, 0.25, 0.95, -0.4, 0.75**2, 0.9**2])
    )
    np.testing.assert_allclose(result.states, other.filtered_marginal_probabilities, atol=1e-10)
    # In logs and by the nearer tail, since 2020 is eight s.d. out.
    scores = result.residuals.to_numpy() / np.sqrt(np.mean(result.residuals.to_numpy() ** 2))
    tails = stats.norm.sf(np.sign(scores) * (result.coupled.to_numpy() - [0.95, -0.4]) / [0.75, 0.9])
    levels = np.sum(other.predicted_marginal_probabilities * tails, axis=1)
    np.testing.assert_allclose(np.log(levels), stats.norm.logsf(np.abs(scores[:, 0])), rtol=1e-8)
    assert result.coupled.equals(
        otjax.particle_ot_filter(model, growth, auxiliary_draws="gaussian", seed=1).coupled
    )


def test_regimes_of_two_observables_are_found():
    covariances = [[[1, 0.5], [0.5, 1]], [[2, -0.5], [-0.5, 1]]]
    model = otjax.RegimeModel([[0.7, 0.3], [0.7, 0.3]], [[0, 0], [4, 3]], covariances, observables=["a", "b"])
    sample = model.simulate(200, with_states=True)
    result = otjax.particle_ot_filter(model, sample, lags=0, particles=400)
    assert np.mean(result.states["regime_2"].round() == sample["regime_2"]) > 0.93
    assert result.r_squared.min() > 0.9


def test_discrete_and_bounded_observables_stay_on_their_support():
    def log_density(y, z):
        return jnp.where(y == jnp.abs(jnp.round(y)), jax.scipy.stats.poisson.logpmf(y, 3.0), -jnp.inf)

    model, data = static(lambda key, z: jax.random.poisson(key, 3.0), log_density), DATA["a"].copy()
    data["1995Q2"] = -12.0
    with pytest.warns(
        otjax.OtjaxWarning, match="At 1995Q2 the map gave a value that the model cannot produce"
    ):
        result = otjax.particle_ot_filter(model, data, lags=0, particles=4000, auxiliary_draws="gaussian")
    expected = stats.poisson.ppf(stats.norm.cdf(stats.zscore(data)), 3)
    assert np.mean(result.coupled["a"] == expected) > 0.9 and result.coupled.loc["1995Q2", "a"] == 0


def test_collapse_is_reported_with_its_date():
    data = DATA["a"].copy()
    data["1999Q3"] = 60.0
    with pytest.warns(otjax.OtjaxWarning, match="collapsed at 1999Q3"):
        otjax.particle_ot_filter(SINGLE.replace(B=[[0.0, 0.3]]), data, particles=400)


def test_sinkhorn_that_stops_early_is_reported_with_its_date():
    with pytest.warns(otjax.OtjaxWarning, match="did not converge at 1990Q1, 1990Q2"):
        otjax.particle_ot_filter(LINEAR, DATA, lags=1, particles=100, max_iterations=2)


@pytest.mark.parametrize(
    ("scale", "density", "message"),
    [
        (lambda z: 1.0, lambda z: jnp.log(3.5 - z), "collapsed at 1990Q4.*NaN"),
        (lambda z: jnp.sqrt(3.5 - z), lambda z: 0.0, "draws at 1990Q4 are not all finite"),
    ],
)
def test_a_breakdown_is_refused_with_its_date(scale, density, message):
    model = otjax.NonlinearModel(
        lambda key: 0.0,
        lambda key, z: z + 1,
        lambda key, z: scale(z) * jax.random.normal(key),
        lambda y, z: density(z),
    )
    with pytest.raises(otjax.ModelError, match=message):
        otjax.particle_ot_filter(model, DATA["a"], particles=50)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LINEAR, {"particles": 10**7}, "GiB of memory.*Use fewer than"),
        (LINEAR, {"particles": 10**12, "auxiliary_draws": "resampled"}, "GiB of memory"),
        (LINEAR, {"particles": 1}, "particles must be"),
        (LINEAR, {"epsilon": 0}, "epsilon must be"),
        (LINEAR, {"auxiliary_draws": "normal"}, "auxiliary_draws must be"),
        (LINEAR.replace(B=LINEAR.B.at[0, 2].set(0.0)), {}, "measurement noise"),
        (otjax.models.garch(), {}, "Expected a NonlinearModel"),
        (otjax.models.regime_switching(), {}, "2 columns"),
    ],
)
def test_bad_calls_are_refused(model, options, message):
    with pytest.raises(otjax.OtjaxError, match=message):
        otjax.particle_ot_filter(model, DATA, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: static(lambda key, z: jnp.ones(2), lambda y, z: -(y**2)), "log_density.*a single number"),
        (lambda: static(lambda key, z: np.exp(z), lambda y, z: 0.0), "observe.*jax.numpy"),
        (lambda: otjax.RegimeModel([[0.9, 0.2], [0.1, 0.8]], [0, 1], [1, 1]), "sum to one"),
        (lambda: otjax.RegimeModel(np.eye(2), [0, 1], [1, 1]), "never lead"),
        (lambda: otjax.RegimeModel(np.eye(2)[::-1], [0, 1], [1, 0]), "positive definite"),
        (lambda: otjax.RegimeModel(np.eye(2), [0, 1, 2], [1, 1]), "shapes"),
        (lambda: otjax.models.stochastic_volatility(rho=1), "rho"),
        (lambda: otjax.models.regime_switching(sds=(1, -1)), "positive sds"),
        (lambda: otjax.ot_filter(otjax.models.regime_switching(), DATA), "particle_ot_filter"),
        (lambda: otjax.estimate(otjax.models.regime_switching(), DATA), "particle_ot_filter"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(otjax.ModelError, match=message):
        build()
