"""Making a saved fit again, with no search."""

import dataclasses
import os
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from . import models
from .definition.info import ModelInfo
from .definition.model import Model, check_model, for_transport, restored, starting_model
from .definition.parameter import Parameter
from .errors import ModelError, OtjaxError, warn
from .estimation.criterion import objective_at
from .estimation.deviance import Deviance
from .estimation.loss import Estimator
from .estimation.minimizer import Minimizer
from .estimation.record import Estimation, TransportEstimation
from .estimation.sealed_loss import SealedLoss
from .fits.likelihood_fit import LikelihoodFit
from .fits.transport_fit import Fit
from .optimize.choice import check_optimizer
from .optimize.problem import Optimum
from .runtime.wording import either, setting
from .sample.rule import SampleRule
from .saving.fit_file import damaged, read_record
from .saving.fit_record import AUXILIARIES, first_responses, outline
from .saving.stored_responses import approximation_from, jacobians_from
from .saving.stored_sample import sample_from
from .sequence_space.jacobian_models import jacobian_model
from .sequence_space.response_models import with_approximation
from .transport.auxiliary import Auxiliary
from .transport.auxiliary_choice import choose_auxiliary
from .transport.weights import weight_matrix

_BUILT_IN = (
    "lubik_schorfheide",
    "smets_wouters",
    "affine_term_structure",
    "trend_cycle",
    "moving_average",
    "garch",
)
_OTHER_RELEASE = "This otjax computes it otherwise: use the release named in the file, or estimate again."
_AS_FITTED = "Give the model exactly as it was fitted, after any fix, with_parameters and without_shocks."


def load_fit(
    path: str | os.PathLike[str],
    model: Model | None = None,
    *,
    auxiliary: Auxiliary | None = None,
    optimizer: Any = None,
) -> Any:
    """The `Fit` or `LikelihoodFit` that `save` wrote. Nothing is searched, and nothing in the file is run.

    The file holds no code, so what was written in Python must be given again. The fit is refused unless
    it then has the objective that was saved.

    Args:
        path: A file from `fit.save` or `otjax fit --save`.
        model: The model that was fitted, unless it is built in, or came from a Dynare file or Jacobians.
        auxiliary: The auxiliary model, if it is of the user's own class and is not the model's.
        optimizer: The optax optimiser, if the fit used one. The bootstrap refits with it.
    """
    record = read_record(path)
    if model is not None:
        check_model(model)
    try:
        fitted = _model(record["model"], model, path)
        if "approximation" in record["model"]:
            fitted = with_approximation(fitted, approximation_from(record["model"]["approximation"]))
        fit = _estimation(record, fitted, auxiliary, optimizer, path)
        _verify(fit, record, path, given=model is not None or auxiliary is not None)
    except OtjaxError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise damaged(path, f"an entry is missing or of the wrong kind ({error!r})") from error
    if not fit.converged:
        start = either("start_params=fit.params", setting("start_params", path))
        warn(f"The search that gave {path} did not converge. Estimate again, with {start}.")
    return Fit(fit) if isinstance(fit, TransportEstimation) else LikelihoodFit(fit)


def _model(record: dict[str, Any], given: Model | None, path: Any) -> Model:
    rule, origin = SampleRule(**record["rule"]), record["origin"]
    if given is not None:
        for part, value in outline(given).items():
            if value != (saved := record["outline"][part]):
                raise ModelError(
                    f"{path} is the fit of a model whose {part} are {saved}, not {value}. {_AS_FITTED}"
                )
        return (
            given if rule == given.info.sample else restored(given, (), given.parameters, given.fixed, rule)
        )
    if origin is None:
        raise ModelError(
            f"{path} is the fit of '{record['name']}', which needs Python code that no file holds. "
            + either("Load it in Python, as otjax.load_fit(path, model=...).", "Load it in Python.")
        )
    parameters, fixed = _parameters(record), record["outline"]["fixed values"]
    if origin["maker"] == "dynare":
        from .readers.dynare.reader import read_again

        base = read_again(_with_every_folder(origin["options"]))
    elif origin["maker"] == "jacobians":
        base = jacobian_model(jacobians_from(origin["options"]), parameters, fixed, ModelInfo(record["name"]))
    elif origin["maker"] in _BUILT_IN:
        base = getattr(models, origin["maker"])(**origin["options"])
    else:
        raise ModelError(f"{path} is the fit of '{origin['maker']}', which this otjax lacks. Upgrade otjax.")
    model = restored(base, origin["changes"], parameters, fixed, rule)
    if wrong := [part for part, value in outline(model).items() if value != record["outline"][part]]:
        raise ModelError(f"{path}: the model has other {wrong[0]} than were saved. {_OTHER_RELEASE}")
    return model


def _parameters(record: dict[str, Any]) -> list[Parameter]:
    if priors := record["priors"]:
        from .saving.stored_priors import prior_from  # NumPyro is slow to import.

        priors = {name: prior_from(prior) for name, prior in priors.items()}
    parameters = []
    for one in record["parameters"]:
        name, (lower, upper) = one["name"], map(float, one["bounds"])
        parameters.append(Parameter(name, one["value"], lower=lower, upper=upper, prior=priors.get(name)))
    return parameters


def _with_every_folder(options: dict[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 could save the folders of `addpath` in place of `folders`, but its files name those."""
    if len(search_path := options.get("search_path", ())) < 2:
        return options
    above = (str(one) for name in options.get("files", ()) for one in PurePosixPath(name).parents)
    return options | {"search_path": list(dict.fromkeys([*search_path, *filter(os.path.isabs, above)]))}


def _estimation(
    record: dict[str, Any], model: Model, auxiliary: Auxiliary | None, optimizer: Any, path: Any
) -> Estimation:
    if (record["optimizer"] is None) == (optimizer is None):
        raise OtjaxError(
            f"{path} was fitted with an optax optimiser, which no file holds. "
            + either("Give it again as optimizer=.", "Load it in Python.")
            if optimizer is None
            else f"{path} names its own optimiser. Leave optimizer out."
        )
    minimizer = Minimizer(
        None if record["prior_weight"] is None else np.array(record["prior_weight"], float),
        np.array(record["max_steps"]),
        np.array(record["tolerance"]),
        check_optimizer(record["optimizer"] or optimizer),
    )
    sample = sample_from(record["sample"], model.observables)
    start = dict(zip(model.parameter_names, record["start"], strict=True))
    rows_before: Any = np.array(record["rows_before"], float)
    arrays = dataclasses.replace(starting_model(model, start), rows_before=rows_before)
    found = _optimum(record["optimum"]), _optimum(record["searches"]), record["searched"]
    options = record.get("transport")
    if auxiliary is not None and (options is None or options["auxiliary"]["options"] is not None):
        raise OtjaxError(f"{path} needs no auxiliary model from outside. Leave auxiliary out.")
    if options is None:
        deviance = Deviance(arrays, sample.values, record["likelihood"]["diffuse"], sample.rule.presample)
        return Estimation(model, sample, deviance, minimizer, *found)
    auxiliary = _auxiliary(options["auxiliary"], choose_auxiliary(None, auxiliary, model.auxiliary), path)
    arrays = for_transport(model, arrays)
    weights = weight_matrix(options["weights"], model.observables)
    loss = SealedLoss.of(Estimator(arrays, auxiliary, weights, options["cost"], sample.mask), sample.values)
    return TransportEstimation(model, sample, loss, minimizer, *found)


def _auxiliary(record: dict[str, Any], at_hand: Auxiliary, path: Any) -> Auxiliary:
    if record["options"] is not None:
        return AUXILIARIES[record["kind"]](**record["options"])
    if type(at_hand).__name__ != record["kind"]:
        raise OtjaxError(
            f"{path} was fitted with the auxiliary model {record['kind']}, whose code no file holds. "
            + either("Load it in Python, and give that again as auxiliary=.", "Load it in Python.")
        )
    return at_hand


def _optimum(record: dict[str, Any]) -> Optimum:
    kinds = {"params": float, "objective": float, "steps": int, "status": np.int32}
    arrays: dict[str, Any] = {name: np.array(record[name], kind) for name, kind in kinds.items()}
    return Optimum(**arrays)


def _verify(fit: Estimation, record: dict[str, Any], path: Any, given: bool) -> None:
    now = float(objective_at(fit.criterion, fit.minimizer.prior_weight, fit.theta))
    saved = fit.optimum.objective
    if not np.isclose(now, saved, rtol=1e-7, atol=1e-7):
        difference = f"an objective of {now:.10g} at the saved estimates, not {saved:.10g}"
    else:
        responses, expected = first_responses(fit), np.array(record["responses"], float)
        reach = 1e-7 * np.abs(expected).max(initial=0)
        if responses.shape == expected.shape and np.allclose(responses, expected, rtol=1e-6, atol=reach):
            return
        difference = "other responses to its shocks than were saved"
    raise ModelError(f"{path}: the model gives {difference}. {_AS_FITTED if given else _OTHER_RELEASE}")
