"""What makes two Monte Carlo studies the same, so that one may resume the other."""

import os
import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..definition.model import Model
from ..execution.checkpoint import Checkpoint, PartlyDescribed, saved_identity
from ..execution.identity import fingerprint
from ..runtime.reachable import filled_cells
from ..runtime.seeds import Seed, seed_words
from ..runtime.status import Status
from .replication import Replication, ReplicationOutcome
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
    # The first release did not record how samples are fitted, and its checkpoints must still resume.
    if (saved := saved_identity(path)) is not None and "fit" not in saved:
        return PartlyDescribed(path, identity | choices, _ran_out_of_steps)
    return Checkpoint(path, identity | choices | {"fit": _fit_settings(model, task)})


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
    if isinstance(part, types.FunctionType) and part.__module__.partition(".")[0] == "optax":
        return [part.__qualname__, _options([one for one in filled_cells(part).values() if one is not part])]
    return [_options(one) for one in part] if isinstance(part, list | tuple) else part


def _ran_out_of_steps(leaves: Sequence[np.ndarray]) -> np.ndarray:
    return leaves[ReplicationOutcome._fields.index("status")] == Status.NOT_CONVERGED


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
