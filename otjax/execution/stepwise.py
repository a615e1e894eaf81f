"""Tasks that are a few compiled steps in a row, and so can run without a program of their own."""

import time
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .local import Chunk

#: Beyond so many runs, the interpreter's share of each costs more than compiling them whole.
_MOST_RUNS = 2000


class StepwiseTask(eqx.Module):
    """A task that does its work in `compiled` functions, which other tasks and the fit itself also call.

    Compiled whole, each kind of bootstrap would trace and compile its own copy of the search.
    """


def runs_stepwise(task: Any, count: int) -> bool:
    return isinstance(task, StepwiseTask) and count <= _MOST_RUNS and jax.default_backend() == "cpu"


class StepwiseEngine:
    """Calls the task as it is. The `first` run is made at once, so that one thread does any tracing."""

    may_overlap, fixed_size = True, None

    def __init__(self, task: Any) -> None:
        self._task = task
        leaves, self.result_structure = jax.tree.flatten(jax.device_get(task(np.array(0))))
        self.outputs = leaves
        self.first = Chunk(range(1), [leaf[None] for leaf in leaves])

    def compute(self, runs: range, is_wanted: Callable[[], bool]) -> Chunk:
        """Compute the runs, or only the first of them if they cease to be wanted."""
        started, results = time.perf_counter(), []
        for index in runs:
            results.append(jax.tree.leaves(self._task(np.array(index))))
            if not is_wanted():
                break
        arrays = [np.stack(list(map(np.asarray, column))) for column in zip(*results, strict=True)]
        return Chunk(runs[: len(results)], arrays, time.perf_counter() - started)
