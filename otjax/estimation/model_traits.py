"""Facts about a solved model that decide which inference is valid."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from ..errors import ModelError
from ..runtime.compilation import compiled
from ..runtime.wording import either
from ..sample.missing import Mask, has_holes
from ..statespace.state_space import observable_dynamics
from ..transport.auxiliary import VAR, Auxiliary
from ..transport.coupling import Filter, Process, filter_for, linear_part


class Traits(NamedTuple):
    """`uncovered` says why the large-sample theory does not apply, and is empty if it does."""

    filter: Filter
    singular: bool
    unit_moving_average_root: bool
    uncovered: str
    #: Whether the test's limit describes the model's own samples well enough to rank them by.
    pivotal: bool

    def require_theory(self) -> None:
        if self.uncovered:
            raise ModelError(
                f"The large-sample standard errors and test do not cover {self.uncovered}. "
                "Use the bootstrap: "
                + either("fit.conf_int(bootstrap=499) and fit.spec_test(bootstrap=499).", "--bootstrap 499.")
            )


def traits_of(process: Process, auxiliary: Auxiliary, mask: Mask | None = None) -> Traits:
    own, stationary, closed_loop = _examine(process)
    if (solved := linear_part(own)) is None:
        return Traits(own, False, False, "a non-linear model", False)
    uncovered = "" if type(auxiliary) is VAR else f"the auxiliary {auxiliary}"
    if (
        not np.all(np.asarray(stationary))
        or solved.system.drift is not None
        or solved.system.trend is not None
    ):
        uncovered = "a model with a unit root or a drift"
    singular = np.asarray(solved.solution.factor.active).sum() < len(solved.system.mu)
    # Unit roots of states that no observable sees are in the closed loop too, but are harmless.
    unit_root = _unit_roots(np.asarray(closed_loop)) > _unit_roots(np.asarray(solved.system.C))
    holes = "a sample with missing cells" * has_holes(mask)
    return Traits(
        own, bool(singular), unit_root and not uncovered, uncovered or holes, not (uncovered or singular)
    )


def _unit_roots(matrix: np.ndarray) -> int:
    return int(np.sum(np.abs(np.linalg.eigvals(matrix)) > 1 - 1e-6))


@compiled
def _examine(process: Process) -> tuple[Filter, Array | None, Array | None]:
    own = filter_for(process)
    if (solved := linear_part(own)) is None:
        return own, None, None
    dynamics = observable_dynamics(solved.system)
    return own, dynamics.long_run().stationary, dynamics.C - solved.solution.stabilising_gain @ dynamics.H
