"""Matching the process that makes the data to the model that is fitted to them."""

import numpy as np

from ..definition.model import Model
from ..errors import ModelError
from ..runtime.arguments import check_known
from ..transport.coupling import Process, observable_count


def observable_positions(truth: Process, model: Model) -> np.ndarray:
    """Where the model's observables lie among the truth's: by name, or in order if it has no names."""
    if truth.observables is not None:
        check_known("observable", model.observables, truth.observables, owner="The truth")
        return np.array([truth.observables.index(name) for name in model.observables])
    if (count := observable_count(truth)) != len(model.observables):
        raise ModelError(
            f"The truth has {count} observables and the model {len(model.observables)}. "
            "Name the truth's, to match them by name."
        )
    return np.arange(count)
