"""What users edit is data: it gives the right numbers from programs that are compiled already."""

import contextlib
import warnings

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from toys import FACTOR, factor_fit

import otjax
from otjax import priors
from otjax.definition.prior_table import PriorTable
from otjax.estimation import minimizer
from otjax.sample import lengths

TEXT = """
var y c; varexo e u; parameters rho share; rho = 0.5; share = 0.5;
model; y = (1 - rho) * 2 + rho * y(-1) + e; log(c) = share * log(y) + u; end;
initval; y = 1; c = 1; end;
shocks; var e; stderr 0.1; var u; stderr 0.07; end;
estimated_params; rho, 0.5, 0, 0.95, beta_pdf, 0.5, 0.2; stderr e, 0.1, 0.01, 5; end;
varobs y c;
"""


@contextlib.contextmanager
def traces():
    """Every program is traced before it is compiled, or found in a cache of JAX's."""
    events = []

    def listen(name, *_, **__):
        events.extend([name] * ("jaxpr_to_mlir" in name))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    ("old", "new", "rows", "slope"),
    [
        ("beta_pdf, 0.5, 0.2", "gamma_pdf, 0.3, 0.05", 190, 0.5 / 2**0.5),
        ("share = 0.5", "share = 0.25", 190, 0.25 / 2**0.75),
        ("log(y) + u", "log(y) + u + 3 * e", 190, 0.5 / 2**0.5 + 3 * 2**0.5),
        ("", "", 195, 0.5 / 2**0.5),
    ],
)
def test_an_edit_changes_the_fit_and_compiles_nothing(old, new, rows, slope):
    def summarised(model, rows):
        fit = otjax.estimate(model, data[:rows])
        fit.summary(bootstrap=0)
        return fit

    data = otjax.parse_mod(TEXT).simulate(n=200)
    with traces() as events:
        before = summarised(otjax.parse_mod(TEXT), 190)
        events.clear()
        after = summarised(otjax.parse_mod(TEXT.replace(old, new)), rows)
    assert not events
    assert abs(after.objective - before.objective) > 1e-3
    impact = np.asarray(after.state_space.A @ after.state_space.D)[:, 0]
    assert impact[1] / impact[0] == pytest.approx(slope)


@pytest.mark.parametrize("weights", [None, "whitened"])
def test_padding_changes_no_result(weights, monkeypatch):
    def results():
        fit = otjax.estimate(FACTOR, factor_fit().data, weights=weights, presample=2)
        test = fit.spec_test(
            statistic="whitened" if weights else "paper",
            volatility="local",
            resample=True,
            bootstrap=19,
            progress=False,
        )
        return fit.params, fit.std_errors(), fit.std_errors(robust=False), test, fit.filtered.coupled

    with_padding = results()
    monkeypatch.setattr(lengths, "_LENGTHS", ())
    for actual, expected in zip(with_padding, results(), strict=True):
        assert_allclose(actual, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("holes", [{"exclude": np.eye(200, 2, -1, bool)[::-1]}, {"floor": {"a": -1.5}}])
def test_padding_changes_no_result_with_missing_observations(holes, monkeypatch):
    def results():
        fit = otjax.estimate(FACTOR, factor_fit().data, **holes)
        options = {"bootstrap": 19, "progress": False}
        test = fit.spec_test(statistic="whitened", volatility="local", **options)
        return fit.params, test, fit.std_errors(method="robust", **options), fit.filtered.coupled, fit.loss

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otjax.OtjaxWarning)
        with_padding = results()
        monkeypatch.setattr(lengths, "_LENGTHS", ())
        for actual, expected in zip(with_padding, results(), strict=True):
            assert_allclose(actual, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("exclude", [None, "20:22"])
def test_all_bootstraps_search_by_the_fits_program_and_a_new_sample_compiles_nothing(exclude, monkeypatch):
    def summarised(fit):
        return fit.summary(bootstrap=39, progress=False)

    model = otjax.parse_mod(TEXT)
    data = model.simulate(n=200)
    fit = otjax.estimate(model, data[:190], exclude=exclude)
    monkeypatch.setattr(minimizer, "minimize", lambda *_: pytest.fail("Another search was traced."))
    before = summarised(fit)
    with traces() as events:
        after = summarised(otjax.estimate(model, data[:195], exclude=exclude))
    assert not events
    assert "190 periods" in before and "195 periods" in after


def test_the_table_of_priors_gives_numpyros_densities_and_derivatives():
    chosen = [
        priors.normal(1, 2),
        priors.beta(0.5, 0.2, lower=-1, upper=2),
        priors.gamma(1, 1),
        priors.inv_gamma(0.6, 0.3, lower=0.1),
        priors.inv_gamma2(0.5, 0.2),
        priors.weibull(0.7, 0.3, lower=-0.2),
        priors.uniform(lower=0, upper=3),
        dist.LogNormal(0.0, 1.0),
        dist.StudentT(3.0),
    ]
    table, theta = PriorTable.of([*chosen, None]), np.linspace(0.3, 0.9, 10)
    assert sum(map(len, table.others.members)) == 2

    def expected(theta):
        return sum(prior.log_prob(x) for prior, x in zip(chosen, theta, strict=False))

    for transform in lambda f: f, jax.hessian:
        assert_allclose(
            jax.jit(transform(lambda x: table.log_densities(x).sum()))(theta),
            jax.jit(transform(expected))(theta),
            rtol=1e-10,
        )
