"""A search that Python steps, so that the standard errors' program gives its Jacobians too.

Where a single search is all that runs, compiling the model into a loop of its own would take far longer.
"""

from typing import Any

from jaxtyping import Array, Float

from ..optimize.levenberg_marquardt import Rules, Search
from ..optimize.problem import Expansion, Optimum
from ..runtime.compilation import compiled
from ..runtime.status import is_traced
from .criterion import Objective
from .minimizer import Minimizer
from .sealed_loss import SealedLoss
from .sensitivity import Sensitivity, sensitivity


class SteppedMinimizer(Minimizer):
    """Takes the steps of Levenberg-Marquardt that `Minimizer` takes."""

    @staticmethod
    def like(plain: Minimizer) -> SteppedMinimizer:
        return SteppedMinimizer(plain.prior_weight, plain.max_steps, plain.tolerance, "lm")

    def __call__(self, criterion: Any, start: Float[Array, " k"]) -> Optimum:
        if not isinstance(criterion, SealedLoss) or is_traced((criterion, start)):
            return super().__call__(criterion, start)
        search, criterion = _first(start), criterion.widened()
        while True:
            search, goes_on, optimum = _step(
                self, criterion, start, search, sensitivity(criterion, search.trial)
            )
            if not goes_on:
                return optimum


_first = compiled(Search.at)


@compiled
def _step(
    how: Minimizer, loss: SealedLoss, start: Array, search: Search, at: Sensitivity
) -> tuple[Search, Array, Optimum]:
    objective = Objective(loss, how.prior_weight)

    def expand(theta: Array) -> Expansion:
        terms = loss.terms_of(at.gap)
        jacobian = loss.terms_of(at.jacobian)
        return objective.expansion(theta, terms, lambda direction: direction @ jacobian, at.status)

    rules = Rules(objective, start, how.max_steps, how.tolerance, None)
    search = rules.advance(search, expand)
    return search, rules.unfinished(search), rules.optimum(search)
