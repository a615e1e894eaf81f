"""The padding of a sample cannot reach a result."""

import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.estimation.rows import Rows

VALUES = np.random.default_rng(0).normal(size=(9, 2))
PADDED = Rows(np.vstack([VALUES, np.full((3, 2), np.nan)]), np.arange(12) < 9)


def test_each_reduction_is_that_of_the_samples_own_rows():
    assert_allclose((PADDED + 1).mean(), VALUES.mean(axis=0) + 1)
    assert_allclose(PADDED.each(jnp.exp).sum(), np.exp(VALUES).sum(axis=0))
    assert_allclose(PADDED.cross(PADDED.lags(1)), VALUES[1:].T @ VALUES[:-1])
    assert_allclose(PADDED.coefficients(PADDED**2), np.linalg.lstsq(VALUES, VALUES**2)[0])
    assert_allclose(
        PADDED.smoothed(np.ones(3)).to_numpy()[:, 0], np.convolve(VALUES[:, 0], [1, 1, 1], "same")
    )
    centred, root = VALUES - VALUES.mean(axis=0), PADDED.long_run_root(1)
    onward = centred[1:].T @ centred[:-1]
    assert_allclose(root.T @ root, (centred.T @ centred + (onward + onward.T) / 2) / 9)


@pytest.mark.parametrize("mistake", [jnp.mean, jnp.sum, jnp.var, len, lambda rows: rows.mean(axis=0)])
def test_rows_are_no_array(mistake):
    with pytest.raises(TypeError):
        mistake(PADDED)


def test_only_estimation_reaches_behind_the_rows():
    package = Path(otjax.__file__).parent
    reach = re.compile(r"(?<!self)\._(values|present|real|loss|rows)\b")
    found = {path.parent.name for path in package.rglob("*.py") if reach.search(path.read_text("utf-8"))}
    assert found == {"estimation"}
