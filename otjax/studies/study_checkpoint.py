"""What makes two Monte Carlo studies the same, so that one may resume the other."""

import os
import types
from typing import Any

from ..definition.model import Model
from ..execution.checkpoint import Checkpoint
from ..execution.identity import fingerprint
from ..runtime.reachable import filled_cells, package_of
from ..runtime.seeds import Seed, seed_words
from .replication import Replication
from .truth import FunctionSampler


def checkpoint_of(
    path: str | os.PathLike[str], model: Model, task: Replication, seed: Seed, choices: dict[str, Any]
) -> Checkpoint:
    """`choices` holds the other options, unless they are at their defaults."""
    identity = {
        "study": "monte_carlo",
        "parameters": list(model.parameter_names),
        "observables": list(model.observables),
        "true_values": model.vector().tolist(),
        "n": task.testing.n,
        "seed": list(seed_words(seed)),
        "bootstrap": task.testing.bootstrap,
        "auxiliary": str(task.estimator.auxiliary),
        "fingerprint": fingerprint(_numbers_of(task)),
        "fit": _fit_settings(model, task),
    }
    return Checkpoint(path, identity | choices)


def _fit_settings(model: Model, task: Replication) -> dict[str, Any]:
    """What may change a few replications only, so that recomputing one would not show it."""
    minimizer, optimizer = task.minimizer, task.minimizer.optimizer
    return {
        "max_steps": int(minimizer.max_steps),
        "optimizer": optimizer if isinstance(optimizer, str) else f"optax {fingerprint(_options(optimizer))}",
        "priors": {
            one.name: f"{type(one.prior).__name__} {fingerprint(one.prior)}"
            for one in model.parameters
            if one.prior is not None and minimizer.prior_weight is not None
        },
    }


def _options(part: Any) -> Any:
    """optax keeps its options in closures, which `fingerprint` does not open in a library."""
    if isinstance(part, types.FunctionType) and package_of(part.__module__) == "optax":
        return [part.__qualname__, _options([one for one in filled_cells(part).values() if one is not part])]
    return [_options(one) for one in part] if isinstance(part, list | tuple) else part


def _numbers_of(task: Replication) -> Any:
    """What defines the study, in terms that do not depend on how otjax is organised inside.

    A change to the equations, or to a function's code, shows when a saved replication is recomputed.
    """
    estimator, sampler, model = task.estimator, task.sampler, task.estimator.model
    truth = sampler.function if isinstance(sampler, FunctionSampler) else sampler.shock_df
    values = model.start, model.lower, model.upper, model.fixed
    return [*values, estimator.weights, estimator.cost, task.minimizer.prior_weight, truth]
