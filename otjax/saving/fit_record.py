"""What a saved fit holds: the model's origin, the sample, the options and the estimates."""

import dataclasses
from typing import Any

import numpy as np

from ..definition.model import Model, origin_of
from ..errors import listed, warn
from ..estimation.deviance import Deviance
from ..estimation.loss import Loss
from ..estimation.record import Estimation, TransportEstimation
from ..optimize.problem import Optimum
from ..sequence_space.response_models import approximation_of
from ..transport.auxiliary import VAR, TrendVAR
from ..transport.garch import GARCH
from ..transport.vecm import VECM
from .fit_file import plain
from .stored_responses import approximation_record, jacobians_record
from .stored_sample import rule_record, sample_record

AUXILIARIES = {kind.__name__: kind for kind in (VAR, TrendVAR, VECM, GARCH)}


def fit_record(fit: Estimation) -> dict[str, Any]:
    criterion, minimizer = fit.criterion, fit.minimizer
    if isinstance(fit, TransportEstimation):
        _ = fit.estimator  # It refuses an auxiliary model whose code has changed.
        options = {"transport": _transport_record(fit.loss)}
    else:
        assert isinstance(criterion, Deviance)
        options = {"likelihood": {"diffuse": criterion.diffuse}}
    return options | {
        "params": fit.params.to_dict(),
        "model": _model_record(fit.model),
        "sample": sample_record(fit.sample),
        "start": plain(criterion.model.start),
        "rows_before": plain(criterion.model.rows_before),
        "prior_weight": None if minimizer.prior_weight is None else plain(minimizer.prior_weight),
        "optimizer": minimizer.optimizer if isinstance(minimizer.optimizer, str) else None,
        "max_steps": plain(minimizer.max_steps),
        "tolerance": plain(minimizer.tolerance),
        "optimum": _optimum_record(fit.optimum),
        "searches": _optimum_record(fit.searches),
        "searched": bool(fit.searched),
        "responses": plain(first_responses(fit)),
    }


def outline(model: Model) -> dict[str, Any]:
    """What a model given to `load_fit` must share with the one that was fitted."""
    return {
        "observables": list(model.observables),
        "shocks": list(model.shocks),
        "estimated parameters": list(model.parameter_names),
        "fixed values": dict(model.fixed),
        "bounds": [plain(parameter.range) for parameter in model.parameters],
    }


def first_responses(fit: Estimation) -> np.ndarray:
    """These tell apart models of equal loss, such as two whose shocks differ in sign."""
    if (system := fit.process._first_order()) is None:
        return np.zeros(0)
    A, B, C, D = map(np.asarray, (system.A, system.B, system.C, system.D))
    return np.array([B + A @ D, A @ C @ D])


def _model_record(model: Model) -> dict[str, Any]:
    record = {"name": model.info.name, "outline": outline(model), "rule": rule_record(model.info.sample)}
    if approximation := approximation_of(model):
        record["approximation"] = approximation_record(approximation)
    if (origin := origin_of(model)) is None:
        return record | {"origin": None}
    priors = {one.name: one.prior for one in model.parameters if one.prior is not None}
    if priors:
        from .stored_priors import prior_record  # NumPyro is slow to import.

        priors = {name: prior_record(prior) for name, prior in priors.items()}
    if unknown := [name for name, prior in priors.items() if prior is None]:
        warn(f"The prior of {listed(unknown)} is code, which no file holds. load_fit will need model=.")
        return record | {"origin": None}
    options = jacobians_record(origin.options) if origin.maker == "jacobians" else origin.options
    return record | {
        "origin": {"maker": origin.maker, "options": options, "changes": origin.changes},
        "parameters": [
            {"name": one.name, "value": one.value, "bounds": plain((one.lower, one.upper))}
            for one in model.parameters
        ],
        "priors": priors,
    }


def _transport_record(loss: Loss) -> dict[str, Any]:
    kind = type(loss.auxiliary)
    options = None
    if kind in AUXILIARIES.values():
        values = {field.name: getattr(loss.auxiliary, field.name) for field in dataclasses.fields(kind)}
        options = {name: plain(value) for name, value in values.items() if value is not None}
    return {
        "auxiliary": {"kind": kind.__name__, "options": options},
        "weights": "whitened" if loss.whitened else None if loss.weights is None else plain(loss.weights),
        "cost": loss.cost,
    }


def _optimum_record(optimum: Optimum) -> dict[str, Any]:
    return {name: plain(value) for name, value in optimum._asdict().items()}
