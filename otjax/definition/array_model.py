"""A model at the array level: a pytree from a parameter vector to a process."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.status import is_traced
from ..transport.process import Process
from .builder import Builder
from .named import Named
from .prior_table import PriorTable


class ArrayModel(eqx.Module):
    """Values, bounds, priors and a Dynare file's equations are leaves, so changing them compiles nothing."""

    #: The two halves of `Builder.split`.
    skeleton: Builder = eqx.field(static=True)
    tables: Any
    names: tuple[str, ...] = eqx.field(static=True)
    fixed_names: tuple[str, ...] = eqx.field(static=True)
    prior: PriorTable
    kinds: tuple[Kind, ...] = eqx.field(static=True)
    #: Whether every sample, real or simulated, loses its means, and a DSGE's observables theirs.
    demean: bool = eqx.field(static=True)
    start: Float[Array, " k"]
    lower: Float[Array, " k"]
    upper: Float[Array, " k"]
    fixed: Float[Array, " fixed"]
    #: How many periods a trend has run before the sample's first row.
    rows_before: Float[Array, ""]
    #: Whether the transport filter must allow for repeated or seasonal unit roots, which costs time.
    complex_trends: bool = eqx.field(static=True, default=False)

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    @property
    def builder(self) -> Builder:
        """For computing with. Messages need the labels that only `builder_of(model)` has."""
        return self.skeleton.joined(self.tables)

    def __call__(self, theta: Float[Array, " k"]) -> Process:
        return self._for_sample(self.builder(self.params(theta)))

    def in_full(self, theta: Float[Array, " k"], unit_shocks: bool = False) -> Process:
        """The process with every variable as a state, and the shocks in their own units if asked."""
        return self._for_sample(self.builder.in_full(self.params(theta), unit_shocks))

    def with_values(self, given: Mapping[str, Any]) -> ArrayModel:
        """With these values, which may be traced, in place of its start and its fixed values."""
        stack = jnp.array if is_traced((given, self.start, self.fixed)) else np.array
        values: list[Any] = [
            stack([given.get(name, default) for name, default in zip(names, defaults, strict=True)], float)
            for names, defaults in ((self.names, self.start), (self.fixed_names, self.fixed))
        ]
        return dataclasses.replace(self, start=values[0], fixed=values[1])

    def checked_vector(self, theta: Any) -> Float[Array, " k"]:
        theta = jnp.asarray(theta, float)
        if theta.shape != (len(self.names),):
            raise ModelError(
                f"The parameter vector has shape {theta.shape}, but the model estimates {len(self.names)} "
                "parameters. Give them in the order of model.parameter_names."
            )
        return theta

    def params(self, theta: Float[Array, " k"]) -> Named:
        values = (*jnp.unstack(self.checked_vector(theta)), *jnp.unstack(jnp.asarray(self.fixed)))
        return Named("parameter", dict(zip(self.names + self.fixed_names, values, strict=True)))

    def log_prior(self, theta: Float[Array, " k"]) -> Float[Array, ""]:
        """Minus infinity outside the bounds."""
        inside = jnp.all((self.lower <= theta) & (theta <= self.upper))
        return jnp.where(inside, self.prior.log_densities(theta).sum(), -jnp.inf)

    def _for_sample(self, process: Process) -> Process:
        process = process._with_complex_trends() if self.complex_trends else process
        if self.demean and process._trend is not None:
            raise Feature.PREFILTER.refusal(Kind.TREND)
        return self.builder.centred(process) if self.demean else process._later(self.rows_before)


def solved(model: ArrayModel, theta: Any, all_variables: bool = False) -> tuple[Process, Array]:
    """The process at theta and its status, by the one small program that a model has for this."""
    return _solved(model, theta, all_variables)


@compiled
def _solved(model: ArrayModel, theta: Array, all_variables: bool) -> tuple[Process, Array]:
    process = model.in_full(theta) if all_variables else model(theta)
    return process, process.validity()
