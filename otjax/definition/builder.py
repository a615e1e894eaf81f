"""From parameter values to a process: the part of a model that differs between kinds of model."""

import abc
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError, listed
from ..runtime.capabilities import Feature, Kind
from ..runtime.status import Status, meaning
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import Auxiliary
from ..transport.process import Process
from .equations import Params
from .named import Named, trace_build
from .parameter import Parameter
from .unchanged import Unchanged


class Outline(NamedTuple):
    """What a model's process is like, whatever its numbers."""

    shocks: tuple[str, ...]
    kinds: tuple[Kind, ...]
    auxiliary: Auxiliary


class Builder(abc.ABC):
    """Compiled code is cached on a builder, so it must be hashable and never change."""

    @abc.abstractmethod
    def __call__(self, params: Params) -> Process:
        """The process that the filters run on."""

    def without_shocks(self: Any, names: frozenset[str]) -> Builder:
        """Every builder is a dataclass, with the shocks that it leaves out in `removed`."""
        return dataclasses.replace(self, removed=self.removed | names)

    def split(self) -> tuple[Builder, Any]:
        """What a compiled program depends on, and the arrays that it takes as arguments instead."""
        return self, None

    def joined(self, tables: Any) -> Builder:
        """The inverse of `split`, but for labels. The tables may be traced."""
        return self

    def centred(self, process: Any) -> Any:
        """The process for data that have lost their means. A user's function sets its own."""
        return process

    def allowing_drift(self, values: Mapping[str, float]) -> Builder:
        """The builder that can follow a drift, if the model has one at these values."""
        return self

    def suited_to(self, parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> Builder:
        """The builder for these defaults and bounds. One that approximates may choose anew how."""
        return self

    def check_estimates(self, params: Params, converged: bool) -> None:
        """One that approximates raises an error if it does not hold where a search ended."""
        return None

    def blocked_note(self) -> str:
        """What it means that a sampler met values with no process, if they are not simply unsolvable."""
        return ""

    def drifts(self, system: Any) -> bool:
        """Whether the variables grow, and so have no steady state."""
        return system.drift is not None or system.trend is not None

    def outline(self, names: tuple[str, ...]) -> Outline:
        def of(params: Params) -> Outline:
            process = self(params)
            return Outline(process.shocks, (*process._kinds, Kind.NO_EQUATIONS), process._default_auxiliary())

        return trace_build(of, names)

    def in_full(self, params: Params, unit_shocks: bool) -> Process:
        """The process with every variable as a state, and the shocks in their own units if asked."""
        return self(params)

    def shock_root(self, params: Params) -> Float[Array, "m m"]:
        """From the process's standardised shocks to the shocks in their own units."""
        return jnp.eye(len(self(params).shocks))

    @property
    def has_sunspots(self) -> bool:
        return False

    def foresight(self, params: Params, system: StateSpace) -> Float[Array, "n n"]:
        """J, such that a shock known j periods ahead moves the states of `in_full` by J^j D today."""
        raise NotImplementedError

    def steady_state(self, params: Params) -> tuple[Float[Array, " variables"], Array]:
        """The levels around which `reported` names move, and a status."""
        system = self.in_full(params, False)._linear_form()
        if self.drifts(system):
            raise Feature.STEADY_STATE.refusal(Kind.DRIFT)
        states, observables = self.reported(system)
        return jnp.concatenate(
            [jnp.zeros(len(states)), system.mu[np.array(observables, int)]]
        ), system.validity()

    def reported(self, system: Process) -> tuple[list[int], list[int]]:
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
        Feature.BUILD_FUNCTIONS.require(process._kinds)
        process = process._named(self.observables)._remade_by(self._rebuild, dict(params))
        if not self.removed:
            return process
        Feature.FEWER_SHOCKS.require(process._kinds)
        return process._without_shocks(self.removed)

    def _rebuild(self, values: dict[str, Array]) -> Process:
        return self._built(Named("parameter", values))

    def _built(self, params: Params) -> Process:
        with self.unchanged.calling(self.function, self._numbers, params):
            return _checked_process(self.function(params))

    def _numbers(self, params: Params, x: Array) -> Any:
        return _checked_process(self.function(params))._probed(x)

    def explain(self, params: Params, status: Status) -> str:
        if status == Status.NOT_STATIONARY and self(params)._linear_form() is None:
            return "the model is not stationary. Lower its persistence: GARCH needs alpha + beta below 1."
        return meaning(status)


def _checked_process(process: Any) -> Process:
    Feature.TRANSPORT.require(getattr(process, "_kinds", ()))
    if not isinstance(process, Process):
        raise ModelError(
            "A model's build function must return a StateSpace or a ConditionalModel, "
            f"not {type(process).__name__}."
        )
    return process
