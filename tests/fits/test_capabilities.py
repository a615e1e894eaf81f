"""Every kind of model or sample, with every call on a fit: it works, or it gives the table's refusal."""

import functools
import inspect
import os
import re
from pathlib import Path

import jax.numpy as jnp
import pytest
from toys import AR1, LEVELS, ar1_data

import otjax
from otjax.runtime.capabilities import Feature, Kind, limits

pytestmark = pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")

PAGE = Path(__file__).parents[2] / "docs" / "limits.md"
MOD = """
var x y; varexo e u; parameters rho share; rho = 0.6; share = 0.5;
model; x = rho*x(-1) + e; y = share*x + 0.1*x^2 + u; end;
shocks; var e; stderr 1; var u; stderr 0.5; end;
estimated_params; rho, 0.6, 0, 0.95; share, 0.5; end;
varobs x y;
"""
CONSTRAINED = """
var x n y; varexo e u; parameters rho share; rho = 0.6; share = 0.5;
model;
  x = rho*x(-1) + e; n = share*x + u;
  [name='y', relax='low'] y = n;
  [name='y', bind='low'] y = -1;
end;
occbin_constraints; name 'low'; bind n < -1; end;
""" + MOD[MOD.index("shocks;") :]
PLANNER = """
var pi y u; varexo e; parameters rho; rho = 0.5;
model; pi = 0.99*pi(+1) + 0.3*y + u; u = rho*u(-1) + e; end;
shocks; var e; stderr 1; end;
planner_objective pi^2 + 0.25*y^2;
ramsey_model(planner_discount=0.99);
estimated_params; rho, 0.5, 0, 0.9; end;
varobs y;
"""


class AroundMedian(otjax.Auxiliary):
    def residuals(self, data):
        errors = data - jnp.median(data, axis=0)
        return otjax.Residuals(errors, errors.T @ errors / len(data))

    def coefficient_count(self, series):
        return 1


def own_fit(model, **options):
    return otjax.estimate(model, model.simulate(n=120, seed=1), **options)


@functools.cache
def file_model(order=1):
    return otjax.parse_mod(MOD, order=order)


PYTHON = Kind.NO_EQUATIONS, Kind.NO_FILE
#: How to make each fit, and its kinds.
FITS = {
    "plain": (lambda: own_fit(file_model(), lags=1), ()),
    "whitened": (lambda: own_fit(file_model(), lags=1, weights="whitened"), (Kind.WHITENED,)),
    "carried over": (
        lambda: fit_of("plain").apply(file_model().simulate(n=120, seed=2)),
        (Kind.CARRIED_OVER,),
    ),
    "singular": (
        lambda: otjax.estimate(file_model().without_shocks("u"), fit_of("plain").data, lags=1),
        (),
    ),
    "missing cells": (lambda: own_fit(file_model(), lags=1, exclude="30:32"), (Kind.MISSING_CELLS,)),
    "floor": (lambda: own_fit(file_model(), lags=1, floor={"y": -1}), (Kind.MISSING_CELLS, Kind.CENSORED)),
    "constrained": (
        lambda: own_fit(otjax.parse_mod(CONSTRAINED), lags=1),
        (Kind.CONSTRAINED, Kind.MISSING_CELLS, Kind.CENSORED),
    ),
    "second order": (lambda: own_fit(file_model(2), lags=1), (Kind.SECOND_ORDER,)),
    "planner": (lambda: own_fit(otjax.parse_mod(PLANNER), lags=1), (Kind.PLANNER,)),
    "levels": (lambda: own_fit(LEVELS, lags=1), (Kind.LEVELS, Kind.TREND_VAR, *PYTHON)),
    "trend in the VAR": (
        lambda: otjax.estimate(AR1, ar1_data(120), auxiliary=otjax.TrendVAR(1)),
        (Kind.TREND_VAR, *PYTHON),
    ),
    "own auxiliary": (
        lambda: own_fit(file_model(), auxiliary=AroundMedian()),
        (Kind.NO_VAR, Kind.OWN_AUXILIARY),
    ),
    "GARCH": (lambda: own_fit(otjax.models.garch(), lags=1), (Kind.NON_LINEAR, Kind.NO_VAR, *PYTHON)),
}
FEW = {"bootstrap": 3, "progress": False}
F = Feature
#: Each call, and the features that it needs, in the order in which they are refused.
CALLS = {
    "std_errors": (lambda fit: fit.std_errors(robust=False), [F.STANDARD_ERRORS]),
    "cov_params": (lambda fit: fit.cov_params(robust=False), [F.STANDARD_ERRORS]),
    "conf_int": (lambda fit: fit.conf_int(robust=False), [F.INTERVALS]),
    "conf_int robust": (lambda fit: fit.conf_int(method="robust", **FEW), [F.ROBUST]),
    "derived": (lambda fit: fit.derived(lambda params: params.sum(), **FEW), [F.ROBUST]),
    "conf_int by bootstrap": (lambda fit: fit.conf_int(**FEW), [F.BOOTSTRAP]),
    "spec_test": (lambda fit: fit.spec_test(), [F.TESTS]),
    "spec_test whitened": (lambda fit: fit.spec_test(statistic="whitened", **FEW), [F.BOOTSTRAP, F.WHITENED]),
    "bootstrap": (lambda fit: fit.bootstrap(3, progress=False).spec_test(), [F.BOOTSTRAP, F.OWN_TEST]),
    "summary": (lambda fit: fit.summary(volatility="constant", **FEW), []),
    "to_latex": (lambda fit: fit.to_latex(bootstrap=0), []),
    "impulse_responses": (lambda fit: fit.impulse_responses(robust=False), [F.RESPONSES, F.BANDS]),
    "impulse_responses robust": (
        lambda fit: fit.impulse_responses(method="robust", **FEW),
        [F.RESPONSES, F.ROBUST],
    ),
    "impulse_responses by bootstrap": (lambda fit: fit.impulse_responses(**FEW), [F.RESPONSES, F.BOOTSTRAP]),
    "wold_responses": (lambda fit: fit.wold_responses(), [F.WOLD]),
    "variance_decomposition": (lambda fit: fit.variance_decomposition(), [F.VARIANCE_SHARES]),
    "historical_decomposition": (lambda fit: fit.historical_decomposition(), [F.HISTORY]),
    "counterfactual": (lambda fit: fit.counterfactual(fit.params), [F.COUNTERFACTUALS]),
    "shock_properties": (lambda fit: fit.shock_properties(), [F.SHOCK_PROPERTIES]),
    "forecast": (lambda fit: fit.forecast(2), [F.FORECASTS]),
    "forecast from data": (lambda fit: fit.forecast(2, start="data"), [F.FORECASTS, F.FROM_DATA]),
    "forecast along a path": (
        lambda fit: fit.forecast(2, given={fit.model.observables[0]: [1.0]}),
        [F.FORECASTS, F.GIVEN_PATHS],
    ),
    "forecast by a chosen shock": (
        lambda fit: fit.forecast(2, given={fit.model.observables[0]: [1.0]}, shocks=fit.model.shocks),
        [F.FORECASTS, F.GIVEN_PATHS, F.CHOSEN_SHOCKS],
    ),
    "forecast anticipated": (
        lambda fit: fit.forecast(2, given={fit.model.observables[0]: [1.0]}, anticipated=True),
        [F.FORECASTS, F.GIVEN_PATHS, F.ANTICIPATION],
    ),
    "forecast by bootstrap": (lambda fit: fit.forecast(2, **FEW), [F.FORECASTS, F.ROBUST]),
    "paths": (lambda fit: fit.paths(), [F.VARIABLES]),
    "moments of cycles": (
        lambda fit: fit.moments(bandpass_filter=(6, 32)),
        [F.MOMENTS, F.DATA_MOMENTS, F.BANDPASS],
    ),
    "missing_terms": (lambda fit: fit.missing_terms(refits=1, progress=False), [F.MISSING_TERMS]),
    "equation_tests": (lambda fit: fit.equation_tests(), [F.EQUATION_TESTS]),
    "restriction_tests": (lambda fit: fit.restriction_tests(), [F.EQUATION_TESTS]),
    "verdict": (lambda fit: str(fit.verdict(bootstrap=0)), []),
    "moments": (lambda fit: fit.moments(), [F.MOMENTS, F.DATA_MOMENTS]),
    "gap_by_frequency": (lambda fit: fit.gap_by_frequency(periods_per_year=4), []),
    "stability_test": (lambda fit: fit.stability_test(60, **FEW), [F.STABILITY]),
    "identification": (lambda fit: fit.identification(), []),
    "apply": (lambda fit: fit.apply(fit.data), []),
    "save": (lambda fit: fit.save("fit.json") is None, []),
    "to_dynare": (lambda fit: fit.to_dynare("estimates.mod") is None, [F.TO_DYNARE]),
    "compare": (lambda fit: otjax.compare({"a": fit, "b": fit}, bootstrap=0), [F.COMPARISONS]),
    "whiteness": (lambda fit: fit.filtered.whiteness(), [F.WHITENESS]),
    "properties": (lambda fit: [getattr(fit, name) for name in PROPERTIES], []),
}
PROPERTIES = [name for name in dir(otjax.Fit) if name[0] != "_" and not callable(getattr(otjax.Fit, name))]


@functools.cache
def fit_of(name):
    return FITS[name][0]()


@pytest.mark.long
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", FITS)
def test_a_call_works_or_gives_its_own_refusal(name, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (function, features), kinds = CALLS[call], FITS[name][1]
    refused = next((feature for feature in features if feature.lacking(kinds)), None)
    if refused is None:
        assert function(fit_of(name)) is not None
        return
    with pytest.raises(otjax.OtjaxError) as caught:
        function(fit_of(name))
    assert str(caught.value) in {str(refused.refusal(kind)) for kind in kinds if refused.lacking([kind])}


def test_the_walk_has_every_method_of_a_fit():
    methods = {name for name, _ in inspect.getmembers(otjax.Fit, inspect.isfunction) if name[0] != "_"}
    assert methods <= {call.split()[0] for call in CALLS}


def test_the_table_has_each_pair_once_and_no_idle_name():
    pairs = [(limit.kind, feature) for limit in limits() for feature in limit.features]
    assert len(pairs) == len(set(pairs))
    assert [set(names) for names in zip(*pairs, strict=True)] == [set(Kind), set(Feature)]


def test_the_manual_shows_the_table():
    """UPDATE_DOCS=1 writes it."""
    rows = ["| for | these are refused | why, and what to do |", "| --- | --- | --- |"]
    for kind in Kind:
        own = [one for one in limits() if one.kind is kind]
        if by_bootstrap := [one for one in own if one.cure.startswith("Use the bootstrap:")]:
            assert len(by_bootstrap) == 5
            rows.append(f"| {kind.value} | all large-sample inference | Use the bootstrap. |")
        for place, limit in enumerate((one for one in own if one not in by_bootstrap), bool(by_bootstrap)):
            features = "; ".join(one.value[0].lower() + one.value[1:] for one in limit.features)
            why = f"{limit.why[0].upper()}{limit.why[1:]}. " if limit.why else ""
            cure = re.sub(
                r"(\b(?:fit|otjax)\.\w[\w.()=']*[\w)]|\w+=[\w.']*[\w']|\w+\(params\)\S*\))",
                r"`\1`",
                limit.cure,
            )
            rows.append(
                f"| {'' if place else kind.value} | {features.replace('wold', 'Wold')} | {why}{cure} |"
            )
    text = PAGE.read_text(encoding="utf-8")
    expected = text[: text.index("| for |")] + "\n".join(rows) + "\n"
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(expected, encoding="utf-8")
    assert PAGE.read_text(encoding="utf-8") == expected
