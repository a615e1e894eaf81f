import numpy as np
import pytest
from numpy.testing import assert_allclose

from otjax import datasets

pytestmark = pytest.mark.fast


def test_outputs_line_is_that_of_the_chosen_range():
    sample, time = "1985Q1:2019Q4", np.arange(140)
    level = datasets.real_gdp(sample=sample)["log_gdp"]
    expected = level - np.polyval(np.polyfit(time, level, 1), time)
    assert_allclose(datasets.lubik_schorfheide(sample=sample)["output"], expected, atol=1e-9)
