import numpy as np
import pandas as pd
import pytest

import otjax

NAMES = ("_y $a^$", "<script>c</script>")


def two_series(p):
    return otjax.StateSpace(
        0.0, [[1.0], [0.5]], [[0.0, 0.0], [0.0, 0.7]], [[p["<b>rho"]]], [[p["sd"], 0.0]],
        states=["$state^$"], shocks=["_e", "mean"],
    )  # fmt: skip


@pytest.fixture(scope="session")
def awkward_fit():
    """A fit whose names are markup, and whose second series is 3 too high from 1990Q1 to 1992Q4."""
    parameters = [
        otjax.Parameter("<b>rho", 0.6, lower=-0.95, upper=0.95),
        otjax.Parameter("sd", 1, lower=0.01),
    ]
    model = otjax.Model(two_series, parameters, NAMES, info=otjax.ModelInfo("<i>A & B</i>"))
    rng, y = np.random.default_rng(1), np.zeros(100)
    for t in range(1, 100):
        y[t] = 0.6 * y[t - 1] + rng.normal()
    c = 0.5 * y + 0.7 * rng.normal(size=100)
    c[40:52] += 3
    index = pd.period_range("1980Q1", periods=100, freq="Q")
    return otjax.estimate(model, pd.DataFrame(dict(zip(NAMES, (y, c), strict=True)), index), lags=1)
