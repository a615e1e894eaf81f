"""Fingerprints take declared content from otjax's objects, and stored checkpoints outlive their layout."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from stored_tasks import dynare_model, python_model, run, sample

import otjax
from otjax import OtjaxError, models
from otjax.execution import fingerprint, identity

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("folder", "name", "refusal"),
    [
        ("checkpoints_second_release", "state_space", "task is"),
        ("checkpoints_second_release", "monte_carlo", "cells is"),
        ("checkpoints_second_release", "dynare", "run 2 now gives"),
        ("checkpoints_second_release", "loss", "run 2 now gives"),
        ("checkpoints_second_release", "fit", "run 2 now gives"),
        ("checkpoints_second_release", "bound", "run 0 now gives"),
        *(("checkpoints_fingerprint_v2", name, "task is") for name in ("dynare", "loss", "fit", "bound")),
    ],
)
def test_a_stored_checkpoint_resumes_unless_its_study_has_changed(folder, name, refusal, tmp_path):
    path = shutil.copytree(HERE / folder / name, tmp_path / name)
    stored = set(path.iterdir())
    with pytest.raises(OtjaxError, match=refusal):
        run(name, path, 4, change=1)
    np.testing.assert_allclose(run(name, path, 4), run(name, None, 4), rtol=1e-6)
    assert [file.name for file in set(path.iterdir()) - stored] == ["runs-00000003-00000003.npz"]


def test_stored_fingerprints_stay_as_they_are():
    prior = otjax.priors.inv_gamma(0.5, 0.2)
    options = [
        otjax.VAR(2),
        otjax.TrendVAR(2),
        otjax.VECM(2),
        otjax.GARCH(1),
        otjax.Parameter("a", 1, prior=prior),
    ]
    assert (
        fingerprint([*options, otjax.StateSpace(0, 1, None, 0.5, 1, trend=[1])])
        == "9c13c8fe45ff7c12c6d42b527940be31"
    )
    assert fingerprint(models.lubik_schorfheide()) == "6094b2a2838a0940eb15df70fdb5f37b-v2"
    assert fingerprint(models.smets_wouters()) == "83b9f4bfd6ffafa7842bb33c770f117f-v2"


def test_models_are_told_apart_by_what_they_declare():
    model, bundled = python_model(), models.lubik_schorfheide()
    rho = model.parameters[0]
    different = [
        *(model, python_model(1), python_model(upper=0.8), model.with_defaults({"rho": 0.4})),
        *(model.fix(rho=0.5), model.with_sample(nobs=9), model.with_sample(presample=1)),
        model.with_parameters(dataclasses.replace(rho, prior=otjax.priors.normal(0.5, 0.3))),
        *(dynare_model(), dynare_model(1), bundled, bundled.without_shocks(bundled.shocks[0])),
    ]
    assert len(set(map(fingerprint, different))) == len(different)
    assert fingerprint(dynare_model(comment="// A note.")) == fingerprint(dynare_model())


def test_losses_are_told_apart_by_data_options_and_equations():
    def loss(model=None, change=0, **options):
        return otjax.loss_function(model or dynare_model(), sample(change), **{"lags": 1} | options)

    different = [loss(), loss(change=1), loss(dynare_model(1)), loss(lags=2), loss(presample=2)]
    assert len(set(map(fingerprint, different))) == len(different)


def test_a_private_field_changes_no_fingerprint():
    model = python_model()
    before = fingerprint(model)
    model._added = np.ones(3)
    assert fingerprint(model) == before


def test_an_undeclared_object_is_compared_only_by_the_same_source(monkeypatch):
    def conditional(mean):
        return otjax.ConditionalModel(lambda x: mean, lambda x: 1.0, lambda x, y: y, 0.0)

    monkeypatch.setattr(identity, "DIGEST_AT_IMPORT", "0123abcd" * 8)
    assert fingerprint(conditional(1.0)) != fingerprint(conditional(2.0))
    assert fingerprint(conditional(1.0)).endswith("-0123abcd")


@pytest.mark.parametrize(
    ("source", "released"),
    [
        ("f = lambda i: -0.5 * i", "fb0f5905aed64439f991fcadd0c730e7"),
        ("def f(i): return 2.0 * 3.0 * i + 0.25", "142c93269eb425fe7050eef8fa59ec6c"),
        (
            "rho = 0.9\ndef f(i): return sum([-1.5 * rho * j for j in (i, 2.0)])",
            "f175f0db6438545b30d1b50fe182e5fa",
        ),
    ],
)
def test_a_function_keeps_the_fingerprint_that_it_had_on_python_3_11(source, released):
    exec(source, names := {})
    assert fingerprint(names["f"]) == released
