"""Saved fits of models given by their responses, which are version 2 of the format."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from response_toys import fitted

import otjax
from otjax import ModelError, OtjaxError, Parameter, load_fit
from otjax.saving.fit_file import _checksum
from otjax.sequence_space import approximation

STORED = Path(__file__).with_name("saved_fit_v2.json")
OPTIONS, BASIS = ("origin", "options"), ("approximation", "bases", 0)


def test_jacobians_are_saved_with_the_fit(tmp_path):
    (fit := fitted()).save(tmp_path / "fit.json")
    for model in None, fit.model:
        again = load_fit(tmp_path / "fit.json", model)
        pd.testing.assert_series_equal(again.params, fit.params)
        np.testing.assert_array_equal(again.state_space.A, fit.state_space.A)


def test_the_stored_file_of_version_2_opens():
    fit = load_fit(STORED)
    assert json.loads(STORED.read_text())["version"] == 2
    assert fit.model.shocks == ("a",) and fit.model.parameters[-1].prior is not None
    np.testing.assert_allclose(fit.params, fitted().params, rtol=1e-3)


def test_a_function_is_given_again_and_keeps_the_basis_of_its_fit(tmp_path):
    def model_with(sign=1.0, **options):
        return otjax.from_responses(
            lambda p: sign * (p.rho ** np.arange(60))[:, None, None],
            [Parameter("rho", 0.5, lower=0, upper=0.9)],
            "y",
            "e",
            **options,
        )

    model = model_with()
    otjax.estimate(model, model.simulate(n=80)).save(path := tmp_path / "fit.json")
    with pytest.raises(ModelError, match="needs Python code"):
        load_fit(path)
    coarse = model_with(max_states=4)
    assert not approximation(coarse).equals(approximation(model))
    pd.testing.assert_frame_equal(approximation(load_fit(path, coarse).model), approximation(model))
    with pytest.raises(ModelError, match="other responses"):
        load_fit(path, model_with(sign=-1.0))


@pytest.mark.parametrize(
    ("place", "value", "named"),
    [
        ((*BASIS, "poles", 0), [0.8, 0.8], "unit circle"),
        ((*BASIS, "head"), 10**9, "head"),
        (("approximation", "bases"), [], "bases"),
        ((*OPTIONS, "matrices", "shape", 3), 10**6, "as many numbers"),
        ((*OPTIONS, "matrices", "doubles"), "not base 64", "doubles"),
        ((*OPTIONS, "states"), 10**9, "states"),
        ((*OPTIONS, "means"), [], "means"),
    ],
)
def test_an_edited_entry_is_refused(tmp_path, place, value, named):
    document = json.loads(STORED.read_text())
    entry = document["fit"]["model"]
    for key in place[:-1]:
        entry = entry[key]
    entry[place[-1]] = value
    (tmp_path / "fit.json").write_text(json.dumps(document | {"sha256": _checksum(document["fit"])}))
    with pytest.raises(OtjaxError, match=f"damaged.*{named}"):
        load_fit(tmp_path / "fit.json")
