"""Scenarios, decompositions and filtered moments, against Dynare's numbers in policy/ and closed forms."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tsa.filters.cf_filter import cffilter
from statsmodels.tsa.filters.hp_filter import hpfilter
from toys import AR1, LEVELS, ar1_data

import otjax
from otjax import OtjaxError, OtjaxWarning
from otjax.statespace.cycles import cycle_filter
from otjax.statespace.dynamics import observable_dynamics

FOLDER = Path(__file__).with_name("policy")
DYNARE = json.loads((FOLDER / "dynare.json").read_text())
TEXT = (FOLDER / "policy.mod").read_text()
pytestmark = pytest.mark.filterwarnings("ignore:.*after 0 steps")
large_shocks = pytest.mark.filterwarnings("ignore:The scenario takes implausibly")


@functools.cache
def model():
    return otjax.read_mod(FOLDER / "policy.mod")


@functools.cache
def mode():
    """At the file's own values, as Dynare's mode_compute=0."""
    return otjax.posterior_mode(model(), model().read_data(), max_steps=0)


@functools.cache
def transport():
    return otjax.estimate(model(), model().read_data(), lags=1, ragged="keep")


def test_the_kalman_forecast_and_paths_of_all_variables_are_dynares():
    for found, key in (
        (mode().forecast(8).variables, "forecast"),
        (mode().paths(), "smoothed"),
        (mode().paths(smoothed=False), "updated"),
    ):
        expected = pd.DataFrame(DYNARE[key])
        assert_allclose(found[expected.columns], expected, atol=1e-8)


@pytest.mark.parametrize("name", ["y", "gap", "rate"])
def test_the_smoothers_decomposition_is_dynares(name):
    expected = np.array(DYNARE["decomposition"][name])
    parts = mode().historical_decomposition(variables=[name])[name]
    assert_allclose(parts[[*model().shocks, "initial"]], expected, atol=1e-8)
    assert_allclose(parts.sum(axis=1), DYNARE["smoothed"][name], atol=1e-8)
    grouped = mode().historical_decomposition(variables=name, groups="sides")[name]
    assert list(grouped) == ["supply", "monetary policy", "others", "initial", "mean", "unexplained"]
    assert_allclose(grouped.iloc[:, :3].T, [expected[:, :2].sum(axis=1), *expected.T[2:4]], atol=1e-8)


@large_shocks
def test_the_files_scenario_is_dynares():
    ahead = mode().forecast(8, given="file")
    expected = pd.DataFrame(DYNARE["scenario"])[1:]
    assert_allclose(ahead.variables[expected.columns], expected, atol=1e-8)
    sizes = ahead.shocks[["em", "ed"]][:4] * [0.2, 0.3]
    assert_allclose(sizes, pd.DataFrame(DYNARE["controlled"])[["em", "ed"]], atol=1e-8)
    assert not ahead.shocks[["ea", "eu"]].any(axis=None)
    assert_allclose(ahead.baseline, pd.DataFrame(DYNARE["forecast"])[list(model().observables)], atol=1e-8)
    assert_allclose(ahead.variables_lower["R"][:4], ahead.variables_upper["R"][:4], atol=1e-10)


@large_shocks
@pytest.mark.parametrize(("fit", "start"), [(mode, "model"), (transport, "model"), (transport, "data")])
def test_an_anticipated_path_is_that_of_news_shocks_written_out(fit, start):
    text = TEXT[: TEXT.index("varobs")].replace("exp(em/100)", "exp((em + n1(-1) + n2(-2))/100)")
    news = otjax.parse_mod(text.replace("varexo", "varexo n1 n2"))
    responses = news.impulse_responses(fit().params, horizon=6, size="unit")
    ahead = fit().forecast(6, given={"rate": [7.0, 7.0, 6.5]}, shocks="em", anticipated=True, start=start)
    each = np.stack([responses[shock][list(ahead.variables)] for shock in ("em", "n1", "n2")], axis=-1)
    sizes = np.linalg.solve(each[:3, -1], [7.0, 7.0, 6.5] - ahead.baseline["rate"][:3])
    assert_allclose(ahead.variables - ahead.variables_baseline, each @ sizes, atol=1e-8)
    assert_allclose(ahead.shocks["em"], [*sizes / fit().params["stderr_em"], 0, 0, 0], atol=1e-8)


def test_a_policy_shock_lowers_growth_where_all_shocks_need_not():
    higher = transport().forecast(4).mean["rate"][:2] + 0.3
    policy = transport().forecast(4, given={"rate": higher}, shocks=["em"])
    assert (policy.mean - policy.baseline).iloc[0][["dy", "infl"]].max() < 0
    every = transport().forecast(4, given={"rate": higher})
    assert (every.mean - every.baseline)["infl"].iloc[0] > 0
    assert every.plausibility > policy.plausibility


def test_a_chosen_shock_moves_alone_though_it_is_correlated():
    """An AR(1) plus noise, in which the noise meets a path of y: x keeps its whole variance."""
    text = """var y x; varexo e u; parameters r; r = 0.5; model(linear); x = r*x(-1) + e; y = x + u; end;
    shocks; var e = 1; var u = 4; corr e, u = 0.6; end; varobs y x; estimated_params; r, 0.5; end;"""
    pair = otjax.parse_mod(text)
    fit = otjax.maximum_likelihood(pair, pair.simulate(n=30), max_steps=0)
    free = fit.forecast(3)
    ahead = fit.forecast(3, given={"y": free.mean["y"][:2] + 1}, shocks=["u"])
    assert_allclose([ahead.mean["x"], ahead.upper["x"]], [free.mean["x"], free.upper["x"]], atol=1e-10)
    assert_allclose(ahead.shocks, [[0, 0.5], [0, 0.5], [0, 0]], atol=1e-10)
    assert_allclose(ahead.plausibility, np.exp(-0.25 / (1 - 0.36)))
    parts = fit.historical_decomposition(orthogonalise=False)["y"]
    assert_allclose(parts["u"], fit.data["y"] - fit.data["x"], atol=1e-10)


def test_large_shocks_are_warned_of():
    with pytest.warns(OtjaxWarning, match=r"implausibly large shocks: em is \d+"):
        mode().forecast(2, given={"rate": [20.0]}, shocks=["em"])


def test_a_state_is_given_in_levels_unless_it_can_only_be_a_deviation():
    fit = transport()
    free, steady = fit.forecast(2), model().steady_state(fit.params)["R"]
    deviation = free.states["R"].iloc[0] + 0.001
    levels = fit.forecast(2, given={"R": [steady + deviation]})
    assert_allclose(levels.states["R"].iloc[0], deviation)
    with pytest.warns(OtjaxWarning, match="'R' is taken as deviations"):
        old = fit.forecast(2, given={"R": [deviation]})
    for one in old, fit.forecast(2, given={"R": [deviation]}, deviations=True):
        assert_allclose(one.mean, levels.mean)
        assert_allclose(one.given, levels.given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": ["em"]}, "there is none. Add given"),
        ({"given": {"rate": [5]}, "shocks": ["emm"]}, "no shock 'emm'"),
        ({"given": {"rate": [5]}, "shocks": ["em", "em"]}, "each once"),
        ({"given": {"a": [0.01]}, "shocks": ["em"]}, "em cannot produce the given path of 'a'"),
        ({"given": {"rate": [5], "infl": [1]}, "shocks": ["em"]}, "cannot produce"),
        ({"given": {"rate": ["high"]}}, "finite numbers"),
        ({"given": "file:2"}, "has 1 conditional forecast"),
        ({"given": "file"}, "needs a longer horizon"),
    ],
)
def test_a_scenario_that_cannot_be_run_says_why(options, message):
    with pytest.raises(OtjaxError, match=message):
        mode().forecast(2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["gapp"]}, "no variable 'gapp'"),
        ({"groups": "side"}, "no shock_groups block 'side'"),
        ({"groups": {"a": ["ea"], "b": ["ea"]}}, "count twice"),
        ({"groups": {"mean": ["ea"]}}, "cannot be named"),
    ],
)
def test_a_decomposition_that_cannot_be_made_says_why(options, message):
    with pytest.raises(OtjaxError, match=message):
        mode().historical_decomposition(**options)


def test_transports_hidden_variables_obey_the_models_identities():
    fit = transport()
    parts = fit.historical_decomposition(variables=["R", "rate", "gap"])
    steady = model().steady_state(fit.params)["R"]
    assert_allclose(parts["rate"].iloc[:, :5], 400 * parts["R"].iloc[:, :5] / steady, atol=1e-9)
    assert_allclose(parts["gap"].sum(axis=1), fit.paths()["gap"], atol=1e-10)
    coupled = fit.paths(smoothed=False)
    assert_allclose(coupled[list(fit.data)], fit.filtered.coupled, atol=1e-10)
    assert_allclose(coupled["R"], steady + fit.filtered.states["R"], atol=1e-10)


@pytest.mark.parametrize(
    ("key", "option", "tolerance"),
    [("hp", {"hp_filter": 1600}, 1e-7), ("bandpass", {"bandpass_filter": (6, 32)}, 5e-4)],
)
def test_filtered_moments_are_dynares(key, option, tolerance):
    """Dynare sums the band-pass filter on a grid, which misses the band's ends."""
    names, expected = ["y", "gap", "dy", "infl", "rate"], DYNARE[key]
    moments, sd = model().moments(**option).loc[names], np.sqrt(np.diag(expected["covariance"]))
    assert_allclose(moments["sd"], sd, rtol=tolerance)
    assert_allclose(moments["autocorrelation"], np.diag(expected["autocorrelation"]), atol=tolerance)
    assert_allclose(mode().variance_decomposition(**option).loc[names], expected["shares"], atol=tolerance)
    cycle = cycle_filter(option.get("hp_filter"), option.get("bandpass_filter"))
    dynamics = observable_dynamics(model().state_space())
    onward = cycle.cross_covariances(dynamics, 1)[1] / np.outer(sd[2:], sd[2:])
    # With a filter, Dynare's rows are the earlier series. The unfiltered moments fix our own order.
    assert_allclose(onward.T, np.array(expected["autocorrelation"])[2:, 2:], atol=tolerance)
    whole = cycle_filter(None, (2, 1e12)).cross_covariances(dynamics, 1)
    assert_allclose(whole, model().state_space().autocovariances(1), atol=1e-7)


def test_the_datas_cycles_are_statsmodels():
    fit = otjax.estimate(AR1, ar1_data())
    for option, cycle in (
        ({"hp_filter": 1600}, hpfilter(fit.data["y"], 1600)[0]),
        ({"bandpass_filter": (6, 32)}, cffilter(fit.data["y"], 6, 32)[0]),
    ):
        row = fit.moments(**option).loc["sd", "y"]
        assert_allclose(row["data"], cycle.std(ddof=0), rtol=1e-9)
        assert row["lower"] < row["model"] < row["upper"]
    with pytest.raises(OtjaxError, match="Band-pass filters of the data do not cover"):
        mode().moments(bandpass_filter=(6, 32))


def test_responses_in_percent_allow_for_the_steady_states_own_uncertainty():
    """Output's response is proportional to ybar, so in percent its band owes nothing to that."""
    with pytest.warns(OtjaxWarning, match="steady state of a, u, gap, dy is zero"):
        bands = mode().impulse_responses(horizon=3, percent=True)
    plain = mode().impulse_responses(horizon=3)
    assert_allclose(bands.responses["ea", "natural"], 0.7 * 0.9 ** np.arange(3))
    assert_allclose(bands.upper["ea", "natural"], bands.responses["ea", "natural"], atol=1e-9)
    reach = norm.ppf(0.95) * mode().std_errors()["ybar"] * 0.007
    assert_allclose((plain.upper - plain.responses)["ea", "natural"][0], reach, rtol=1e-6)
    assert bands.responses["ea", "gap"].isna().all()


def test_bands_with_the_parameters_uncertainty_match_the_closed_form():
    """For white noise the predictive variance is sigma^2 (1 + 1/n)."""
    white = AR1.fix(rho=0.0, sigma=2.0)
    fit = otjax.maximum_likelihood(white, ar1_data()[:4])
    ahead = fit.forecast(2, bootstrap=400)
    assert_allclose(ahead.upper - ahead.lower, 2 * norm.ppf(0.95) * 2 * np.sqrt(1.25), rtol=0.025)
    assert_allclose(ahead.mean, fit.data["y"].mean())


def test_robust_refits_widen_a_transport_forecast_around_the_same_mean():
    fit = otjax.estimate(AR1, ar1_data())
    plain, wide = fit.forecast(8), fit.forecast(8, bootstrap=39, progress=False)
    assert_allclose(wide.mean, plain.mean)
    assert 1 < ((wide.upper - wide.lower) / (plain.upper - plain.lower)).iloc[-1, 0] < 1.1


def test_a_diffuse_forecast_is_the_smoother_and_the_density_of_later_periods():
    data = LEVELS.simulate(n=12, seed=1)
    data.iloc[-3:, 0] = np.nan
    fit = otjax.maximum_likelihood(LEVELS, data, max_steps=0)
    ahead = fit.forecast(1)
    mean, sd = ahead.mean.iloc[0, 0], (ahead.upper - ahead.mean).iloc[0, 0] / norm.ppf(0.95)
    longer = pd.concat([data, pd.DataFrame({"output": [mean + 1]}, [12])])
    gained = otjax.kalman_filter(fit.state_space, longer, diffuse=True).loglik - fit.loglik
    assert_allclose(gained, norm.logpdf(1, 0, sd), atol=1e-7)
    assert_allclose(fit.historical_decomposition()["consumption"].sum(axis=1), data["consumption"], atol=1e-8)


def test_a_hidden_variable_that_drifts_is_in_levels():
    text = """var y twice; varexo e; parameters g; g = 0.5;
    model(linear); y = y(-1) + g + e; twice = 2*y + 1; end; shocks; var e = 1; end;
    varobs y; estimated_params; g, 0.5; end; estimation(datafile=d, first_obs=5);"""
    data = pd.DataFrame({"y": 40 + np.random.default_rng(0).normal(0.5, 1, 60).cumsum()})
    found = otjax.maximum_likelihood(otjax.parse_mod(text), data)
    ahead = found.forecast(2, given={"twice": [2 * data["y"].iloc[-1] + 3]}, shocks="e")
    for paths in found.paths(), ahead.variables:
        assert_allclose(paths["twice"], 2 * paths["y"] + 1, rtol=1e-9)
    assert_allclose(ahead.shocks["e"], [1 - found.params["g"], 0], atol=1e-7)


def test_a_comparison_says_when_the_likelihoods_estimates_lead_to_a_lower_minimum():
    """The persistence peaks at 0.2 near a = -1, and reaches the data's only for a above 2."""

    def build(p):
        return otjax.StateSpace(0.0, 1.0, None, 0.05 * (p.a**3 - 3 * p.a) + 0.1, 1.0)

    bumpy = otjax.Model(build, [otjax.Parameter("a", -1.2, lower=-2, upper=2.9)], ["y"])
    data = bumpy.simulate({"a": 2.7}, n=200)
    fits = {
        "t": otjax.estimate(bumpy, data, lags=1),
        "l": otjax.maximum_likelihood(bumpy, data, start_params={"a": 2}),
    }
    assert fits["t"].params["a"] == pytest.approx(-1, abs=1e-3)
    assert "t: These estimates are a local minimum" in str(otjax.compare(fits, bootstrap=0))
