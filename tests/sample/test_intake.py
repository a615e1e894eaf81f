"""Every route fits the same rows in the same units, and matches labels by name."""

import io

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from toys import AR1, FACTOR, ar1_data

import otjax
from otjax import DataError, ModelInfo, OtjaxError, OtjaxWarning, SampleRule
from otjax.definition.model import builder_of

pytestmark = pytest.mark.fast

LOGS = 5 + ar1_data() / 10


def with_rule(**rule):
    return otjax.Model(builder_of(AR1), AR1.parameters, ["y"], info=ModelInfo(sample=SampleRule(**rule)))


def test_rows_are_chosen_by_number_or_date():
    longer = pd.DataFrame(
        {"y": np.r_[9.0, 9.0, ar1_data()["y"], 9.0]}, pd.period_range("1950Q1", periods=203, freq="Q")
    )
    for first in 3, "1950Q3":
        fit = otjax.estimate(AR1.with_sample(first_obs=first, nobs=200), longer)
        assert fit.params.equals(otjax.estimate(AR1, ar1_data()).params)
    with pytest.raises(DataError, match="nobs=300, but the data have 203 rows"):
        otjax.estimate(AR1.with_sample(nobs=300), longer)


@pytest.mark.parametrize("option", [{"nobs": 0}, {"first_obs": "banana"}, {"take_logs": "no"}])
def test_an_impossible_sample_is_refused_at_once(option):
    with pytest.raises(OtjaxError, match=f"{next(iter(option))} must be"):
        AR1.with_sample(**option)


def test_rows_and_logs_are_each_taken_once():
    model = with_rule(first_obs=3, take_logs=True)
    once = model.select_sample(np.exp(LOGS))
    assert_allclose(once, LOGS[2:])
    assert_allclose(model.select_sample(once), LOGS[2:])
    assert_allclose(model.select_sample(np.exp(once)), LOGS[2:])
    assert_allclose(model.select_sample(otjax.prepare_data(once, sample="10:")), LOGS[10:])
    assert_allclose(model.with_sample(nobs=50).select_sample(once), LOGS[2:52])
    assert_allclose(model.with_sample(take_logs=False).select_sample(once.to_numpy()), LOGS[2:])


def test_a_simulation_is_spared_only_the_rule_of_its_own_model():
    model = with_rule(first_obs=3, take_logs=True)
    own, other = model.simulate({"mu": 20}, n=200), AR1.simulate({"mu": 20}, n=200)
    assert_allclose(model.select_sample(own), own)
    assert_allclose(model.select_sample(other), np.log(other[2:]))
    assert len(AR1.with_sample(nobs=50).select_sample(other)) == 50
    assert_allclose(with_rule(demean=True).select_sample(other), other - other.mean())


def test_arrays_traced_or_not_get_the_rows_and_logs_of_a_table():
    model, theta = with_rule(first_obs=3, take_logs=True), np.array([5.1, 0.5, 0.2])
    levels = np.exp(np.vstack([[[0.0], [0.0]], LOGS]))
    expected = otjax.loss_function(AR1, LOGS)(theta)
    assert_allclose(otjax.loss_function(model, levels)(theta), expected)
    assert_allclose(jax.jit(lambda data: otjax.loss_function(model, data)(theta))(levels), expected)
    assert_allclose(otjax.estimate_arrays(model, levels).params, otjax.estimate(AR1, LOGS).params, rtol=1e-6)


def test_data_in_other_units_are_warned_of_and_the_summary_names_the_logs():
    model = with_rule(take_logs=True).with_parameters(otjax.Parameter("mu", 5, lower=4, upper=6))
    with pytest.warns(OtjaxWarning, match="gap in y is over 3 times .* takes natural logs"):
        fit = otjax.estimate(model, LOGS)
    assert fit.summary(bootstrap=0).facts["Sample"] == "200 periods, natural logs taken"


def test_removing_the_mean_gives_the_test_of_estimating_it():
    centred = with_rule(demean=True)
    removed = otjax.estimate(centred.fix(mu=0), ar1_data())
    assert_allclose(removed.spec_test(), otjax.estimate(AR1, ar1_data()).spec_test(), rtol=0.1)
    shifted = jax.jit(lambda data: otjax.loss_function(centred, data).data)(ar1_data().to_numpy() + 9)
    assert_allclose(shifted, removed.data, atol=1e-12)


def test_labelled_values_are_matched_by_name_at_the_array_level():
    start = pd.Series({"sigma": 1.5, "rho": 0.2, "mu": 0.7})
    unmoved = otjax.estimate_arrays(AR1, ar1_data(), start_params=start, max_steps=0)
    assert_allclose(unmoved.params, [0.7, 0.2, 1.5])
    loss = otjax.loss_function(AR1, ar1_data())
    assert loss(start) == loss(np.array([0.7, 0.2, 1.5]))
    assert loss({"rho": 0.2}) == loss(np.array([1.0, 0.2, 2.0]))
    system, data = FACTOR.state_space(), FACTOR.simulate(n=200, seed=3)
    assert_allclose(
        otjax.ot_filter_arrays(system, data[["b", "a"]]).coupled, otjax.ot_filter(system, data).coupled
    )


@pytest.mark.parametrize("index_col", [0, None])
@pytest.mark.parametrize("written", ["%YQ%q", "%Y-%m-%d", "%m/%d/%Y", "%d.%m.%y", "%Y:%q"])
def test_dates_that_pandas_left_as_text_are_checked(written, index_col):
    dates = pd.period_range("1960Q1", periods=200, freq="Q").strftime(written).rename("date")
    table = pd.read_csv(io.StringIO(ar1_data().set_axis(dates).to_csv()), index_col=index_col)
    assert len(AR1.select_sample(table)) == 200
    with pytest.raises(DataError, match="dates do not increase"):
        AR1.select_sample(table[::-1])
    with pytest.raises(DataError, match="dates jump"):
        AR1.select_sample(table.drop(table.index[7]))
