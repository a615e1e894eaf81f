"""The prior's weight and the optimiser, as one compiled function from a criterion to its optimum."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ..definition.model import Model
from ..errors import ModelError, OtjaxError
from ..optimize.choice import check_optimizer, default_steps, minimize
from ..optimize.levenberg_marquardt import TOLERANCE
from ..optimize.problem import Optimum
from ..runtime.arguments import check_count
from ..runtime.compilation import AnyArray, compiled_hot, user_code_in
from ..runtime.status import is_traced
from ..runtime.wording import either, spelled
from .criterion import Criterion, Objective

#: With fewer, the Jacobians that are saved cost less than the further steps.
_MANY_PARAMETERS = 30


class Minimizer(eqx.Module):
    """How an objective is weighted and minimised."""

    prior_weight: AnyArray | None
    max_steps: AnyArray
    tolerance: AnyArray
    optimizer: Any = eqx.field(static=True)
    #: As in `levenberg_marquardt`. None keeps reverse mode out of the program.
    renewal: AnyArray | None = None

    @staticmethod
    def of(model: Model, prior_weight: Any, optimizer: Any = None, max_steps: int | None = None) -> Minimizer:
        if not model.parameter_names:
            raise ModelError(
                f"{model.info.name}: there is nothing to estimate. Name the parameters (estimated_params "
                f"or {either('estimated=', '--estimated')}), or keep the given values with "
                f"{either('ot_filter', 'otjax filter')}."
            )
        if not is_traced(prior_weight):
            if not isinstance(prior_weight, int | float | np.number) or not 0 <= prior_weight < np.inf:
                raise OtjaxError(
                    f"{spelled('prior_weight')} must be a number, 0 or more, not {prior_weight!r}. "
                    "Use 0 for no prior."
                )
            prior_weight = np.array(prior_weight, float) if prior_weight else None
        optimizer = check_optimizer(optimizer)
        steps = default_steps(optimizer) if max_steps is None else check_count("max_steps", max_steps, 0)
        return Minimizer(prior_weight, np.array(steps), np.array(TOLERANCE), optimizer)

    def renewing(self, criterion: Criterion, every: int) -> Minimizer:
        """With a new Jacobian at every so many moves, where that saves time.

        A user's code may have no reverse mode, and a Monte Carlo study's checkpoints hold plain searches.
        """
        pays = self.optimizer == "lm" and len(criterion.model.start) >= _MANY_PARAMETERS
        if not pays or is_traced(criterion) or user_code_in(jax.tree.structure(criterion)):
            return self
        return dataclasses.replace(self, renewal=np.array(every))

    def __call__(self, criterion: Any, start: Float[Array, " k"]) -> Optimum:
        # Inside a larger program there is no other search to share with.
        common = criterion if is_traced((criterion, start)) else criterion.in_common_form()
        return _search(self, common, start)


@compiled_hot
def _search(how: Minimizer, criterion: Criterion, start: Float[Array, " k"]) -> Optimum:
    objective = Objective(criterion, how.prior_weight)
    return minimize(objective, start, how.optimizer, how.max_steps, how.tolerance, how.renewal)
