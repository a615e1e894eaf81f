"""The search for a missing term, against refits of files that have the term."""

import numpy as np
import pytest
from scipy.optimize import minimize

import otjax

MODEL = """
var x p seen_x seen_p; varexo e u; parameters rho slope c;
rho = 0.6; slope = 0.5; c = LAG;
model;
  [name='demand'] log(x) = (1 - rho)*log(2) + rho*log(x(-1)) + e;
  [name='prices'] p = 0.3*p(+1) + slope*(x - 2) + u TERM;
  seen_x = x; seen_p = p;
end;
steady_state_model; x = 2; p = 0; seen_x = 2; seen_p = 0; end;
shocks; var e; stderr 0.3; var u; stderr 0.5; end;
estimated_params; rho, 0.6, -0.9, 0.95; slope, 0.5, -3, 3;
stderr e, 0.3, 0.01, 5; stderr u, 0.5, 0.01, 5; MORE end;
varobs seen_x seen_p;
"""


def model(term="", lag=0.0):
    text = MODEL.replace("TERM", term).replace("LAG", str(lag))
    return otjax.parse_mod(text.replace("MORE", f"c, {lag}, -2, 2;" * bool(term)))


def optimum(model, data):
    """Of minus twice the log-likelihood after eight periods, by the Kalman filter."""

    def deviance(values):
        system = model.state_space(dict(zip(model.parameter_names, values, strict=True)))
        return 2 * (otjax.kalman_filter(system, data[:8]).loglik - otjax.kalman_filter(system, data).loglik)

    start = [0.6, 0.5, 0.3, 0.5, 0.4][: len(model.parameters)]
    return minimize(
        deviance,
        start,
        bounds=[(0.05, 0.95), (0.05, 3), (0.05, 3), (0.05, 3)] + [(0.1, 0.6)] * (len(start) - 4),
    )


@pytest.fixture(scope="module")
def fit():
    return otjax.estimate(model(), model("+ c*p(-1)", 0.5).simulate(n=200, seed=1), lags=1)


def test_the_best_term_is_the_true_one_and_its_fall_is_that_of_a_file_that_has_it(fit):
    terms = fit.missing_terms(progress=False)
    best = terms.iloc[0]
    assert list(best[["equation", "variable", "timing"]]) == ["prices", "p", -1]
    plain, richer = (optimum(one, fit.data) for one in (model(), model("+ c*p(-1)")))
    assert best["coefficient"] == pytest.approx(richer.x[-1], abs=5e-3)
    assert best["fall"] == pytest.approx(plain.fun - richer.fun, abs=0.02)
    assert best["suggestion"].startswith(f"prices: add {best['coefficient']:.2g}*p(-1); the objective falls")
    assert terms["fall"].is_monotonic_decreasing
    assert set(terms["equation"]) == {"demand", "prices"} and set(terms["variable"]) == {"x", "p"}
    assert all("steady_state(x)" in words for words in terms["suggestion"][terms["variable"] == "x"])


def test_the_bootstrap_finds_only_strong_terms_significant(fit):
    terms = fit.missing_terms(bootstrap=39, volatility="constant", progress=False)
    assert terms["p_value"][0] == 1 / 40 and terms["p_value"].max() > 0.2


def test_python_equations_are_numbered_from_one(fit):
    def equations(lead, now, lag, shock, params):
        return [
            now["seen_x"] - 2 - params["rho"] * (lag["seen_x"] - 2) - shock["e"],
            now["seen_p"] - 0.3 * lead["seen_p"] - params["slope"] * (now["seen_x"] - 2) - shock["u"],
        ]

    parameters = [otjax.Parameter(name, 0.5, lower=0.01, upper=0.99) for name in ("rho", "slope", "se", "su")]
    names = ["seen_x", "seen_p"]
    own = otjax.dsge(equations, parameters, names, variables=names, shocks={"e": "se", "u": "su"})
    best = otjax.estimate(own, fit.data, lags=1).missing_terms(progress=False).iloc[0]
    assert list(best[["equation", "variable", "timing"]]) == [2, "seen_p", -1]
    assert np.isclose(best["coefficient"], fit.missing_terms(progress=False)["coefficient"][0], atol=0.02)


def test_a_term_whose_coefficient_is_fixed_at_zero_is_lacking(fit):
    held = otjax.estimate(model("+ c*p(-1)").fix(c=0.0), fit.data, lags=1)
    assert (
        held.missing_terms(progress=False)["suggestion"][0]
        == fit.missing_terms(progress=False)["suggestion"][0]
    )
