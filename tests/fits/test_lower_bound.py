"""Samples at a floor and models with a bound: fits, their bootstraps, forecasts and files."""

import dataclasses
import functools
import json
import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import otjax
from otjax.cli import main
from otjax.estimation.loss_setup import sample_for
from otjax.fits.transport_fit import estimation_of
from otjax.inference.bootstrap import Resampling
from otjax.inference.samples import ModelSamples
from otjax.sample.rule import SampleRule

pytestmark = pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")

STORED = Path(__file__).parents[1] / "saving" / "saved_fit_v3.json"
#: rate = max(1 + n, 0) for an AR(1) n, and p is the discounted sum of the expected rates less 1.
BOUND = """
var n rate p y; varexo e u; parameters rho least; rho = 0.7; least = 0;
model;
  n = rho*n(-1) + e;
  [name='rate', relax='zlb'] rate = 1 + n;
  [name='rate', bind='zlb'] rate = least;
  p = 0.9*p(+1) + rate - 1;
  y = n + u;
end;
occbin_constraints; name 'zlb'; bind 1 + n < least; end;
shocks; var e; stderr 0.8; var u; stderr 0.5; end;
estimated_params; rho, 0.7, 0, 0.95; end;
varobs rate y;
"""
LINEAR = re.sub(r", relax='zlb'|\[name='rate', bind.*|occbin.*", "", BOUND)


@functools.cache
def data():
    table = otjax.parse_mod(BOUND).simulate(n=80, seed=2)
    return table.set_axis(pd.period_range("2000Q1", periods=80, freq="Q", name="date"))


@functools.cache
def fit_of(text):
    return otjax.estimate(
        otjax.parse_mod(text), data(), lags=1, floor={"rate": 0} if text == LINEAR else None
    )


def test_cells_at_the_floor_are_missing_whether_the_user_or_the_model_sets_it():
    cells = pd.DataFrame({"rate": data()["rate"] <= 0, "y": False})
    assert 8 <= cells["rate"].sum() <= 30
    blanked = otjax.estimate(otjax.parse_mod(LINEAR), data(), lags=1, exclude=cells)
    for fit in map(fit_of, (LINEAR, BOUND)):
        pd.testing.assert_frame_equal(fit.at_floor, cells)
        assert_allclose(fit.filtered.coupled, blanked.filtered.coupled, atol=1e-6)
    assert not blanked.at_floor.any(axis=None)
    with pytest.warns(
        otjax.OtjaxWarning, match=f"zlb is slack. rate is at or below 0 in {cells['rate'].sum()}"
    ):
        otjax.estimate(fit_of(BOUND).model, data(), lags=1)


def test_a_sample_that_ends_at_the_floor_keeps_its_end_and_a_floor_is_in_the_tables_units():
    table = np.exp(data().assign(rate=np.append(data()["rate"][:-2], [0, 0])))
    model = otjax.parse_mod(LINEAR)
    model = model._replace(info=dataclasses.replace(model.info, sample=SampleRule(None, None, True, True)))
    sample = sample_for(model, table, floor={"rate": 1.0})
    assert (sample.at_bound[:, 0] == (table["rate"] <= 1)).all()
    assert_allclose(sample.censored.bounds.lower[0], -np.log(table["rate"][table["rate"] > 1]).mean())


@pytest.mark.parametrize(
    ("floor", "words"),
    [
        (0.25, "by series"),
        ({"rat": 0}, "Did you mean 'rate'"),
        ({"rate": "0"}, "finite"),
        ({"y": 99}, "Every value"),
    ],
)
def test_bad_floors(floor, words):
    with pytest.raises(otjax.DataError, match=words):
        otjax.estimate(fit_of(LINEAR).model, data(), floor=floor)


def test_a_bound_that_is_estimated_needs_a_floor_and_one_that_is_not_seen_is_said():
    with pytest.raises(otjax.ModelError, match="bound of rate moves"):
        sample_for(otjax.parse_mod(BOUND, estimated=["rho", "least"]), data())
    assert sample_for(otjax.parse_mod(BOUND, observables=["y"]), data()).censored is None


def test_a_bootstrap_sample_loses_its_own_cells_and_about_as_many_as_the_data():
    estimation = estimation_of(fit_of(LINEAR))

    @jax.jit
    def drawn(samples, loss, key):
        sample = samples.draw(loss, estimation.theta, key)
        n = len(estimation.sample.table)  # The rest is padding.
        return sample._values[:n], loss._loss.mask.on(sample._values).seen[:n]

    for key in jax.random.split(jax.random.key(0), 4):
        values, seen = drawn(ModelSamples(matched=True), estimation.criterion, key)
        assert (~seen[:, 0] == (values[:, 0] <= 0)).all() and seen[:, 1].all()
        assert abs((~seen).sum() - estimation.sample.at_bound.sum()) <= 1
        assert (~seen != estimation.sample.at_bound).any()
    on_it = estimation.estimator.loss(np.array(values))
    assert (np.isnan(on_it.observed) == ~seen).all()


def test_samples_with_no_solution_are_counted():
    # A shock below -2 makes the binding regime relax itself, so that the search cycles.
    text = BOUND.replace("bind 1 + n < least;", "bind 1 + n < least; relax abs(n + 2) > 1;")
    fit = otjax.estimate(otjax.parse_mod(text), data(), lags=1)
    draws = fit._inference.test_bootstrap("whitened", 60, Resampling(progress=False))
    assert 0 < draws.unsolved_share == draws.failures / 60 < 1


def test_the_likelihood_refuses_with_the_reason():
    model = fit_of(BOUND).model
    for call in otjax.posterior_mode, lambda model, table: otjax.kalman_filter(model.state_space(), table):
        with pytest.raises(otjax.ModelError, match=r"occasionally binding constraints.*no piecewise"):
            call(model, data())


@pytest.mark.parametrize("start", ["model", "data"])
def test_the_fan_is_that_of_a_censored_normal(start):
    fit = fit_of(BOUND)
    ahead, rho = fit.forecast(4, start=start), fit.params["rho"]
    last = (fit.filtered.coupled if start == "model" else data())["rate"].iloc[-1] - 1
    powers = rho ** np.arange(1, 5)
    mean, sd = 1 + last * powers, 0.8 * np.sqrt((1 - powers**2) / (1 - rho**2))
    assert_allclose(ahead.variables["n"], mean - 1, atol=1e-8)
    assert_allclose(ahead.at_bound["zlb"], ndtr(-mean / sd), atol=0.035)
    censored = mean * ndtr(mean / sd) + sd * np.exp(-((mean / sd) ** 2) / 2) / np.sqrt(2 * np.pi)
    assert_allclose(ahead.mean["rate"], censored, atol=0.02)
    assert_allclose(ahead.lower["rate"], np.maximum(mean - 1.645 * sd, 0), atol=0.15)
    assert ahead.lower["rate"].min() == pytest.approx(0, abs=1e-12)
    if start == "model":
        with pytest.warns(otjax.OtjaxWarning, match="shadow rate"):
            assert_allclose(fit_of(LINEAR).forecast(4).at_bound["rate"], ndtr(-mean / sd), atol=1e-5)


@pytest.mark.parametrize("anticipated", [False, True])
def test_a_scenario_prices_the_bound(anticipated):
    fit = fit_of(BOUND)
    given, rho = np.array([0.5, -2.0, -3.0]), fit.params["rho"]
    ahead = fit.forecast(4, given={"n": given}, shocks="e", anticipated=anticipated, deviations=False)
    assert_allclose(ahead.mean["rate"][:3], [1.5, 0, 0], atol=1e-6)
    assert ahead.at_bound["zlb"][:3].tolist() == [0, 1, 1]
    assert_allclose(ahead.shocks["e"][1:3], (given[1:] - rho * given[:2]) / 0.8, atol=1e-5)
    expected = given if anticipated else given[:1]
    expected = np.maximum(np.append(expected, expected[-1] * rho ** np.arange(1, 300)), -1)
    price = expected @ 0.9 ** np.arange(len(expected))
    assert_allclose(ahead.variables["p"].iloc[0], price, atol=1e-5)


def test_a_rate_can_be_given_at_its_bound_and_above_it_but_not_below():
    fit = fit_of(BOUND)
    ahead = fit.forecast(4, given={"rate": [0, 0.1, 0]}, shocks="e")
    assert_allclose([ahead.lower["rate"][:3], ahead.upper["rate"][:3]], [[0, 0.1, 0]] * 2, atol=1e-6)
    assert ahead.at_bound["zlb"][:3].tolist() == [1, 0, 1] and ahead.unsolved_share == 0
    with pytest.raises(otjax.DataError, match=r"Within the constraints, e cannot produce .* at 2020Q2"):
        fit.forecast(4, given={"rate": [0, -0.1, 0]}, shocks="e")


def test_a_shadow_rate_that_is_given_at_the_floor_is_there_for_certain():
    ahead = fit_of(LINEAR).forecast(4, given={"rate": [0.1, 0, 0]}, shocks="e")
    assert ahead.at_bound["rate"].tolist()[:3] == [0, 1, 1]
    assert ahead.mean["rate"].tolist()[:3] == ahead.lower["rate"].tolist()[:3] == [0.1, 0, 0]


def test_a_saved_fit_keeps_its_floor(tmp_path):
    fit_of(BOUND).save(tmp_path / "fit.json")
    assert json.loads(STORED.read_text())["version"] == 3
    for path, text in (tmp_path / "fit.json", BOUND), (STORED, LINEAR):
        again = otjax.load_fit(path)
        pd.testing.assert_frame_equal(again.filtered.at_bound, fit_of(text).filtered.at_bound, atol=1e-9)
        assert again.loss_function.mask.censoring is not None
        assert again.apply(data().assign(rate=data()["rate"] - 0.3)).at_floor["rate"].sum() == np.sum(
            data()["rate"] <= 0.3
        )


def test_the_shadow_rate_is_drawn_in_place_of_the_coupled_series():
    fit = fit_of(LINEAR)
    held = fit.at_floor["rate"].to_numpy()
    shown, coupled, shadow = (line.get_ydata() for line in otjax.plots.fit(fit).axes[0].lines[-3:])
    assert_allclose(shown, data()["rate"])
    assert np.isnan(coupled[held]).all()
    assert_allclose(shadow[held], fit.filtered.coupled["rate"][held])


def test_the_command_gives_the_flag_to_paste_and_follows_surprises(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("linear.mod").write_text(LINEAR)
    Path("bound.mod").write_text(BOUND)
    data().to_csv("data.csv")

    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    flag = re.search(r"--floor rate=[\d.]*\d", " ".join(run("check linear.mod data.csv")["warnings"]))[0]
    found = run(f"forecast linear.mod data.csv --lags 1 --start model --horizon 4 {flag}")
    assert found["params"]["rho"] == pytest.approx(fit_of(LINEAR).params["rho"], abs=1e-6)
    assert list(found["sample"]["at_floor"]) == ["rate"] and len(found["at_bound"]) == 4
    paths = run("respond bound.mod --shocks e=,-2 --periods 4 --plot paths.png")["paths"]
    assert [row["rate"] for row in paths.values()] == pytest.approx([1, 0, 0, 0.02])
