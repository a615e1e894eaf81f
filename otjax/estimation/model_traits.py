"""Facts about a solved model that decide which inference is valid."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from ..linalg.dynamics import Dynamics
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import AnyArray, compiled
from ..sample.missing import Mask, has_holes
from ..statespace.dynamics import observable_dynamics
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


def traits_of(
    process: Process, auxiliary: Auxiliary, mask: Mask | None = None, own: Filter | None = None
) -> Traits:
    """`own` is the process's filter, if the caller has it."""
    own = filter_of(process) if own is None else own
    kinds = (*process._kinds, *auxiliary._kinds)
    holes: tuple[Kind, ...] = (Kind.MISSING_CELLS,) if has_holes(mask) else ()
    if mask is not None and mask.censoring is not None:
        holes += (Kind.CENSORED,)
    if (solved := own.linear) is None:
        return Traits(own, False, False, kinds + holes)
    system, solution = jax.device_get(solved)
    dynamics = observable_dynamics(system)
    if not _is_stationary(dynamics) or system.drift is not None or system.trend is not None:
        kinds = Kind.LEVELS, *kinds
    singular = solution.factor.active.sum() < len(system.mu)
    # Unit roots of states that no observable sees are in the closed loop too, but are harmless.
    unit_root = _unit_roots(dynamics.C - solution.stabilising_gain @ dynamics.H) > _unit_roots(system.C)
    return Traits(own, bool(singular), unit_root and not Feature.TESTS.lacking(kinds), kinds + holes)


def _unit_roots(matrix: AnyArray, margin: float = 1e-6) -> int:
    return int(np.sum(np.abs(np.linalg.eigvals(matrix)) > 1 - margin))


def _is_stationary(dynamics: Dynamics) -> bool:
    """With no root near the unit circle, the answer needs no program."""
    return not _unit_roots(dynamics.C, 1e-4) or bool(np.asarray(_stationary_outputs(dynamics)).all())


@compiled
def filter_of(process: Process) -> Filter:
    return process._filter()


@compiled
def _stationary_outputs(dynamics: Dynamics) -> Array:
    return dynamics.long_run().stationary
