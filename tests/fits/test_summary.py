import numpy as np
import pytest
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax


def test_summary_carries_its_warnings_in_text_and_latex():
    summary = lubik_schorfheide_fit().summary(bootstrap=0)
    for phrase in (
        "On a bound: rho_gz",
        "Autocorrelation is left",
        "over-rejects",
        "A standard error exceeds the whole range allowed for psi_2.",
        "2.3842",
        "1960Q1 to 2007Q4",
    ):
        assert phrase in summary
    assert r"$\tau^{-1}$ & Gamma & 2&.000 & 0&.500 & 2&.384$^\ddagger$ & (2&.159) \\" in summary.as_latex()
    assert r"On a bound: rho\_gz" in summary.as_latex()


def test_by_default_both_tests_are_by_bootstrap_with_local_volatility():
    fit = otjax.estimate(AR1, ar1_data())
    summary = fit.summary(progress=False)
    estimates, series = summary.tables.values()
    paper, whitened = (fit.spec_test(statistic=name, volatility="local") for name in ("paper", "whitened"))
    assert series["p_value"].equals(paper["p_value"])
    assert series["whitened_p_value"].equals(whitened["p_value"])
    assert estimates["lower_95"].equals(fit.conf_int(method="robust")["lower"])
    assert (
        summary.facts["Whitened test"]
        == "weighs period-to-period dynamics (bootstrap, 99 samples, local volatility)"
    )
    assert "over-rejects" not in summary


def test_edits_to_a_result_reach_no_later_one():
    fit, other = (otjax.estimate(AR1, ar1_data()) for _ in range(2))
    fit.filtered.coupled.iloc[:] = fit.data.iloc[:] = 0.0
    assert fit.loss == other.loss
    assert str(fit.summary(bootstrap=0)) == str(other.summary(bootstrap=0))


#: Only the persistence is free, so that the model cannot follow the data's units.
RIGID = AR1.fix(mu=1, sigma=2)


@pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda y: y + 20, "the mean"),
        (lambda y: y / 100, "the units"),
        (lambda y: y + 20 + np.arange(200) / 4, "a trend"),
        (lambda y: 5000 * np.exp(y / 100), "logs"),
    ],
)
def test_a_fit_far_worse_than_the_mean_gets_no_verdict_but_a_cause(mistake, cause):
    fit = otjax.estimate(RIGID, mistake(ar1_data()["y"]))
    assert f"The likely cause is {cause}" in " ".join(fit.summary(bootstrap=0).warnings)
    assert fit.verdict(bootstrap=0).rejected is None
    verdict = str(fit.verdict(bootstrap=0))
    assert verdict.startswith("There is no verdict")
    assert f"the likely cause is {cause}" in verdict
