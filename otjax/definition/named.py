"""Values by name, as a user's functions see them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..errors import ModelError, suggestion
from ..runtime.precision import check_double_precision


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


def trace_build[Result](function: Callable[[Named], Result], names: Sequence[str]) -> Result:
    """Run a function of the parameters without numbers, for the names and shapes in its result."""
    check_double_precision()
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
