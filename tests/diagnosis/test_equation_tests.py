"""Tests of equations and restrictions, against regressions, finite differences and models with the terms."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import otjax
from otjax.diagnosis.candidate_terms import candidates_of
from otjax.diagnosis.lag_likelihood import LAGS
from otjax.diagnosis.linear_economy import Solution
from otjax.diagnosis.scoring import Scoring
from otjax.fits.transport_fit import estimation_of
from otjax.runtime.capabilities import Feature

pytestmark = pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")

MODEL = """
var x p z seen_x seen_p; varexo e u; parameters rho slope beta; rho = 0.6; slope = 0.5; beta = 0.3;
model;
  [name='demand'] log(x) = (1 - rho)*log(2) + rho*log(x(-1)) + e;
  [name='prices'] p = beta*p(+1) + slope*(x - 2) + z TERM;
  [name='cost'] z = 0.4*z(-1) + u;
  seen_x = x; seen_p = p;
end;
steady_state_model; x = 2; p = 0; z = 0; seen_x = 2; seen_p = 0; end;
shocks; var e; stderr 0.3; var u; stderr 0.5; MORE end;
estimated_params; rho, 0.6, -0.9, 0.95; slope, 0.5, -3, 3;
stderr e, 0.3, 0.01, 5; stderr u, 0.5, 0.01, 5; end;
varobs seen_x seen_p;
"""
LAG = "+ 0.9*(x(-1) - 2)"


def model(term="", more=""):
    return otjax.parse_mod(MODEL.replace("TERM", term).replace("MORE", more))


@functools.cache
def fit_to(term="", more="", exclude=None):
    return otjax.estimate(model(), model(term, more).simulate(n=200, seed=1), lags=1, exclude=exclude)


def scoring_of(fit):
    return Scoring(estimation_of(fit), candidates_of(estimation_of(fit), Feature.EQUATION_TESTS))


@pytest.mark.parametrize("exclude", [None, "60:63"])
def test_the_wrong_equation_comes_first_and_its_pasted_terms_mend_the_model(exclude):
    fit = fit_to(LAG, exclude=exclude)
    table = fit.equation_tests()
    assert (table.index[0], table["text"].iloc[0]) == ("prices", "p = beta*p(+1) + slope*(x - 2) + z")
    assert table["p_value"].iloc[0] < 1e-4 and table["p_value"].is_monotonic_increasing
    size = re.fullmatch(r"\+ (.*)\*\(x\(-1\) - steady_state\(x\)\)", table["terms"].iloc[0])[1]
    assert float(size) == pytest.approx(0.9, abs=0.2)
    mended = otjax.estimate(model(table["terms"].iloc[0]), fit.data, lags=1)
    assert mended.equation_tests()["p_value"].min() > 0.05


def test_a_true_model_gets_no_advice():
    summary = fit_to().summary(bootstrap=3, progress=False)
    assert summary.facts["Equations"].startswith("none of 3 fails")
    assert len(summary.tables) == 2 and "Next" not in str(fit_to().verdict(bootstrap=3, progress=False))


def test_the_likelihood_with_holes_is_that_of_each_period_given_its_observed_lags():
    fit = fit_to(LAG, exclude="60:63")
    point, data = scoring_of(fit).point, fit.data.to_numpy()
    system = fit.model.state_space(dict(zip(fit.params.index, point.values, strict=True)))
    C, D, A = (np.asarray(part) for part in (system.C, system.D, system.A))
    responses = np.array([A @ np.linalg.matrix_power(C, h) @ D for h in range(300)])
    moving = np.block([[responses[t - s] * (s <= t) for s in range(300)] for t in range(300 - LAGS - 1, 300)])
    joint, deviance = moving @ moving.T, 0.0
    for end in range(LAGS + 1, len(data) + 1):
        window = (data[end - LAGS - 1 : end] - np.asarray(system.mu)).ravel()
        for sign, cells in (-2, window), (2, window[:-2]):
            seen = np.flatnonzero(~np.isnan(cells))
            density = multivariate_normal(cov=joint[np.ix_(seen, seen)]).logpdf(cells[seen])
            deviance += sign * (density + len(seen) * np.log(2 * np.pi) / 2)
    assert point.likelihood.deviance == pytest.approx(deviance, rel=1e-8)


def test_scores_are_the_likelihoods_derivatives_along_every_term_and_parameter():
    scoring = scoring_of(fit_to(LAG, exclude="60:63"))
    # At the optimum, an error along the parameters' own directions would not show.
    point, windows = scoring.search._point(np.array([0.3, 1.0, 0.5, 0.2]), None), scoring.search.windows
    for changes in scoring.changes(scoring.terms_in(0) + scoring.terms_in(1)), point.fixed, point.free:
        scores = point.likelihood.scores(point.loadings(changes), point.likelihood.surprises).sum(axis=0)

        def deviance(sizes, changes=changes):
            solution = Solution.of(
                point.solution.economy.changed(changes, sizes), scoring.maker.observed, LAGS
            )
            return type(point.likelihood)(windows, solution.moments).deviance

        differences = [(deviance(-step) - deviance(step)) / 4e-6 for step in 1e-6 * np.eye(len(scores))]
        assert_allclose(scores, differences, atol=1e-4, rtol=1e-5)


def test_one_more_lag_of_a_shock_process_is_said_in_words():
    table = fit_to("- 1.0*z(-1)").equation_tests()
    assert "z(-1) is one more lag of the shock process z" in table.loc["prices", "note"]


def test_an_observed_process_that_needs_a_second_lag_gets_it_at_its_least_squares_size():
    text = """
    var y; varexo e; parameters rho; rho = 0.5;
    model(linear); y = rho*y(-1) + e TERM; end; shocks; var e; stderr 1; end;
    estimated_params; rho, 0.5, -0.99, 0.99; stderr e, 1, 0.01, 5; end; varobs y;
    """
    data = otjax.parse_mod(text.replace("TERM", "- 0.4*y(-2)")).simulate(n=200, seed=0)
    first = otjax.estimate(otjax.parse_mod(text.replace("TERM", "")), data, lags=2).equation_tests().iloc[0]
    y = data["y"].to_numpy()
    slopes = np.linalg.lstsq(np.column_stack([y[LAGS - 1 : -1], y[LAGS - 2 : -2]]), y[LAGS:])[0]
    assert first["p_value"] < 1e-4 and first["note"] == "y(-2) is one more lag of the shock process y"
    assert -float(re.fullmatch(r"- (.*)\*y\(-2\)", first["terms"])[1]) == pytest.approx(slopes[1], abs=0.005)


def test_a_score_that_no_refit_bears_out_does_not_come_first():
    """By its score alone, labour demand has three times the statistic of the rule, which lacks smoothing."""
    truth = otjax.read_mod(Path(__file__).parents[1] / "inference" / "models" / "capital.mod")
    fit = otjax.estimate(truth.fix(rho_R=0.0), truth.simulate(n=156, seed=0), exclude="141:142")
    table = fit.equation_tests()
    assert table.index[0] == "Taylor" and "*(R(-1) - steady_state(R))" in table["terms"].iloc[0]
    assert table["p_value"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (
            lambda: otjax.estimate(model().fix(slope=0.5), fit_to(more="corr e, u = 0.6;").data, lags=1),
            "let e and u be positively correlated",
        ),
        (
            lambda: otjax.estimate(model(), fit_to().data + np.array([0, 1.0]), lags=1),
            "give seen_p a mean of its own, above the model's",
        ),
        (
            lambda: otjax.estimate(model().fix(rho=0.2), fit_to().data, lags=1),
            "estimate rho, or raise it",
        ),
    ],
)
def test_what_is_no_coefficient_is_found(make, advice):
    first = make().restriction_tests().iloc[0]
    assert first["advice"] == advice and first["p_value"] < 0.01


def test_a_singular_model_is_told_which_equation_needs_a_shock_and_passes_on_its_own_data():
    singular = model().without_shocks("u")
    first = otjax.estimate(singular, fit_to().data, lags=1).restriction_tests().iloc[0]
    assert first["advice"] in ("add a shock to prices", "add a shock to cost") and first["p_value"] == 1 / 200
    own = otjax.estimate(singular, singular.simulate(n=200, seed=1), lags=1)
    assert own.equation_tests()["p_value"].min() > 0.05


def test_a_variable_in_levels_enters_in_changes():
    text = """
    var y; varexo e; parameters drift; drift = 0.5;
    model(linear); y = y(-1) + drift + e TERM; end; shocks; var e; stderr 1; end;
    estimated_params; drift, 0.5; stderr e, 1, 0.01, 5; end; varobs y;
    """
    data = otjax.parse_mod(text.replace("TERM", "+ 0.5*e(-1)")).simulate(n=200, seed=0)
    first = otjax.estimate(otjax.parse_mod(text.replace("TERM", "")), data, lags=1).equation_tests().iloc[0]
    assert first["p_value"] < 0.01
    assert re.match(r"\+ 0\.[345]\d*\*\(y\(-1\) - y\(-2\) - 0\.\d+\)", first["terms"])


def test_python_equations_are_numbered_and_give_the_files_statistics():
    def equations(lead, now, lag, shock, params):
        return [
            now["seen_x"] - 2 - params["rho"] * (lag["seen_x"] - 2) - shock["e"],
            now["seen_p"] - 0.3 * lead["seen_p"] - params["slope"] * (now["seen_x"] - 2) - now["z"],
            now["z"] - 0.4 * lag["z"] - shock["u"],
        ]

    parameters = [otjax.Parameter(name, 0.5, lower=0.01, upper=3) for name in ("rho", "slope", "se", "su")]
    names = ["seen_x", "seen_p"]
    own = otjax.dsge(equations, parameters, names, variables=[*names, "z"], shocks={"e": "se", "u": "su"})
    table = otjax.estimate(own, fit_to(LAG).data, lags=1).equation_tests()
    assert table.index[0] == 2
    assert table.loc[2, "statistic"] == pytest.approx(
        fit_to(LAG).equation_tests().loc["prices", "statistic"], rel=0.02
    )


def test_the_flexible_price_economy_and_the_identities_are_left_out():
    fit = otjax.estimate(otjax.models.smets_wouters(), otjax.datasets.smets_wouters(), max_steps=0)
    candidates = candidates_of(estimation_of(fit), Feature.EQUATION_TESTS)
    texts = [candidates.text(one) for one in np.flatnonzero(candidates.tested)]
    assert len(texts) == 17
    assert not [one for one in texts if re.match(r"(\w+f|dy|rr|ks) =", one)]


def test_the_report_and_the_plot_show_the_equations(tmp_path):
    fit = fit_to(LAG)
    labels = [one.get_text() for one in otjax.plots.equation_tests(fit).axes[0].get_yticklabels()]
    assert labels == list(fit.equation_tests().index)
    otjax.write_report(fit, tmp_path / "fit.html", bootstrap=3, progress=False)
    assert fit.equation_tests()["terms"].iloc[0] in (tmp_path / "fit.html").read_text(encoding="utf-8")
