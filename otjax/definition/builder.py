"""From parameter values to a process: the part of a model that differs between kinds of model."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError, listed
from ..runtime.status import Status, meaning
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import VAR, Auxiliary
from ..transport.conditional import ConditionalModel, step_at, with_recipe
from ..transport.coupling import Process, auxiliary_for
from ..transport.particles.processes import refuse_hidden_process
from .equations import Params
from .named import Named
from .unchanged import Unchanged

NO_STEADY_STATE = "A model with a drift has no steady state. See state_space(params).mean(periods)."


class Builder(abc.ABC):
    """Compiled code is cached on a builder, so it must be hashable and never change."""

    @abc.abstractmethod
    def __call__(self, params: Params) -> Process:
        """The process that the filters run on."""

    @abc.abstractmethod
    def without_shocks(self, names: frozenset[str]) -> "Builder": ...

    def split(self) -> tuple["Builder", Any]:
        """What a compiled program depends on, and the arrays that it takes as arguments instead."""
        return self, None

    def joined(self, tables: Any) -> "Builder":
        """The inverse of `split`, but for labels. The tables may be traced."""
        return self

    def centred(self, process: Any) -> Any:
        """The process for data that have lost their means. A user's function sets its own."""
        return process

    def allowing_drift(self, values: Mapping[str, float]) -> "Builder":
        """The builder that can follow a drift, if the model has one at these values."""
        return self

    def drifts(self, system: Any) -> bool:
        """Whether the variables grow, and so have no steady state."""
        return system.drift is not None or system.trend is not None

    def default_auxiliary(self, params: Params) -> Auxiliary:
        return VAR()

    def in_full(self, params: Params, unit_shocks: bool) -> StateSpace:
        """The state space with every variable as a state, and the shocks in their own units if asked."""
        process = self(params)
        if not isinstance(process, StateSpace):
            raise ModelError(f"This needs a linear state space, but the model is a {type(process).__name__}.")
        return process

    def steady_state(self, params: Params) -> tuple[Float[Array, " variables"], Array]:
        """The levels around which `reported` names move, and a status."""
        system = self.in_full(params, False)
        if self.drifts(system):
            raise ModelError(NO_STEADY_STATE)
        states, observables = self.reported(system)
        return jnp.concatenate(
            [jnp.zeros(len(states)), system.mu[np.array(observables, int)]]
        ), system.validity()

    def reported(self, system: StateSpace) -> tuple[list[int], list[int]]:
        """Which states of `in_full`, then which observables, a user sees as the model's variables."""
        observables = system.observables or ()
        states = [place for place, name in enumerate(system.states) if name not in observables]
        return states, list(range(len(observables)))

    def shock_processes(self, params: Params, system: StateSpace) -> tuple[list[str], list[str]]:
        """The states that the shocks drive directly, and the shocks that drive no such state."""
        return list(system.states), []

    def explain(self, params: Params, status: Status) -> str:
        """Why there is no process at these concrete values, and what to do."""
        return meaning(status)


@dataclasses.dataclass(frozen=True)
class FunctionBuilder(Builder):
    """A user's function of the parameters."""

    function: Callable[[Params], Process]
    observables: tuple[str, ...]
    removed: frozenset[str] = frozenset()
    #: Compared by identity, so a new Model is compiled anew, also if its function reads a file.
    unchanged: Unchanged = dataclasses.field(default_factory=Unchanged)

    def __call__(self, params: Params) -> Process:
        process = self._built(params)
        if process.observables not in (None, self.observables):
            raise ModelError(
                f"The build function names its observables {listed(process.observables or ())}, but "
                "the model "
                f"{listed(self.observables)}. Give the same names in the same order, or name them once."
            )
        if isinstance(process, PrunedStateSpace):
            raise ModelError(
                "A build function cannot return a second-order solution. Use otjax.dsge with order=2."
            )
        process = process.replace(observables=self.observables)
        if isinstance(process, ConditionalModel):
            if self.removed:
                raise ModelError("A conditional model has no shock to remove. Make its covariance singular.")
            return with_recipe(process, self._rebuild, dict(params))
        if not self.removed:
            return process
        kept = np.array([place for place, name in enumerate(process.shocks) if name not in self.removed])
        return process.replace(
            B=process.B[:, kept], D=process.D[:, kept], shocks=[process.shocks[i] for i in kept]
        )

    def _rebuild(self, values: dict[str, Array]) -> ConditionalModel:
        return self._built(Named("parameter", values))  # type: ignore[return-value]

    def _built(self, params: Params) -> Process:
        with self.unchanged.calling(self.function, self._numbers, params):
            return _checked_process(self.function(params))

    def _numbers(self, params: Params, x: Array) -> Any:
        process = _checked_process(self.function(params))
        step = step_at(process, process.initial + x, x) if isinstance(process, ConditionalModel) else None
        return jax.tree.leaves((process, step))

    def default_auxiliary(self, params: Params) -> Auxiliary:
        return auxiliary_for(self(params))

    def explain(self, params: Params, status: Status) -> str:
        if status == Status.NOT_STATIONARY and not isinstance(self(params), StateSpace):
            return "the model is not stationary. Lower its persistence: GARCH needs alpha + beta below 1."
        return meaning(status)

    def without_shocks(self, names: frozenset[str]) -> Builder:
        return dataclasses.replace(self, removed=self.removed | names)


def _checked_process(process: Any) -> Process:
    refuse_hidden_process(process)
    if not isinstance(process, Process):
        raise ModelError(
            "A model's build function must return a StateSpace or a ConditionalModel, "
            f"not {type(process).__name__}."
        )
    return process
