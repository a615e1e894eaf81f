"""Second-order decision rules and moments, against those that Dynare 5.3 computed with pruning."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otjax

FOLDER = Path(__file__).with_name("second_order")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def pruned_path(system, shocks):
    """Every variable's deviation, from the steady state on."""
    first, Q, risk = system.first_order, np.asarray(system.Q), np.asarray(system.risk)
    C, D = np.asarray(first.C), np.asarray(first.D)
    linear = whole = np.zeros(len(C))
    for v in shocks:
        s = np.concatenate([linear[list(first.lagged)], v])
        linear, whole = C @ linear + D @ v, C @ whole + D @ v + (Q @ s @ s + risk) / 2
        yield whole


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_dynares_moments_and_path(name):
    if "/" in name and "DSGE_MOD" not in os.environ:
        pytest.skip("set DSGE_MOD to a checkout of JohannesPfeifer/DSGE_mod")
    model = otjax.read_mod(Path(os.environ["DSGE_MOD"]) / name if "/" in name else FOLDER / name, order=2)
    expected = pd.DataFrame(EXPECTED[name], dtype=float).T
    moments, moves = model.moments().loc[expected.index], expected[1] > 1e-7
    assert_allclose(moments["mean"], expected[0], 1e-6, 1e-10)
    assert_allclose(moments["sd"][moves], expected[1][moves], 1e-6)
    assert_allclose(moments["sd"][~moves], 0, atol=1e-7)
    assert_allclose(moments["autocorrelation"][moves], expected[2][moves], atol=1e-6)

    system, values = model.state_space(all_variables=True), model.defaults
    names = model.shocks
    correlation = [
        [values.get(f"corr_{a}_{b}", values.get(f"corr_{b}_{a}", a == b)) for a in names] for b in names
    ]
    columns = np.arange(1, len(names) + 1)
    shocks = 2 * np.sin(np.arange(1, 9)[:, None] * columns + columns**2)
    standardised = np.linalg.solve(np.linalg.cholesky(np.array(correlation, float)), shocks.T).T
    path = pd.DataFrame(pruned_path(system, standardised), columns=system.states)[expected.index]
    deviations = expected.iloc[:, 3:].T - model.steady_state()[expected.index]
    assert_allclose(path, deviations, 1e-6, 1e-9 * np.abs(expected[0]).max())


def test_the_tree_has_the_published_premium():
    expected = json.loads((FOLDER / "tree.json").read_text())
    moments = otjax.read_mod(FOLDER / "tree.mod", order=2).moments()
    assert_allclose(moments["mean"], pd.Series(expected["mean"]), 1e-9, 1e-12)
    assert otjax.read_mod(FOLDER / "tree.mod").moments().loc["premium", "mean"] == 0


def test_logs_are_taken_before_the_expansion():
    text = (FOLDER / "searched.mod").read_text()
    by_hand = text.replace("var c k z;", "var c k z log_c;").replace(
        "  log(z) =", "  log_c = log(c);\n  log(z) ="
    )
    logs, levels = otjax.parse_mod(text, loglinear=True, order=2), otjax.parse_mod(by_hand, order=2)
    assert_allclose(logs.moments().loc["c"], levels.moments().loc["log_c"], 1e-8)


def test_the_order_that_a_file_asks_for_is_not_ignored_in_silence():
    text = (FOLDER / "tree.mod").read_text().replace("stoch_simul(order=2, pruning,", "estimation(order=2,")
    text = text.replace("irf=0, nograph, noprint", "nograph").replace(
        "varobs", "estimated_params; gam, 4; end; varobs"
    )
    with pytest.warns(otjax.OtjaxWarning, match="order=2"):
        assert otjax.parse_mod(text).order == 1
    assert otjax.parse_mod(text, order=2).order == 2
    with pytest.raises(otjax.OtjaxError, match="No higher order"):
        otjax.parse_mod(text, order=3)
