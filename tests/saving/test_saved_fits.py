"""A loaded fit is the fit that was saved, and a file that cannot give it is refused."""

import json
import shutil
import warnings
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from toys import AR1, ar1_data

import otjax
from otjax import Model, Parameter, StateSpace, load_fit, priors
from otjax.definition.model import builder_of, intake_of
from otjax.errors import DataError, ModelError, OtjaxError, OtjaxWarning
from otjax.loading import _model
from otjax.saving.fit_record import _model_record
from otjax.saving.stored_priors import prior_from, prior_record
from otjax.saving.stored_sample import sample_from, sample_record

STORED = Path(__file__).with_name("saved_fit_v1.json")
MODELS = Path(__file__).parents[1] / "readers/dynare/models"
DAYS = pd.date_range("2001-01-01", periods=12, freq="MS", name="day")


def through_json(record):
    return json.loads(json.dumps(record, allow_nan=False))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def test_a_dynare_fit_comes_back_whole_after_its_files_are_gone(tmp_path, path):
    folder = shutil.copytree(MODELS, tmp_path / "models")
    model = otjax.read_mod(
        folder / "regions.mod",
        defines={"lags": 1},
        rename={"rho_north": "rho"},
        observables=iter(["y_north", "y_south"]),
        estimated=["rho", Parameter("stderr_e_north", 2, lower=0, prior=priors.inv_gamma(2, 1)), "rho_south"],
    )
    model = model.fix(rho_south=0.3).without_shocks("e_east").with_sample(first_obs=3, nobs=70)
    data = model.simulate(n=90).set_axis(pd.period_range("1990Q1", periods=90, freq="Q"))
    data.attrs, data.iloc[20, 0] = {"source": "simulated"}, np.nan
    options = {"lags": 1, "weights": "whitened", "cost": "weighted", "prior_weight": 1, "max_steps": 80}
    fit = otjax.estimate(model, data, exclude="2000Q1", presample=2, start_params={"rho": 0.4}, **options)
    fit.save(path)
    shutil.rmtree(folder)
    again = load_fit(path)
    assert (again.loss, again.objective, again.steps) == (fit.loss, fit.objective, fit.steps)
    assert (again.model.info, again.data.attrs) == (model.info, fit.data.attrs)
    assert_series_equal(again.model.defaults, model.defaults)
    for result in (
        lambda one: one.optima,
        lambda one: one.data,
        lambda one: one.filtered.states,
        lambda one: one.forecast(3, start="data").upper,
        lambda one: one.bootstrap(3, progress=False).estimates,
        lambda one: one.apply(data.iloc[:72] * 2).filtered.coupled,
    ):
        assert_frame_equal(result(again), result(fit), check_exact=True)
    again.save(tmp_path / "twice.json")
    assert (tmp_path / "twice.json").read_text() == path.read_text()


def test_a_python_model_must_be_given_again_and_be_the_same(path):
    fit = otjax.estimate(AR1, ar1_data())
    fit.save(path)
    assert str(load_fit(path, AR1).summary(bootstrap=0)) == str(fit.summary(bootstrap=0))

    def scaled(by):
        def build(p):
            return StateSpace(p.mu, 1.0, None, p.rho, by * p.sigma, states=["x"], shocks=["e"])

        return Model(build, AR1.parameters, ["y"])

    wrong = {
        "model=": None,
        "estimated parameters": AR1.fix(mu=1),
        "objective": scaled(2),
        "responses": scaled(-1),
    }
    for message, model in wrong.items():
        with pytest.raises(ModelError, match=message):
            load_fit(path, model)
    fit.apply(2 * ar1_data()).save(path)
    with pytest.raises(ModelError, match="carried over"):
        load_fit(path, AR1).std_errors()


def test_a_likelihood_fit_comes_back(path):
    fit = otjax.maximum_likelihood(AR1.with_sample(presample=3), ar1_data())
    fit.save(path)
    assert str(load_fit(path, AR1).summary()) == str(fit.summary())


def test_an_optimiser_and_an_auxiliary_model_in_code_must_be_given_again(path):
    class AroundMedian(otjax.Auxiliary):
        def residuals(self, data):
            errors = data - jnp.median(data, axis=0)
            return otjax.Residuals(errors, errors.T @ errors / len(data))

        def coefficient_count(self, series):
            return 1

    code = {"optimizer": optax.adam(0.1), "auxiliary": AroundMedian()}
    with warnings.catch_warnings(action="ignore", category=OtjaxWarning):
        fit = otjax.estimate(otjax.models.moving_average(0), ar1_data(), max_steps=1, **code)
    fit.save(path)
    for name in code:
        with pytest.raises(OtjaxError, match=f"{name}="):
            load_fit(path, **code | {name: None})
    with pytest.warns(OtjaxWarning, match="did not converge"):
        assert load_fit(path, **code).loss == fit.loss


@pytest.mark.parametrize(
    "make",
    [
        lambda: otjax.models.lubik_schorfheide("expected").with_sunspots("y").with_defaults({"kappa": 0.4}),
        lambda: otjax.models.smets_wouters().with_parameters(Parameter("alpha", 0.2, upper=1)),
        lambda: otjax.models.affine_term_structure(maturities=[1, 3, 12]),
        lambda: otjax.models.garch(["a", "b"]).fix(mu_a=0.1),
        otjax.models.trend_cycle,
    ],
)
def test_a_built_in_model_is_made_again(make):
    model = make()
    again = _model(through_json(_model_record(model)), None, "file")
    assert (again.info, again.shocks, again.check_data) == (model.info, model.shocks, model.check_data)
    assert_series_equal(again.defaults, model.defaults)
    assert [one.range for one in again.parameters] == [one.range for one in model.parameters]
    assert builder_of(again) == builder_of(model)


@pytest.mark.parametrize(
    "prior",
    [
        priors.beta(1.5, 0.1, lower=1, upper=3),
        priors.inv_gamma(1, 2),
        priors.inv_gamma(1.5, 2, lower=1),
        priors.inv_gamma2(1.5, 2, lower=1),
        priors.weibull(1, 0.5),
        priors.uniform(lower=0, upper=2),
        dist.TruncatedNormal(0, 1, low=0.5),
        dist.StudentT(3, 1, 2),
    ],
)
def test_a_prior_keeps_its_density_and_support(prior):
    again = prior_from(through_json(prior_record(prior)))
    assert Parameter("x", 1.2, prior=again).range == Parameter("x", 1.2, prior=prior).range
    assert_allclose(again.log_prob(1.2), prior.log_prob(1.2), rtol=1e-14)


def test_a_prior_in_code_makes_the_model_needed():
    prior = type("Normal", (dist.Normal,), {})(0.0, 1.0)
    with pytest.warns(OtjaxWarning, match="prior of mu"):
        record = _model_record(
            otjax.models.moving_average(0).with_parameters(Parameter("mu", 0, prior=prior))
        )
    assert record["origin"] is None


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 29, 2),
        pd.Index(np.arange(12) / 4 + 1990),
        pd.Index(list("abcdefghijkl"), name="letter"),
        DAYS,
        DAYS.tz_localize("Europe/Paris"),
        DAYS.to_period("M"),
        DAYS - DAYS[0],
        pd.Index(DAYS.date),
        pd.CategoricalIndex(list("abcdefghijkl")),
        pd.interval_range(0, 12),
        pd.MultiIndex.from_product([[1990, 1991, 1992], [1, 2, 3, 4]], names=["year", "quarter"]),
    ],
)
def test_a_sample_keeps_its_index_and_means(index):
    model = Model(
        AR1._builder, AR1.parameters, ["y"], info=otjax.ModelInfo(sample=otjax.SampleRule(demean=True))
    )
    sample = intake_of(model).sample(ar1_data().iloc[:12])
    sample.table.index = index
    again = sample_from(through_json(sample_record(sample)), ["y"])
    assert_index_equal(again.table.index, index, exact=True)
    assert_frame_equal(again.table, sample.table, check_exact=True)
    assert_series_equal(again.means, sample.means, check_exact=True)
    sample.table.index = [object() for _ in index]
    with pytest.raises(DataError, match="index"):
        sample_record(sample)


@pytest.mark.fast
def test_the_stored_file_still_loads():
    fit = load_fit(STORED)
    assert fit.params.to_dict() == json.loads(STORED.read_text())["fit"]["params"]
    assert_allclose(otjax.estimate(fit.model, fit.data, lags=2).params, fit.params, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is cut short"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"steps": ', '"steps": 1', 1), "damaged: its content has changed"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer otjax.*Upgrade"),
        (lambda text: '{"format": "otjax fit"}', "what the command prints"),
        (lambda text: "[1, 2]", "not a saved fit"),
        (lambda text: "\x80\x04 a pickle", "not a saved fit"),
    ],
)
def test_a_bad_file_is_refused(path, change, message):
    with pytest.raises(OtjaxError, match="cannot be opened"):
        load_fit(path)
    path.write_text(change(STORED.read_text()), encoding="latin-1")
    with pytest.raises(OtjaxError, match=message):
        load_fit(path)
