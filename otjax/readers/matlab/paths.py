"""One run of code on tracked numbers: the branches that it took, and the equations that it solved."""

import collections
import dataclasses
from typing import Any, NamedTuple

from ..expressions import Node
from ..places import Place
from .faults import Untraceable
from .tracked import Tracked

MAX_DECISIONS = 200


class Root(NamedTuple):
    """One of the equations given to a solver, and its unknown's value."""

    residual: Node
    value: float
    place: Place


@dataclasses.dataclass
class Path:
    #: The outcomes of the first conditions, whatever their values say.
    forced: tuple[bool, ...]
    #: What each call of a solver found, kept between runs.
    solutions: dict[tuple, Any]
    decisions: dict[Node, bool] = dataclasses.field(default_factory=dict)
    roots: dict[str, Root] = dataclasses.field(default_factory=dict)
    solver_calls: collections.Counter[Place] = dataclasses.field(default_factory=collections.Counter)

    def decide(self, truth: Tracked) -> bool:
        if truth.node not in self.decisions:
            count = len(self.decisions)
            if count == MAX_DECISIONS:
                raise Untraceable(
                    f"over {MAX_DECISIONS} conditions depend on the parameters, as in a search."
                )
            self.decisions[truth.node] = self.forced[count] if count < len(self.forced) else bool(truth.value)
        return self.decisions[truth.node]
