"""A state space with fixed C and D, whose A is linear in the responses that define the model.

Its error is measured at every value of the parameters. Where that is too large the model has no process,
as where a DSGE model has no solution, so no estimator or sampler can use an inaccurate one.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..definition.builder import Builder, Outline
from ..definition.equations import Params
from ..definition.named import Named, trace_build
from ..definition.parameter import Parameter
from ..errors import ModelError
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.status import Status, first_failure, meaning, require
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import VAR
from ..transport.process import Process
from .approximation_faults import ApproximationFaults
from .basis_choice import COMFORTABLE, choose_basis, trial_values
from .rational_basis import Basis, joint_projection
from .response_accuracy import (
    TOLERANCE,
    Accuracy,
    accuracy_of,
    normalised,
    persistence,
    remainder,
    response_sizes,
)
from .response_source import ResponseSource

#: The errors aimed at. With fewer shocks than observables, an error can hide an identity among them.
_AIM, _SINGULAR_AIM = 1e-4, 1e-7


class Approximation(NamedTuple):
    """How many lags are fitted, and the basis of each shock that the model has."""

    lags: int
    bases: tuple[Basis, ...]


class Region(NamedTuple):
    """What an approximation was chosen for."""

    shocks: tuple[str, ...]
    defaults: dict[str, float]
    ranges: dict[str, tuple[float, float]]

    @staticmethod
    def of(shocks: tuple[str, ...], parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> Region:
        ranges = {one.name: one.range for one in parameters} | {name: (x, x) for name, x in fixed.items()}
        return Region(shocks, {one.name: one.value for one in parameters} | dict(fixed), ranges)

    def holds(self, other: Region) -> bool:
        pairs = ((self.ranges[name], inner) for name, inner in other.ranges.items())
        return self.shocks == other.shocks and all(a[0] <= b[0] and b[1] <= a[1] for a, b in pairs)


@dataclasses.dataclass(frozen=True)
class ResponseBuilder(Builder):
    source: ResponseSource
    #: The observables that are the first differences of their responses.
    growth: tuple[str, ...]
    #: The user's options: how many lags to trust, and a shock's allowance of states.
    lags: int | None
    states: int | None
    removed: frozenset[str] = frozenset()
    approximation: Approximation = Approximation(0, ())  # noqa: RUF009
    region: Region | None = dataclasses.field(default=None, compare=False)

    @property
    def shocks(self) -> tuple[str, ...]:
        return tuple(name for name in self.source.shocks if name not in self.removed)

    def __call__(self, params: Params) -> StateSpace:
        return self.measured(params)[0]

    def measured(self, params: Params) -> tuple[StateSpace, Accuracy]:
        """The state space, and the accuracy of each observable's response to each shock."""
        (responses, means), (lags, bases) = self.responses(params), self.approximation
        C, D, functions, weights = joint_projection(bases, lags, len(responses))
        owners = np.repeat(np.eye(len(bases)), [basis.size for basis in bases], axis=0)[:, None]
        coefficients = jnp.tensordot(weights, responses, 1) * owners

        responses, held = lax.stop_gradient((responses, coefficients))
        sizes = response_sizes(responses, lags)
        fitted, variances = jnp.tensordot(functions, held / sizes, 1), jnp.sum((held / sizes) ** 2, axis=0)
        accuracy = accuracy_of(responses / sizes, fitted, variances, lags)
        status = first_failure(
            require(jnp.isfinite(responses).all(), Status.NOT_FINITE),
            require((accuracy.worst() <= 1).all(), Status.INACCURATE),
        )

        A, observables = coefficients.sum(axis=2).T, self.source.observables
        states = [
            f"{shock}[{n}]" for shock, one in zip(self.shocks, bases, strict=True) for n in range(one.size)
        ]
        if self.growth:
            # With v_t and z_{t-1} as the states, a difference keeps its unit moving-average root exactly.
            (n, m), differenced = D.shape, np.isin(observables, self.growth)[:, None]
            A = jnp.hstack([A @ D, A @ C - differenced * A])
            C, D = np.block([[np.zeros((m, m + n))], [D, C]]), np.eye(m + n, m)
            states = [f"{shock}[now]" for shock in self.shocks] + states
        names: dict[str, Any] = {"observables": observables, "states": states, "shocks": self.shocks}
        return StateSpace(means, A, None, C, D, status=status, **names), accuracy

    def responses(self, params: Params) -> tuple[Float[Array, "given d m"], Float[Array, " d"]]:
        """Those of the shocks that the model has, at the lags that count, and the means."""
        responses, means = self.source(params)
        if self.lags is not None and self.lags > len(responses):
            raise ModelError(
                f"trusted_lags is {self.lags}, but the responses have {len(responses)}. Lower it."
            )
        kept = np.array([self.source.shocks.index(name) for name in self.shocks])
        return (responses[: self.lags, :, kept] if self.removed else responses[: self.lags]), means

    def suited_to(self, parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> ResponseBuilder:
        """A basis that still serves is kept, and with it the compiled programs."""
        region = Region.of(self.shocks, parameters, fixed)
        old, defaults = self.region, region.defaults
        if old and old.holds(region) and (defaults == old.defaults or self._still_serves(defaults)):
            return self
        chosen = dataclasses.replace(self, approximation=self._chosen(parameters, region), region=region)
        if trouble := chosen._trouble(region.defaults, 1.0, at_defaults=True):
            raise ModelError(f"At the default values, {trouble}")
        return chosen

    def check_estimates(self, params: Params, converged: bool) -> None:
        """A search cannot pass the values at which the approximation fails, so it stalls next to them."""
        values = {name: float(value) for name, value in params.items()}
        if trouble := self._trouble(values, 1.0 if converged else COMFORTABLE):
            ended = ", ".join(f"{name!r}: {value:.6g}" for name, value in values.items())
            where = "At the estimates," if converged else "The search stalled next to values at which"
            raise ModelError(f"{where} {trouble}\nvalues = {{{ended}}}")

    def explain(self, params: Params, status: Status) -> str:
        values = {name: float(value) for name, value in params.items()}
        if status not in (Status.NOT_FINITE, Status.INACCURATE):
            return meaning(status)
        return self._trouble(values, 1.0) or meaning(status)

    def blocked_note(self) -> str:
        return (
            "where the responses do not die out, are not finite, or are missed by the state space, so the "
            "draws leave such values out. Give more lags or more states, or bound the parameters."
        )

    def outline(self, names: tuple[str, ...]) -> Outline:
        return Outline(self.shocks, (Kind.NO_EQUATIONS,), VAR())

    def in_full(self, params: Params, unit_shocks: bool) -> Process:
        units: dict[str, Any] = self.source.unit_sizes() if unit_shocks else {}
        return self(Named("parameter", {**params, **units}))

    def reported(self, system: Process) -> tuple[list[int], list[int]]:
        """The states are coordinates, and mean nothing."""
        return [], list(range(len(self.source.observables)))

    def shock_processes(self, params: Params, system: StateSpace) -> tuple[list[str], list[str]]:
        return [], list(system.shocks)

    def split(self) -> tuple[Builder, Any]:
        source, tables = self.source.split()
        return dataclasses.replace(self, source=source, region=None), tables

    def joined(self, tables: Any) -> ResponseBuilder:
        return dataclasses.replace(self, source=self.source.joined(tables))

    def accuracy_at(self, values: Mapping[str, float]) -> Accuracy:
        return jax.tree.map(np.asarray, self._at(_measured, values)[1])

    def _at(self, function: Any, values: Mapping[str, float]) -> Any:
        names = tuple(sorted(values))
        return function(*self.split(), names, np.array([values[name] for name in names], float))

    def _responses_at(self, values: Mapping[str, float]) -> np.ndarray:
        unfitted = dataclasses.replace(self, approximation=Approximation(0, ()))  # One program for all bases.
        return np.asarray(unfitted._at(_responses, values))

    def _still_serves(self, values: Mapping[str, float]) -> bool:
        """More states would not cure persistence, so it need not be comfortable."""
        accuracy = self.accuracy_at(values)
        return bool(np.all(accuracy.error <= COMFORTABLE)) and not self._trouble(values, 1.0)

    def _chosen(self, parameters: Sequence[Parameter], region: Region) -> Approximation:
        trace_build(
            self.responses, sorted(region.defaults)
        )  # It turns a function's mistakes into clear errors.
        first = self._responses_at(region.defaults)
        if not np.isfinite(first).all():
            raise ModelError(f"At the default values, {self._not_finite(region.defaults)}")
        lags = self.lags or _trusted_lags(first)
        if (lasting := persistence(normalised(first, lags), lags)).max() > 1:
            raise ModelError(f"At the default values, {self._faults(lags).lasting(lasting)}")

        @functools.cache
        def trials(reach: float, batch: int) -> np.ndarray:
            names = [one.name for one in parameters]
            rows = (dict(zip(names, row, strict=True)) for row in trial_values(parameters, reach, batch))
            return normalised(np.stack([self._responses_at(region.defaults | row) for row in rows], 1), lags)

        def basis(shock: int) -> Basis:
            own = normalised(first, lags)[:, None, :, shock]
            with np.errstate(all="ignore"):  # Trial values may explode, or have no solution.
                return choose_basis(
                    own, lambda *which: trials(*which)[..., shock], lags, self._allowance, aim
                )

        aim = _SINGULAR_AIM if self._is_singular else _AIM
        return Approximation(lags, tuple(map(basis, range(len(self.shocks)))))

    @property
    def _allowance(self) -> int:
        return self.states or max(40, 96 // len(self.shocks))

    @property
    def _is_singular(self) -> bool:
        return len(self.shocks) < len(self.source.observables)

    def _trouble(self, values: Mapping[str, float], limit: float, at_defaults: bool = False) -> str:
        """What is wrong at these values, if some measure exceeds this share of what it may be."""
        system, accuracy = jax.tree.map(np.asarray, self._at(_measured, values))
        faults = self._faults(self.approximation.lags)
        if system.validity() == Status.NOT_FINITE:
            return self._not_finite(values)
        if accuracy.worst().max() <= limit:
            return faults.hidden_identity(system, accuracy) if self._is_singular else ""
        return faults.of_accuracy(accuracy, limit, at_defaults)

    def _faults(self, lags: int) -> ApproximationFaults:
        return ApproximationFaults(self.source.observables, self.shocks, lags, self._allowance)

    def _not_finite(self, values: Mapping[str, float]) -> str:
        # On plain numbers `equilibrium` raises its own error, which says more.
        self.source(Named("parameter", {name: jnp.asarray(value) for name, value in values.items()}))
        return meaning(Status.NOT_FINITE).replace("coefficients", "responses or means")


def _trusted_lags(responses: np.ndarray) -> int:
    """The last quarter may hold artefacts of truncation. It counts only if the responses end in it."""
    given = len(responses)
    lags = given - given // 4
    has_ended = remainder(normalised(responses, given), given).max() <= 1
    late = normalised(responses, lags)
    is_late = persistence(late, lags).max() > 1 or np.sum(late[lags:] ** 2, axis=0).max() > TOLERANCE
    return given if has_ended and is_late else lags


def _named(names: tuple[str, ...], values: Array) -> Named:
    return Named("parameter", dict(zip(names, jnp.unstack(values), strict=True)))


@compiled
def _responses(builder: ResponseBuilder, tables: Any, names: tuple[str, ...], values: Array) -> Array:
    return builder.joined(tables).responses(_named(names, values))[0]


@compiled
def _measured(
    builder: ResponseBuilder, tables: Any, names: tuple[str, ...], values: Array
) -> tuple[StateSpace, Accuracy]:
    return builder.joined(tables).measured(_named(names, values))
