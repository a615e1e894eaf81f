"""What a fingerprint takes from otjax's own objects, whatever they are like inside."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..definition.model import origin_of
from ..runtime.user_code import UserCode


class Unordered(list):
    """Like a set, of values that need not have a hash."""


def _state_space(system: Any) -> list[Any]:
    matrices = [system.mu, system.A, system.B, system.C, system.D, system.drift, system.initial]
    trend = [] if system.trend is None else [system.trend]
    return [*matrices, *trend, system.status, system.observables, system.states, system.shocks, system.lagged]


def _model(model: Any) -> list[Any]:
    names = [model.observables, model.shocks, model.order]
    return [*names, model.parameters, model.fixed, model.info.sample, _source(model), _users_code(model)]


def _source(model: Any) -> Any:
    """A built-in model's name and options, or a Dynare file's words without its comments."""
    if (origin := origin_of(model)) is None or origin.maker != "dynare":
        return origin and [origin.maker, origin.options]
    text = "\n".join(line for _, _, line in origin.options["lines"])
    words = re.sub(r"(?s)/\*.*?\*/|(//|%)[^\n]*", " ", text).split()
    return [" ".join(words), origin.options["rename"], origin.options["loglinear"]]


def _users_code(value: Any) -> Unordered:
    return Unordered(root for root in UserCode(value).roots if not isinstance(root, type))


def _loss(loss: Any) -> list[Any]:
    """Its values stand for the equations. The second shows terms that vanish at the start."""
    model = loss.model
    points = np.asarray(model.start), 0.999 * np.asarray(model.start) + 1e-4
    values = [[loss(theta), model.log_prior(theta)] for theta in points]
    parameters = [model.names, model.start, model.lower, model.upper, model.fixed]
    return [*parameters, loss.data, loss.auxiliary, loss.weights, loss.cost, values, _users_code(model)]


#: By the name of a class: the version of its content, and that content. To change what an entry gives for
#: an object that could be made before, give it a version above all others.
DECLARED: dict[str, tuple[int, Callable[[Any], list[Any]]]] = {
    "StateSpace": (1, _state_space),
    "PrunedStateSpace": (1, lambda system: [system.first_order, system.Q, system.risk]),
    "Parameter": (1, lambda one: [one.name, one.value, one.lower, one.upper, one.prior]),
    "VAR": (1, lambda var: [var.lags]),
    "TrendVAR": (1, lambda var: [var.lags, var.cosines]),
    "VECM": (1, lambda var: [var.lags, var.trends, var.drift, *(var.directions or ())]),
    "GARCH": (1, lambda garch: [garch.lags]),
    "Whitened": (1, lambda _: []),
    "SampleRule": (2, lambda rule: [rule.first_obs, rule.nobs, rule.take_logs, rule.demean, rule.presample]),
    "Model": (2, _model),
    "Loss": (2, _loss),
    "Fit": (2, lambda fit: [fit.model, fit.loss_function, fit.params, fit.objective]),
    "LikelihoodFit": (2, lambda fit: [fit.model, fit.data, fit.diffuse, fit.params, fit.objective]),
}
#: Classes that add nothing of otjax's own to a user's auxiliary model, or to a distribution of NumPyro's.
WITHOUT_FIELDS = {"Auxiliary", "InverseGamma1"}
