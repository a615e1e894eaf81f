"""Facts about a solved model that decide which inference is valid."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..sample.missing import Mask, has_holes
from ..statespace.dynamics import observable_dynamics
from ..statespace.linear_filter import LinearFilter
from ..transport.auxiliary import Auxiliary
from ..transport.process import Filter, Process


class Traits(NamedTuple):
    filter: Filter
    singular: bool
    unit_moving_average_root: bool
    #: Of the process, the auxiliary model and the sample.
    kinds: tuple[Kind, ...]

    @property
    def uncovered(self) -> str:
        """What the large-sample theory does not cover; empty if it applies."""
        kind = Feature.TESTS.lacking(self.kinds)
        return kind.value if kind else ""

    @property
    def pivotal(self) -> bool:
        """Whether the test's limit describes the model's own samples well enough to rank them by."""
        return not self.singular and not Feature.TESTS.lacking({*self.kinds} - {Kind.MISSING_CELLS})


def traits_of(process: Process, auxiliary: Auxiliary, mask: Mask | None = None) -> Traits:
    own = filter_of(process)
    kinds = (*process._kinds, *auxiliary._kinds)
    holes: tuple[Kind, ...] = (Kind.MISSING_CELLS,) if has_holes(mask) else ()
    if mask is not None and mask.censoring is not None:
        holes += (Kind.CENSORED,)
    if (solved := own.linear) is None:
        return Traits(own, False, False, kinds + holes)
    system, (stationary, closed_loop) = solved.system, _examine(solved)
    if not np.all(np.asarray(stationary)) or system.drift is not None or system.trend is not None:
        kinds = Kind.LEVELS, *kinds
    singular = np.asarray(solved.solution.factor.active).sum() < len(system.mu)
    # Unit roots of states that no observable sees are in the closed loop too, but are harmless.
    unit_root = _unit_roots(np.asarray(closed_loop)) > _unit_roots(np.asarray(system.C))
    return Traits(own, bool(singular), unit_root and not Feature.TESTS.lacking(kinds), kinds + holes)


def _unit_roots(matrix: np.ndarray) -> int:
    return int(np.sum(np.abs(np.linalg.eigvals(matrix)) > 1 - 1e-6))


@compiled
def filter_of(process: Process) -> Filter:
    return process._filter()


@compiled
def _examine(solved: LinearFilter) -> tuple[Array, Array]:
    dynamics = observable_dynamics(solved.system)
    return dynamics.long_run().stationary, dynamics.C - solved.solution.stabilising_gain @ dynamics.H
