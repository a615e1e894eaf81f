"""Where a model's responses come from: a user's function, or Jacobians with AR(1) shocks."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..definition.equations import Params
from ..definition.unchanged import Unchanged
from ..errors import ModelError, suggestion


class ResponseSource(abc.ABC):
    """It is part of a builder, and so is hashable and never changes."""

    observables: tuple[str, ...]
    shocks: tuple[str, ...]

    @abc.abstractmethod
    def __call__(self, params: Params) -> tuple[Float[Array, "given d m"], Float[Array, " d"]]:
        """The responses to one s.d. of each shock, and the means."""

    def unit_sizes(self) -> dict[str, float]:
        """The values that make each shock one unit. A function's shocks have no unit but their s.d."""
        return {}

    def split(self) -> tuple[ResponseSource, Any]:
        return self, None

    def joined(self, tables: Any) -> ResponseSource:
        return self


@dataclasses.dataclass(frozen=True)
class FunctionSource(ResponseSource):
    function: Callable[[Params], Any]
    observables: tuple[str, ...]
    shocks: tuple[str, ...]
    unchanged: Unchanged = dataclasses.field(default_factory=Unchanged)

    def __call__(self, params: Params) -> tuple[Array, Array]:
        with self.unchanged.calling(self.function, self._arrays, params):
            return self._arrays(params)

    def _arrays(self, params: Params, _: Any = None) -> tuple[Array, Array]:
        given, (d, m) = self.function(params), (len(self.observables), len(self.shocks))
        responses, means = given if isinstance(given, tuple) and len(given) == 2 else (given, jnp.zeros(d))
        if isinstance(responses, Mapping):
            rows = _by_name("responses", "observable", responses, self.observables)
            paths = [_by_name("responses", "shock", row, self.shocks) for row in rows]
            responses = jnp.moveaxis(_real("responses", paths), -1, 0)
        if isinstance(means, Mapping):
            means = _by_name("means", "observable", means, self.observables)
        responses, means = _real("responses", responses), jnp.atleast_1d(_real("means", means))
        if responses.shape[1:] != (d, m) or not responses.size:
            raise ModelError(
                f"The function's responses have shape {responses.shape}, but must have shape "
                f"(lags, {d}, {m}): by lag, then observable, then shock."
            )
        if means.shape != (d,):
            raise ModelError(f"The function's means have shape {means.shape}. Give {d}, one an observable.")
        return responses, means


@dataclasses.dataclass(frozen=True, eq=False)
class Matrices:
    """Compared by identity, since arrays have no hash."""

    values: Float[Array, "m rows d columns"]


@dataclasses.dataclass(frozen=True)
class JacobianSource(ResponseSource):
    """Each shock Z follows the path sigma_Z rho_Z^t."""

    matrices: Matrices | None
    observables: tuple[str, ...]
    shocks: tuple[str, ...]
    #: The parameter that is each observable's mean, or None for zero.
    means: tuple[str | None, ...]

    def __call__(self, params: Params) -> tuple[Array, Array]:
        assert self.matrices is not None
        m, rows, d, columns = self.matrices.values.shape
        rho, sigma = (
            jnp.stack([params[f"{one}_{name}"] for name in self.shocks]) for one in ("rho", "sigma")
        )
        # At a persistence of zero, JAX's second derivative of rho ** 1 is NaN, unless that 1 is a constant.
        powers = jnp.column_stack([jnp.ones(m), rho, rho[:, None] ** jnp.arange(2, columns)])
        paths = sigma[:, None] * powers[:, :columns]
        responses = jnp.einsum("mrc,mc->rm", self.matrices.values.reshape(m, -1, columns), paths)
        return responses.reshape(rows, d, m), jnp.array([params[one] if one else 0.0 for one in self.means])

    def unit_sizes(self) -> dict[str, float]:
        return {f"sigma_{name}": 1.0 for name in self.shocks}

    def split(self) -> tuple[ResponseSource, Any]:
        return dataclasses.replace(self, matrices=None), self.matrices and self.matrices.values

    def joined(self, tables: Any) -> ResponseSource:
        return dataclasses.replace(self, matrices=Matrices(tables))


def _by_name(what: str, kind: str, given: Any, names: tuple[str, ...]) -> list[Any]:
    if not isinstance(given, Mapping):
        raise ModelError(f"The function's {what} must be a mapping by {kind}, not {type(given).__name__}.")
    for name in names:
        if name not in given:
            raise ModelError(f"The function's {what} lack the {kind} '{name}'. {suggestion(name, given)}")
    return [given[name] for name in names]


def _real(what: str, value: Any) -> Array:
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The function's {what} are no array of numbers with rows of equal length ({error}). "
            "Return an array (lag, observable, shock), or a tuple of that and the means."
        ) from error
    if jnp.iscomplexobj(array):
        raise ModelError(f"The function's {what} are complex. Take their real part.")
    return array.astype(float)
