import dataclasses
import functools
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import loopback_client
from toys import AR1

import otjax
from otjax import DataError, OtjaxError, OtjaxWarning, StateSpace

study = functools.partial(otjax.monte_carlo, AR1, n=400, lags=2, progress=False)


def assert_same(first, second, **tolerance):
    for field in dataclasses.fields(first):
        if isinstance(table := getattr(first, field.name), pd.DataFrame):
            assert_allclose(table, getattr(second, field.name)[: len(table)], **tolerance)


def test_autoregression_has_its_textbook_sampling_distribution():
    result = study({"rho": 0.5}, replications=600)
    table = result.parameter_table()
    assert result.failures == 0
    assert list(result.p_values) == ["all", "y"]
    assert_allclose(table["mean"], [1, 0.5, 2], atol=0.02)
    textbook = np.array([4, np.sqrt(0.75), np.sqrt(2)]) / 20
    assert_allclose(table["sd"].iloc[[0, 2]], textbook[[0, 2]], rtol=0.15)
    assert_allclose(table["length_plain"], 2 * 1.96 * table["sd"], rtol=0.12)
    assert_allclose(table[["reject_plain", "reject_robust"]], 0.05, atol=0.035)
    assert_allclose(table["mean_mcse"], table["sd"] / np.sqrt(600))
    assert_allclose(table["sd_mcse"], table["sd"] / np.sqrt(1200), rtol=0.2)
    assert "size at 5%" in result.summary()


def test_a_replication_is_the_ordinary_fit_of_its_sample_and_failures_keep_their_rows():
    data = AR1.simulate(n=400, seed=9)

    def sometimes_broken(key, n):
        return data.to_numpy() / jax.random.bernoulli(key, 0.7)

    with pytest.warns(OtjaxWarning, match=r"\d+ of 12 replications failed \(\d+ NOT_FINITE\)"):
        result = study(replications=12, truth=sometimes_broken)
    assert result.estimates["rho"].isna().sum() == result.failures > 0
    assert "replications failed" in result.summary()
    fit, row = otjax.estimate(AR1, data, lags=2), result.succeeded.idxmax()
    assert_allclose(result.estimates.loc[row], fit.params, rtol=1e-8)
    assert_allclose(result.robust_std_errors.loc[row], fit.std_errors(), rtol=1e-7)
    assert_allclose(result.p_values.loc[row], fit.spec_test()["p_value"], rtol=1e-6)
    assert_allclose(result.parameter_table()["mean"], fit.params, rtol=1e-8)


def test_fat_tails_keep_the_variance_and_widen_its_estimate():
    table = study(replications=300, shock_df=6).parameter_table()
    assert_allclose(table.loc["sigma", "mean"], 2, atol=0.04)
    assert table.loc["sigma", "sd"] > 1.25 * np.sqrt(2) / 20


def test_bootstrap_test_has_its_size_and_power():
    size = study(n=120, replications=300, bootstrap=19).test_table().loc["all"]
    assert abs(size["bootstrap"] - 0.05) < 0.035
    cyclical = StateSpace(1, [[1, 0]], None, [[0.5, -0.6], [1, 0]], [[2], [0]])
    power = otjax.monte_carlo(AR1, n=400, lags=2, replications=20, truth=cyclical, progress=False)
    assert power.test_table().loc["all", "asymptotic"] == 1
    assert "power at 5%" in power.summary()


def test_another_model_makes_the_data_at_its_own_values():
    result = study({"rho": 0.2}, replications=50, truth=AR1.fix(mu=7))
    assert_allclose(result.estimates.mean(), [7, 0.2, 2], atol=0.07)


def test_a_replication_depends_on_the_seed_and_its_index_alone():
    whole = study(replications=9, seed=1)
    assert_same(study(replications=4, seed=jax.random.key(1), chunk_size=3), whole, rtol=0)
    assert_same(study(replications=9, seed=1, route="vmap", chunk_size=4), whole, rtol=1e-5)
    assert not np.allclose(study(replications=9, seed=2).estimates, whole.estimates)


def test_checkpoint_resumes_and_refuses_another_study_untouched(tmp_path):
    folder = tmp_path / "study"
    study(replications=5, checkpoint=folder)
    assert_same(study(replications=9, checkpoint=folder), study(replications=9), rtol=0)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for change in (
        {"seed": 1},
        {"params": {"rho": 0.1}},
        {"prior_weight": 1},
        {"truth": AR1.fix(mu=1).state_space({"mu": 3})},
    ):
        with pytest.raises(OtjaxError, match="another study"):
            study(replications=12, checkpoint=folder, **change)
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


def test_a_stored_checkpoint_of_version_1_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("checkpoint_v1"), tmp_path / "study")
    stored = {file.name: file.read_bytes() for file in folder.iterdir()}
    assert_same(study(replications=6, checkpoint=folder), study(replications=6), rtol=1e-6)
    added = {file.name for file in folder.iterdir()} - stored.keys()
    assert min(added).startswith("runs-00000004")
    assert all((folder / name).read_bytes() == content for name, content in stored.items())


def test_dask_gives_the_local_numbers():
    with loopback_client() as client:
        assert_same(study(replications=9, client=client), study(replications=9), rtol=0)


def test_searches_bootstraps_sets_and_chains_give_their_local_numbers_on_dask():
    data = AR1.simulate(n=200, seed=1)
    model = AR1.fix(mu=1, sigma=2)

    def results(client):
        fit = otjax.estimate(model, data, starts=3, client=client)
        yield fit.optima
        yield fit.bootstrap(5, client=client).estimates
        yield otjax.confidence_set(model, data, {"rho": [0, 0.6]}, replications=19, client=client).tests
        with pytest.warns(OtjaxWarning, match="not mixed"):
            yield otjax.quasi_posterior(model, data, draws=8, warmup=8, chains=2, client=client).draws

    with loopback_client(processes=False, protocol="tcp://") as client:
        for remote, local in zip(list(results(client)), list(results(None)), strict=True):
            pd.testing.assert_frame_equal(remote, local, check_exact=True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n": 3}, DataError, "at least 5"),
        ({"params": {"rho": 1.5}}, OtjaxError, "outside its bounds"),
        ({"truth": StateSpace(0, 1, None, 1.2, 1)}, OtjaxError, "no stable solution"),
        ({"params": {"roh": 0}}, OtjaxError, "Did you mean 'rho'"),
        ({"shock_df": 2}, OtjaxError, "above 2"),
        ({"truth": lambda key, n: np.zeros((n, 2))}, DataError, r"shape \(400, 2\)"),
        ({"truth": lambda key, n: np.random.default_rng(key).normal(size=n)}, OtjaxError, "jax.random"),
        ({"truth": StateSpace(0, 1, None, 0, 1, observables=["x"])}, OtjaxError, "no observable 'y'"),
    ],
)
def test_bad_studies_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        study(replications=2, **options)
