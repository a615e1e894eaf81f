"""A model at the array level: a pytree from a parameter vector to a process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..errors import ModelError, suggestion
from ..transport.coupling import Process
from .builder import Builder
from .parameter import JointPrior

Result = TypeVar("Result")


class UnknownName(ModelError, KeyError, AttributeError):
    """Also what `Mapping.get` and `hasattr` expect of a name that is not there."""

    __str__ = Exception.__str__


class Named(Mapping[str, Array]):
    """Values as a user's function sees them: `values["beta"]` or `values.beta`."""

    def __init__(self, kind: str, values: Mapping[str, Array]) -> None:
        self._kind, self._values = kind, values
        self.names_read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            raise UnknownName(f"The model has no {self._kind} '{name}'. {suggestion(name, self._values)}")
        self.names_read.add(name)
        return self._values[name]

    __getattr__ = __getitem__

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class ArrayModel(eqx.Module):
    """Values and bounds are leaves, so changing them compiles nothing."""

    builder: Builder = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    fixed_names: tuple[str, ...] = eqx.field(static=True)
    prior: JointPrior = eqx.field(static=True)
    start: Float[Array, " k"]
    lower: Float[Array, " k"]
    upper: Float[Array, " k"]
    fixed: Float[Array, " fixed"]

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    def __call__(self, theta: Float[Array, " k"]) -> Process:
        return self.builder(self.params(theta))

    def params(self, theta: Float[Array, " k"]) -> Named:
        if theta.shape != (len(self.names),):
            raise ModelError(
                f"The parameter vector has shape {theta.shape}, but the model estimates {len(self.names)} "
                "parameters. Give them in the order of model.parameter_names."
            )
        values = (*jnp.unstack(theta), *jnp.unstack(jnp.asarray(self.fixed)))
        return Named("parameter", dict(zip(self.names + self.fixed_names, values, strict=True)))

    def log_prior(self, theta: Float[Array, " k"]) -> Float[Array, ""]:
        """Minus infinity outside the bounds."""
        inside = jnp.all((self.lower <= theta) & (theta <= self.upper))
        return jnp.where(inside, self.prior.log_densities(theta).sum(), -jnp.inf)


def trace_build(function: Callable[[Named], Result], names: Sequence[str]) -> Result:
    """Run a function of the parameters without numbers, for the names and shapes in its result."""
    results: list[Any] = []

    def run(values: Array) -> None:
        results.append(function(Named("parameter", dict(zip(names, jnp.unstack(values), strict=True)))))

    try:
        jax.eval_shape(run, jax.ShapeDtypeStruct((len(names),), jnp.float64))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise ModelError(
            "JAX cannot differentiate the model's function. Inside it use jax.numpy instead of numpy or "
            f"math, and jnp.where instead of `if` on a parameter. ({str(error).splitlines()[0]})"
        ) from error
    return results[0]
