"""Editing what was given to otjax, or what it gave back, changes no later number."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from toys import AR1, ar1_data

import otjax


def shareable(values):
    """An array aligned so that JAX may use its memory without a copy."""
    values = np.asarray(values, float)
    room = np.empty(values.size + 8)
    start = -room.ctypes.data % 64 // 8
    array = room[start : start + values.size].reshape(values.shape)
    array[...] = values
    return array


@pytest.mark.parametrize("as_array", [False, True])
def test_a_likelihood_fit_keeps_its_standard_errors(as_array):
    expected = otjax.maximum_likelihood(AR1, ar1_data()).std_errors()
    data = shareable(ar1_data()) if as_array else ar1_data().copy()
    fit = otjax.maximum_likelihood(AR1, data)
    for cells in data if as_array else data.iloc, fit.data.iloc, fit.filtered.states.iloc:
        cells[:100, 0] = 50.0
    assert_array_equal(fit.std_errors(), expected)


def test_processes_keep_their_numbers():
    matrix, vector = shareable([[0.5, 0.5], [0.5, 0.5]]), shareable([0.5, 0.5])
    system = otjax.StateSpace(vector, matrix, None, matrix, matrix)
    regimes = otjax.RegimeModel(matrix, vector, vector)
    conditional = otjax.ConditionalModel(lambda x: x[0], lambda x: 1.0, lambda x, y: x, vector)
    matrix[:], vector[:] = 9.0, 9.0
    for kept in system.mu, system.C, regimes.transition, regimes.means, conditional.initial:
        assert_array_equal(kept, 0.5)


def test_a_model_keeps_its_defaults():
    model = AR1.with_defaults({"mu": 3.0})
    model.vector()[0] = 9.0
    assert model.state_space().mu == 3
