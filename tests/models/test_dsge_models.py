"""The built-in DSGE models on the bundled data, against figures quoted from other programs."""

import re
from importlib import resources

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.definition.model import origin_of
from otjax.fits.tex_labels import TexLabels


def test_smets_wouters_has_dynares_likelihood_and_carries_only_lagged_variables():
    model = otjax.models.smets_wouters()
    system = model.state_space()
    assert (len(model.parameter_names), len(system.lagged)) == (36, 20)
    # Dynare 5.3, on Smets and Wouters' own data.
    assert_allclose(
        otjax.kalman_filter(system, otjax.datasets.smets_wouters()).loglik, -840.5360787412, atol=1e-7
    )


def test_smets_wouters_labels_every_parameter_and_tags_each_equation():
    model = otjax.models.smets_wouters()
    labels = TexLabels.of_model(model).of(model.defaults.index, None)
    assert len({label for label in labels.values() if label.startswith("$")}) == len(model.defaults)
    assert (labels["sigma_i"], labels["pi_bar"]) == (r"$\sigma_{i}$", r"$\bar{\pi}$")

    text = (resources.files(otjax.models) / "smets_wouters.mod").read_text()
    block = re.sub(r"(?s)@#for.*?\n(.*?)@#endfor", r"\1\1", text.partition("model(linear);")[2])
    left_sides = re.findall(r"(?m)^ +([a-z]\w*)(?:@\{f\}|\*.*?)? =", block.partition("\nend;")[0])
    defines = dict(zip(origin_of(model).file_names.equations, left_sides, strict=True))
    expected = {"consumption": "c", "flexible rental rate": "rk", "prices": "pi", "wages": "w"}
    expected |= {"flexible wages": "wf", "policy rule": "rn", "wage mark-up": "mw", "robs": "robs"}
    assert defines.items() >= expected.items()


def test_singular_smets_wouters_drops_its_parameters_and_has_no_likelihood():
    model = otjax.models.smets_wouters()
    singular = model.without_shocks("eb", "ew")
    assert set(model.parameter_names) - set(singular.parameter_names) == {
        "rho_b",
        "sigma_b",
        "mu_w",
        "rho_w",
        "sigma_w",
    }
    with pytest.raises(otjax.ModelError, match=r"singular.*otjax\.estimate"):
        otjax.maximum_likelihood(singular, otjax.datasets.smets_wouters())


def test_passive_policy_before_volcker_and_active_policy_after():
    # A separate implementation gives n Q_n = 59.8 with psi_1 = 0.64, and 65.4; the paper, 59.4 and 65.9.
    passive = otjax.models.lubik_schorfheide(indeterminate=True)
    before = otjax.estimate(passive, otjax.datasets.lubik_schorfheide(sample="1960Q1:1979Q2"))
    after = otjax.estimate(
        otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide(sample="1979Q3:2007Q4")
    )
    assert before.converged and after.converged
    assert_allclose([before.nobs * before.loss, after.nobs * after.loss], [59.8, 65.4], atol=0.05)
    assert_allclose(before.params["psi_1"], 0.64, atol=0.005)


def test_a_subsample_is_detrended_by_itself():
    output = otjax.datasets.lubik_schorfheide(sample="1979Q3:2007Q4")["output"]
    assert_allclose(np.polyfit(np.arange(len(output)), output, 1), 0, atol=1e-9)
    with pytest.raises(otjax.DataError, match="run from 1954Q3 to 2023Q4"):
        otjax.datasets.lubik_schorfheide(sample="1940Q1:2007Q4")
