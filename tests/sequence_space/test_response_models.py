"""Models given by their responses, against closed forms and the same models given by their equations."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import otjax
from otjax import ModelError, Parameter, SolutionError, from_responses
from otjax.sequence_space import approximation, equilibrium, lag, lead

LAGS = np.arange(200)
PARAMETERS = [
    Parameter("kappa", 0.2, lower=0.01, upper=1),
    Parameter("phi", 1.6, lower=1.05, upper=4),
    Parameter("rho", 0.7, lower=0, upper=0.95),
    Parameter("sigma", 0.5, lower=0.01),
    Parameter("target", 2.0),
]
OBSERVABLES, SHOCKS = ["y", "pi"], ["demand", "cost"]


def keynesian(lead, now, lag, shock, p):
    return [
        now.y - lead.y + now.i - (lead.pi - p.target) - now.d,
        now.pi - p.target - 0.99 * (lead.pi - p.target) - p.kappa * now.y - now.u,
        now.i - 0.6 * lag.i - 0.4 * p.phi * (now.pi - p.target),
        now.d - p.rho * lag.d - shock.demand,
        now.u - 0.5 * lag.u - shock.cost,
    ]


DSGE = otjax.dsge(
    keynesian,
    PARAMETERS,
    OBSERVABLES,
    variables=["y", "pi", "i", "d", "u"],
    shocks={"demand": "sigma", "cost": 0.3},
    steady_state=lambda p: {"pi": p.target},
)


def in_sequences(p, periods=120):
    def equations(x):
        residuals = [
            x.y - lead(x.y) + x.i - lead(x.pi) - x.demand,
            x.pi - 0.99 * lead(x.pi) - p["kappa"] * x.y - x.cost,
            x.i - 0.6 * lag(x.i) - 0.4 * p["phi"] * x.pi,
        ]
        return residuals, {"pi": x.pi, "y": x.y, "i": x.i}

    t = np.arange(periods)
    return equilibrium(
        equations, ["y", "pi", "i"], {"cost": 0.3 * 0.5**t, "demand": p["sigma"] * p["rho"] ** t}
    )


@functools.cache
def keynesian_by_responses():
    return from_responses(
        lambda p: (in_sequences(p), {"pi": p.target, "y": 0.0}), PARAMETERS, OBSERVABLES, SHOCKS
    )


def of_one_shock(response, *parameters, **options):
    """`response(p)` gives a path, or a list with one for each observable."""
    count = len(np.atleast_2d(response({one.name: one.value for one in parameters})))
    names = ["y", "z"][:count]
    return from_responses(
        lambda p: jnp.atleast_2d(jnp.array(response(p))).T[..., None], parameters, names, "e", **options
    )


def relative_errors(found, expected):
    return np.linalg.norm(np.asarray(found) - expected, axis=0) / np.linalg.norm(expected, axis=0)


@pytest.mark.parametrize("params", [{}, {"kappa": 0.03, "phi": 1.1, "rho": 0.93}, {"kappa": 0.9, "rho": 0.0}])
def test_a_dsge_has_the_same_autocovariances_by_its_responses(params):
    found, expected = (one.state_space(params) for one in (keynesian_by_responses(), DSGE))
    sd = np.sqrt(np.diag(expected.covariance()))
    assert np.abs((found.autocovariances(30) - expected.autocovariances(30)) / np.outer(sd, sd)).max() < 3e-4
    np.testing.assert_allclose(found.mu, expected.mu, atol=1e-12)


def test_a_dsge_has_the_same_estimates_by_its_responses():
    data = DSGE.simulate({"kappa": 0.1, "phi": 2.0, "rho": 0.85}, n=200, seed=1)
    found, expected = (otjax.estimate(one, data) for one in (keynesian_by_responses(), DSGE))
    assert found.converged and not found.on_bound
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-3)
    assert found.objective == pytest.approx(expected.objective, rel=1e-3)


def test_equilibrium_says_whether_there_are_many_solutions_or_none():
    values = {"kappa": 0.2, "rho": 0.7, "sigma": 1.0}
    path = jax.jit(lambda phi: in_sequences(values | {"phi": phi})["y"]["cost"])
    assert np.isfinite(path(1.001)).all() and np.isnan(path(0.999)).all()  # The Taylor principle.
    with pytest.raises(SolutionError, match="many stable solutions"):
        keynesian_by_responses().state_space({"phi": 0.9})

    def backward(root):
        return equilibrium(lambda x: ([x.k - root * lag(x.k) - x.e], {"k": x.k}), "k", {"e": LAGS == 0})

    np.testing.assert_allclose(backward(1.0)["k"]["e"], 1.0)
    with pytest.raises(SolutionError, match="no stable solution"):
        backward(1.02)
    with pytest.raises(SolutionError, match="do not determine"):
        equilibrium(lambda x: ([x.a - x.e, 2 * x.a], {}), ["a", "b"], {"e": LAGS == 0})


@pytest.mark.fast
@pytest.mark.parametrize(
    "response",
    [
        lambda p: lag(p["rho"] ** LAGS, 16),
        lambda p: jnp.where(LAGS < 12, 0.7 ** (12.0 - LAGS), lag(p["rho"] ** LAGS, 12)),
        lambda p: p["rho"] ** LAGS * np.cos(0.9 * LAGS),
        lambda p: (-p["rho"]) ** LAGS + 0.3 * (LAGS == 30),
    ],
    ids=["delayed", "anticipated", "oscillating", "echo"],
)
def test_awkward_responses_are_met_throughout_the_bounds(response):
    model = of_one_shock(response, Parameter("rho", 0.5, lower=0, upper=0.95))
    for rho in 0.03, 0.41, 0.77, 0.95:
        found = model.impulse_responses({"rho": rho}, horizon=200).to_numpy()[:, 0]
        expected = np.asarray(response({"rho": rho}))
        assert relative_errors(found, expected) < 1e-3
        reported = approximation(model, {"rho": rho}).loc[("e", "y"), "error"]
        assert reported == pytest.approx(relative_errors(found[:150], expected[:150]), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (np.ones(200), "does not die out"),
        (0.995**LAGS, "does not die out"),
        (1.5**LAGS, "does not die out"),
        (0.5**LAGS + 0.003, "does not die out"),
        (np.cos(LAGS), "does not die out"),
        (np.array([1.0, 0.5]), "zeros if it has ended"),
        (0.5**LAGS + 0.3 * (LAGS == 190), "after lag 150.*give more lags"),
        (np.where(LAGS == 3, np.nan, 0.0), "not all finite"),
    ],
)
def test_responses_that_do_not_die_out_are_refused(path, words):
    with pytest.raises(ModelError, match=words):
        of_one_shock(lambda p: p["sigma"] * path, Parameter("sigma", 1.0))


def test_artefacts_in_the_last_lags_can_be_left_out():
    path = 0.9**LAGS + 0.3 * (LAGS == 190)
    model = of_one_shock(lambda p: p["sigma"] * path, Parameter("sigma", 1.0), trusted_lags=150)
    assert model.state_space().covariance()[0, 0] == pytest.approx(1 / (1 - 0.81), rel=2e-4)


def test_a_search_that_leaves_the_basis_is_refused_and_the_cure_works():
    def cycle(p):
        return 0.9**LAGS * jnp.cos(p["frequency"] * LAGS)

    frequency = Parameter("frequency", 0.5, lower=0.1, upper=1.5)
    model = of_one_shock(cycle, frequency, max_states=16)
    shocks = np.random.default_rng(0).normal(size=1000)
    data = np.convolve(shocks, cycle({"frequency": 0.62}), "valid")[:, None]
    assert otjax.loss_function(model, data)({"frequency": 1.4}) == np.inf
    with pytest.raises(ModelError, match=r"search stalled.*with_defaults\(values\)") as caught:
        otjax.estimate(model, data)
    ended = float(re.search(r"'frequency': ([\d.]+)", str(caught.value))[1])
    beyond = {"frequency": ended + 0.02}
    assert approximation(model, beyond)["error"].max() > 1e-3
    assert approximation(model.with_defaults({"frequency": ended}), beyond)["error"].max() < 1e-3


def test_estimates_at_which_the_responses_last_are_refused():
    model = of_one_shock(lambda p: p["rho"] ** LAGS, Parameter("rho", 0.9, lower=0, upper=1))
    walk = np.random.default_rng(0).normal(size=(200, 1)).cumsum(axis=0)
    with pytest.raises(ModelError, match=r"search stalled.*does not die out.*bound its persistence"):
        otjax.maximum_likelihood(model, walk + 30)


def test_wider_bounds_give_a_wider_basis():
    model = of_one_shock(lambda p: p["rho"] ** LAGS, Parameter("rho", 0.5, lower=0, upper=0.9))
    with pytest.raises(ModelError, match="misses the response of 'y' to 'e'"):
        model.state_space({"rho": -0.8})
    wider = model.with_parameters(Parameter("rho", 0.5, lower=-0.9, upper=0.9))
    assert wider.state_space({"rho": -0.8}).covariance()[0, 0] == pytest.approx(1 / 0.36, rel=3e-4)


def test_growth_rates_are_exact_differences():
    model = of_one_shock(
        lambda p: [p["rho"] ** LAGS] * 2, Parameter("rho", 0.9, lower=0, upper=0.97), growth="z"
    )
    level, growth = model.impulse_responses(horizon=400).to_numpy().T
    np.testing.assert_allclose(growth, np.diff(level, prepend=0), atol=1e-14)
    assert model.state_space().covariance()[1, 1] == pytest.approx(2 / 1.9, rel=1e-5)


def test_few_shocks_stay_hidden_where_the_responses_hide_them():
    """Both series are filters of v_t + 2 v_{t-1}, whose forecast error has a variance of 4, and not 1."""

    def filters(p, noise=0.0):
        first = p["rho"] ** LAGS + 2 * lag(p["rho"] ** LAGS)
        return [first, first - 0.5 * lag(first) + noise]

    rho = Parameter("rho", 0.5, lower=0, upper=0.95)
    model = of_one_shock(filters, rho)
    for value in 0.1, 0.9:
        np.testing.assert_allclose(model.state_space({"rho": value}).innovations().Sigma, 4, rtol=1e-4)
    with pytest.raises(ModelError, match="smaller than the approximation's error"):
        of_one_shock(lambda p: filters(p, 1e-4 * np.sin(LAGS**2.0) * 0.98**LAGS), rho)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda p: p.a * jnp.ones((1, 2, 50)), {}, r"shape \(lags, 2, 1\)"),
        (lambda p: (jnp.zeros((50, 2, 1)), p.a), {}, "Give 2, one an observable"),
        (lambda p: {"y": {"e": LAGS}, "Z": {"e": LAGS}}, {}, "lack the observable 'z'. Did you mean 'Z'"),
        (lambda p: np.exp(p.a) * jnp.zeros((50, 2, 1)), {}, "use jax.numpy"),
        (lambda p: p.b, {}, "no parameter 'b'"),
        (lambda p: jnp.zeros((50, 2, 1), complex), {}, "complex"),
        (lambda p: jnp.zeros((50, 2, 1)), {"trusted_lags": 60}, "Lower it"),
        (lambda p: jnp.zeros((50, 2, 1)), {"growth": ["x"]}, "no observable 'x'"),
        (np.zeros((50, 2, 1)), {}, "takes a function"),
    ],
)
def test_mistakes_are_named(function, options, words):
    with pytest.raises(ModelError, match=words):
        from_responses(function, [Parameter("a", 1.0)], ["y", "z"], ["e"], **options)


def test_a_change_to_what_the_function_reads_is_refused():
    path = 0.5**LAGS
    model = of_one_shock(lambda p: p["sigma"] * path, Parameter("sigma", 1.0))
    model.state_space()
    path[1] = 0.6
    with pytest.raises(ModelError, match="computes something else"):
        model.state_space()
