"""What makes two Monte Carlo studies the same, so that one may resume the other."""

import os
from typing import Any

from ..definition.model import Model
from ..execution.checkpoint import Checkpoint
from ..execution.identity import fingerprint
from ..runtime.seeds import Seed, seed_words
from .replication import Replication
from .truth import FunctionSampler


def checkpoint_of(
    path: str | os.PathLike[str], model: Model, task: Replication, seed: Seed, choices: dict[str, Any]
) -> Checkpoint:
    """`choices` holds the options that older checkpoints do not name, unless they are at their defaults."""
    identity = {
        "study": "monte_carlo",
        "parameters": list(model.parameter_names),
        "observables": list(model.observables),
        "true_values": model.vector().tolist(),
        "n": task.testing.refitter.n,
        "seed": list(seed_words(seed)),
        "bootstrap": task.testing.bootstrap,
        "auxiliary": str(task.estimator.auxiliary),
        "fingerprint": fingerprint(_numbers_of(task)),
    }
    return Checkpoint(path, identity | choices)


def _numbers_of(task: Replication) -> Any:
    """What defines the study, in terms that do not depend on how otjax is organised inside.

    A change to the equations, or to a function's code, shows when a saved replication is recomputed.
    """
    estimator, sampler, model = task.estimator, task.sampler, task.estimator.model
    truth = sampler.function if isinstance(sampler, FunctionSampler) else sampler.shock_df
    return [
        model.start,
        model.lower,
        model.upper,
        model.fixed,
        estimator.weights,
        estimator.cost,
        task.minimizer.prior_weight,
        truth,
    ]
