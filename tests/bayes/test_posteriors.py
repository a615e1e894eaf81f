import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.signal import lfilter

import otjax
from otjax import Parameter
from otjax.bayes.mixing import mixing
from otjax.report import posterior_plots

WALL = 0.6


def ar_1(p):
    """An AR(1) that reports many solutions beyond `wall`, as a DSGE would."""
    status = jnp.where(p.rho > p.wall, otjax.Status.MANY_SOLUTIONS.value, 0)
    return otjax.StateSpace([0.0], [[1.0]], None, [[p.rho]], [[p.sigma]], status=status)


def model_with(wall=1.0, rho_upper=0.95):
    parameters = [
        Parameter("rho", 0.1, lower=-0.9, upper=rho_upper),
        Parameter("sigma", 1.0, prior=otjax.priors.gamma(1.0, 0.5)),
    ]
    return otjax.Model(ar_1, parameters, ["y"], fixed={"wall": wall})


MODEL = model_with()
DATA = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=40))
QUICK = {"draws": 1500, "warmup": 200, "chains": 2, "progress": False}


def half_loss(rho, sigma):
    """n Q_n / 2 in plain NumPy: for one series the transport rescales the VAR's residuals."""
    centred = DATA - DATA.mean()
    lags = np.column_stack([np.r_[np.zeros(j), centred[:-j]] for j in range(1, 5)])
    errors = centred - lags @ np.linalg.lstsq(lags, centred)[0]
    unit_path = lfilter([1], [1, -rho], errors / np.sqrt(np.mean(errors**2)))
    return np.sum((np.multiply.outer(sigma, unit_path) - DATA) ** 2, axis=-1) / DATA.var() / 2


def minus_log_likelihood(rho, sigma):
    errors = np.r_[DATA[0] * np.sqrt(1 - rho**2), DATA[1:] - rho * DATA[:-1]]
    return len(DATA) * np.log(sigma) - np.log(1 - rho**2) / 2 + errors @ errors / sigma**2 / 2


def check_against_grid(result, criterion, rho_upper):
    """The grid's distribution function at the draws' quantiles, within four Monte Carlo errors."""
    edges = {"rho": np.linspace(-0.9, rho_upper, 401), "sigma": np.linspace(0, 3, 401)}
    rhos, sigmas = ((edge[1:] + edge[:-1]) / 2 for edge in edges.values())
    mass = np.exp(-np.array([criterion(rho, sigmas) for rho in rhos])) * stats.gamma(4, scale=0.25).pdf(
        sigmas
    )
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    effective = result.diagnostics[["ess_bulk", "ess_tail"]].min(axis=None)
    assert effective > 400
    for name, marginal in ("rho", mass.sum(axis=1)), ("sigma", mass.sum(axis=0)):
        found = np.interp(
            result.draws[name].quantile(levels), edges[name], np.r_[0, marginal.cumsum()] / mass.sum()
        )
        assert np.all(np.abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / effective))


@pytest.fixture(scope="module")
def result():
    return otjax.quasi_posterior(MODEL, DATA, **QUICK)


def test_the_draws_match_the_quasi_posterior_on_a_grid(result):
    assert result.draws.shape == (3000, 2)
    check_against_grid(result, half_loss, 0.95)
    rho, sigma = result.draws.iloc[-1]
    expected = stats.gamma(4, scale=0.25).logpdf(sigma) - half_loss(rho, sigma)
    assert result.transitions["log_density"].iloc[-1] == pytest.approx(expected)


def test_a_mode_on_a_bound_is_no_obstacle():
    result = otjax.quasi_posterior(model_with(rho_upper=0.2), DATA, **QUICK)
    assert result.fit.on_bound == ("rho",)
    check_against_grid(result, half_loss, 0.2)


def test_a_region_without_a_unique_solution_has_no_mass():
    result = otjax.quasi_posterior(model_with(wall=WALL), DATA, **QUICK)
    assert result.draws["rho"].max() <= WALL
    assert np.isfinite(result.transitions.astype(float)).all(axis=None)
    assert result.transitions["blocked"].sum() > 30
    assert result.divergences == 0
    check_against_grid(result, half_loss, WALL)


def test_the_ordinary_posterior_matches_the_exact_likelihood_on_a_grid():
    result = otjax.posterior(MODEL, DATA, **QUICK)
    check_against_grid(result, minus_log_likelihood, 0.95)
    assert list(result.summary().tables["95% intervals"]) == ["credible_lower", "credible_upper"]
    # An autoregression's predictive distribution, by simulation from each draw.
    rho, sigma = result.draws.to_numpy().T
    outcomes = rho * np.ravel(DATA)[-1] + sigma * np.random.default_rng(0).normal(size=(100, len(rho)))
    ahead = result.forecast(1)
    found = [table.iloc[0, 0] for table in (ahead.lower, ahead.mean, ahead.upper)]
    assert found == pytest.approx(np.quantile(outcomes, [0.05, 0.5, 0.95]), abs=0.03)


def test_a_seed_fixes_the_draws_and_chains_differ(result):
    again = otjax.quasi_posterior(MODEL, DATA, **QUICK | {"draws": 250, "seed": jax.random.key(0)})
    np.testing.assert_array_equal(again.draws.loc[1], result.draws.loc[1].head(250))
    assert abs(np.corrcoef(result.draws.loc[0, "rho"], result.draws.loc[1, "rho"])[0, 1]) < 0.15


def test_by_default_sampling_goes_on_until_the_chains_mix(monkeypatch):
    options = {"chains": 2, "progress": False}
    assert len(otjax.quasi_posterior(MODEL, DATA, **options).draws) == 2000
    monkeypatch.setattr("otjax.bayes.nuts._FIRST_DRAWS", 50)  # Too few for 450 effective draws.
    extended = otjax.quasi_posterior(MODEL, DATA, **options)
    assert 100 < len(extended.draws) < 10_000
    assert extended.diagnostics["ess_bulk"].min() >= 450


def test_adjusted_intervals_have_the_sandwich_s_width(result):
    raw, adjusted = result.credible_interval(0.1), result.conf_int(0.1)
    width = adjusted["upper"] - adjusted["lower"]
    np.testing.assert_allclose(width, 2 * 1.645 * result.fit.std_errors(), rtol=0.05)
    summary = result.summary(alpha=0.1)
    np.testing.assert_array_equal(summary.tables["90% intervals"], np.hstack([raw, adjusted]))
    assert all(
        word in summary for word in ("raw_lower", "adjusted_upper", "r_hat", "ess_bulk", "Divergences")
    )


def test_response_bands_are_quantiles_of_the_draws_responses(result):
    bands, draws = result.impulse_responses(horizon=3), result.draws.iloc[::3]
    expected = (draws["sigma"] * draws["rho"] ** 2).quantile([0.05, 0.5, 0.95])
    found = [
        table.xs("y", axis=1, level="variable").iloc[2, 0]
        for table in (bands.lower, bands.responses, bands.upper)
    ]
    np.testing.assert_allclose(found, expected)


def test_the_export_and_the_diagnostics_agree_with_arviz(result):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        arviz = pytest.importorskip("arviz")
    exported = result.to_arviz()
    assert exported.sample_stats["diverging"].shape == (2, 1500)
    for name, row in result.diagnostics.iterrows():
        assert row["r_hat"] == pytest.approx(float(arviz.rhat(exported)[name]), abs=1e-6)
        assert row["ess_bulk"] == pytest.approx(float(arviz.ess(exported)[name]), rel=0.03)


def test_without_arviz_the_error_says_how_to_install_it(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(otjax.OtjaxError, match=r'pip install "otjax\[arviz\]"'):
        result.to_arviz()


@pytest.mark.fast
def test_diagnostics_see_chains_that_differ_or_stick():
    draws = np.random.default_rng(0).normal(size=(4, 2000, 4))
    draws[..., 0] = lfilter([1], [1, -0.8], draws[..., 0])
    draws[0, :, 1] += 1
    draws[0, :, 2] *= 3
    draws[..., 3] = 1
    found = mixing(draws)
    assert found["ess_bulk"][0] == pytest.approx(8000 * 0.2 / 1.8, rel=0.2)
    assert found["r_hat"][0] < 1.02
    assert np.all(found["r_hat"][1:] > 1.05)
    assert found["ess_bulk"][3] == 0


def test_unmixed_chains_warn_and_say_what_to_try():
    with pytest.warns(otjax.OtjaxWarning, match="have not mixed well in rho, sigma.*Try more draws"):
        otjax.quasi_posterior(MODEL, DATA, draws=10, warmup=20, chains=2, target_accept=0.95)


@pytest.mark.parametrize("sample", [otjax.quasi_posterior, otjax.posterior])
def test_bad_requests_are_refused(sample):
    with pytest.raises(otjax.ModelError, match="neither a prior nor a pair of finite bounds for sigma,"):
        sample(MODEL.with_parameters(Parameter("sigma", 1.0, lower=0)), DATA)
    for option in {"draws": 0}, {"chains": 1.5}, {"warmup": -1}, {"target_accept": 1}:
        with pytest.raises(otjax.OtjaxError, match=next(iter(option))):
            sample(MODEL, DATA, **option)


def test_the_plotted_prior_is_the_density_within_the_bounds(result):
    flat, gamma = (panel.lines[0].get_xydata() for panel in posterior_plots.prior_posterior(result).axes)
    np.testing.assert_allclose(flat[:, 1], 1 / 1.85)
    np.testing.assert_allclose(gamma[:, 1], stats.gamma(4, scale=0.25).pdf(gamma[:, 0]), rtol=1e-3)


def pooled(first, second):
    rho = numpyro.sample("rho", dist.Uniform(-0.9, 0.95))
    otjax.transport_factor("first", MODEL, first, {"rho": rho, "sigma": 0.8})
    otjax.transport_factor("second", MODEL.fix(sigma=1.0), second, {"rho": rho, "sigma": 1.2, "wall": WALL})


def test_the_factor_adds_the_quasi_likelihood_with_the_auxiliary_fit_outside_the_program():
    def log_density(rho):
        return numpyro.infer.util.log_density(pooled, (DATA, DATA), {}, {"rho": rho})[0]

    def expected(rho):
        return -np.log(1.85) - half_loss(rho, 0.8) - half_loss(rho, 1.2)

    traced = jax.jit(jax.value_and_grad(log_density)).trace(0.3)
    assert "name=loss" not in str(traced.jaxpr)
    evaluate = traced.lower().compile()
    np.testing.assert_allclose(
        evaluate(0.3), [expected(0.3), (expected(0.30001) - expected(0.29999)) / 2e-5], 1e-6
    )
    beyond, slope = evaluate(0.7)
    assert beyond == -np.inf
    assert np.isfinite(slope)


def test_the_factor_checks_the_data_under_tracing():
    damaged = np.where(np.arange(len(DATA)) == 7, np.inf, DATA)
    with pytest.raises(otjax.DataError, match="infinite at row 8"):
        jax.eval_shape(lambda rho: otjax.transport_factor("fit", MODEL, damaged, {"rho": rho}), 0.3)


def test_the_factor_takes_missing_cells():
    holed = np.where(np.arange(len(DATA)) == 7, np.nan, DATA)
    factor = jax.jit(lambda rho: otjax.transport_factor("fit", MODEL, holed, {"rho": rho}))(0.3)
    gaps = otjax.ot_filter(MODEL.state_space({"rho": 0.3}), holed).coupled.to_numpy().ravel() - holed
    assert factor == pytest.approx(-np.nansum(gaps**2) / np.nanvar(holed) / 2)
