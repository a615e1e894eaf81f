"""A study notices a change to its truth, and a checkpoint one to how samples are fitted."""

import dataclasses
import functools
import shutil
from pathlib import Path

import jax
import optax
import pytest
from numpy.testing import assert_allclose
from toys import AR1

import otjax
from otjax import OtjaxError, OtjaxWarning
from otjax.priors import beta

study = functools.partial(otjax.monte_carlo, n=400, lags=2, progress=False)


class Settings:
    mean = 0.0


def noise(key, n):
    return Settings.mean + jax.random.normal(key, (n,))


def test_a_truth_function_follows_what_it_reads(monkeypatch):
    before = study(AR1, replications=2, truth=noise).estimates["mu"]
    monkeypatch.setattr(Settings, "mean", 3.0)
    assert_allclose(study(AR1, replications=2, truth=noise).estimates["mu"], before + 3, atol=0.05)


def test_a_checkpoint_refuses_other_steps_by_name(tmp_path):
    study(AR1, replications=2, checkpoint=tmp_path)
    with pytest.raises(OtjaxError, match=r"fit\.max_steps is 500 there and 400 here"):
        study(AR1, replications=3, checkpoint=tmp_path, max_steps=400)
    assert len(study(AR1, replications=3, checkpoint=tmp_path, max_steps=500).estimates) == 3


def test_the_identity_tells_optimisers_and_priors_apart(monkeypatch):
    def stop(task, count, checkpoint, **_):
        raise StopIteration(str(checkpoint.identity))

    def identity(prior=None, **options):
        model = AR1.with_parameters(dataclasses.replace(AR1.parameters[1], lower=0, prior=prior))
        with pytest.raises(StopIteration) as stopped:
            study(model, replications=1, checkpoint="unwritten", max_steps=9, **options)
        return stopped.value.value

    def identities():
        optimisers = (
            "lm",
            "lbfgsb",
            optax.adam(0.01),
            optax.adam(0.02),
            optax.adam(0.01, b1=0.8),
            optax.sgd(0.01),
        )
        priors = beta(0.4, 0.1), beta(0.6, 0.1)
        return [*(identity(optimizer=one) for one in optimisers), *map(identity, priors)]

    monkeypatch.setattr("otjax.studies.monte_carlo.run_many", stop)
    assert len(set(first := identities())) == 8
    assert identities() == first


def test_a_stored_checkpoint_that_names_no_steps_resumes_under_its_own_alone(tmp_path):
    """The first release wrote it with max_steps=6, too few for replication 0 but enough for replication 8."""
    folder = shutil.copytree(Path(__file__).with_name("checkpoint_v1_few_steps"), tmp_path / "study")
    resume = functools.partial(study, AR1, truth=noise, replications=12)
    with pytest.raises(OtjaxError, match="max_steps or optimizer has changed"):
        resume(checkpoint=folder, replications=9)
    with pytest.warns(OtjaxWarning, match="NOT_CONVERGED"):
        resumed, fresh = (resume(max_steps=6, checkpoint=path) for path in (folder, None))
    assert_allclose(resumed.estimates, fresh.estimates, rtol=1e-6)
