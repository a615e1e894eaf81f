import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import otjax
from otjax import Parameter
from otjax.report import posterior_plots

N = 100
MODEL = otjax.Model(
    lambda p: otjax.StateSpace([0.0], [[1.0]], None, [[p.rho]], [[p.a * p.b]]),
    [
        Parameter("a", 1.0, lower=-3, upper=3),
        Parameter("b", 1.0),
        Parameter("rho", 0.5, lower=-0.9, upper=0.9),
    ],
    ["y"],
)
# The test has little power against a persistent process, so some sets keep rho away from one.
CALM = MODEL.with_parameters(Parameter("rho", 0.5, lower=-0.9, upper=0.7))
QUICK = {"replications": 99}


def sample(rng, n=N):
    return lfilter([1], [1, -0.5], rng.normal(size=n + 100))[100:]


def statistic(data, rho=0.5):
    """n Q_n at a unit s.d., in plain NumPy."""
    centred = data - data.mean()
    lags = np.column_stack([np.r_[np.zeros(j), centred[:-j]] for j in range(1, 5)])
    errors = centred - lags @ np.linalg.lstsq(lags, centred)[0]
    return np.sum((lfilter([1], [1, -rho], errors / np.sqrt(np.mean(errors**2))) - data) ** 2) / data.var()


DATA = sample(np.random.default_rng(0))


def confidence_set(grid, model=MODEL, **options):
    return otjax.confidence_set(model, DATA, grid, progress=False, **QUICK, **options)


def test_the_statistic_and_its_p_value_match_an_independent_simulation():
    rng = np.random.default_rng(1)
    expected = np.mean([statistic(sample(rng)) >= statistic(DATA) for _ in range(4000)])
    test = otjax.anderson_rubin(MODEL, DATA, {"a": 2.0, "b": 0.5})
    assert test.statistic == pytest.approx(statistic(DATA))
    assert test.p_value == pytest.approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 800))
    assert otjax.anderson_rubin(MODEL, DATA, {"rho": -0.5}).p_value == 1 / 1000


@pytest.mark.parametrize(("replications", "n"), [(99, N), (0, 3000)])
def test_p_values_are_uniform_under_the_null(replications, n):
    rng = np.random.default_rng(2)
    tests = [
        otjax.anderson_rubin(MODEL, sample(rng, n), seed=seed, replications=replications)
        for seed in range(150)
    ]
    assert stats.kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_a_set_ends_where_the_test_begins_to_reject():
    found = confidence_set("rho", others="fixed")
    assert not (found.empty or found.disjoint or found.unbounded or found.warnings)
    lower, upper = found.intervals.loc["rho"]
    verdicts = [
        otjax.anderson_rubin(MODEL, DATA, {"rho": rho}, **QUICK).p_value > 0.05
        for rho in (lower, lower + 1e-3, upper - 1e-3, upper)
    ]
    assert verdicts == [False, True, True, False]
    assert "held at the given values" in found.summary()


def test_a_set_narrower_than_a_cell_is_found():
    coarse = confidence_set({"rho": [-0.9, 0.9]}, others="fixed")
    np.testing.assert_allclose(coarse.intervals, confidence_set("rho", others="fixed").intervals, atol=0.01)


def test_an_empty_set_is_reported():
    found = confidence_set({"rho": [-0.8, -0.6, -0.4]}, others="fixed")
    assert found.empty
    assert found.intervals.empty
    assert "The set is empty" in found.summary()
    assert "empty" in posterior_plots.confidence_set(found).axes[0].get_title(loc="left")


def test_a_sign_that_is_not_identified_gives_two_pieces():
    model = MODEL.fix(b=1.0, rho=0.5)
    found = confidence_set("a", model)
    assert found.disjoint
    (left, right) = found.intervals.to_numpy()
    np.testing.assert_allclose(-left[::-1], right, atol=0.1)
    assert right[0] < 1 < right[1]
    assert len(posterior_plots.confidence_set(found).axes[0].patches) == 2


def test_profiling_over_the_other_factor_of_a_product_leaves_the_set_unbounded():
    found = confidence_set({"b": [0.05, 0.1, 1.0, 10.0, 1000.0]}, CALM)
    assert found.unbounded
    assert "b up to 1000" in found.warnings[0]
    lower, upper = found.intervals.loc["b"]
    assert upper == np.inf
    assert 0.1 < lower < 1 / 3  # With a at most 3, the product can be one down to a third.
    fit = otjax.estimate(MODEL, DATA)
    assert found.tests.loc[10.0, "statistic"] == pytest.approx(fit.objective, rel=1e-6)


def test_a_joint_set_holds_the_points_that_the_test_accepts():
    found = confidence_set(["rho", "a"], CALM, others="fixed", points=9)
    assert found.pieces == 2
    for (rho, a), p_value in found.tests["p_value"].nlargest(12).iloc[::4].items():
        assert otjax.anderson_rubin(MODEL, DATA, {"rho": rho, "a": a}, **QUICK).p_value == p_value
    assert list(found.intervals.index) == ["rho", "a", "a"]
    assert posterior_plots.confidence_set(found).axes[0].get_ylabel() == "a"


def test_zooming_does_not_cut_a_thin_ridge_short():
    model = MODEL.with_parameters(
        Parameter("a", 1.0, lower=0.1, upper=9), Parameter("b", 1.0, lower=0.1, upper=9)
    )
    found = confidence_set(["a", "b"], model, others="fixed", points=6)
    ends = found.tests.index.to_frame()[found.tests["p_value"] > 0.05].max()
    assert all(f"{name} up to" not in " ".join(found.warnings) or end > 8.9 for name, end in ends.items())
    assert ends.min() > 2


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ("rh", {}, "Did you mean 'rho'"),
        (["a", "b", "rho"], {}, "one or two parameters"),
        ({"rho": [0.5, 2.0]}, {}, "within its bounds"),
        ("rho", {"others": "ignore"}, "others must be"),
        ("rho", {"alpha": 0.001}, "can reject nothing"),
    ],
)
def test_bad_requests_are_refused(grid, options, message):
    with pytest.raises(otjax.OtjaxError, match=message):
        confidence_set(grid, **options)
