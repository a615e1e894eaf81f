"""Series that may run on past the sample's end, in a type that cannot count those rows."""

import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..linalg.dynamics import Dynamics
from ..transport.auxiliary import least_squares, stack_lags
from ..transport.process import Process


def _by_cell(operation: Callable[[Any, Any], Any]) -> Callable[[Rows, Any], Rows]:
    def method(rows: Rows, other: Any) -> Rows:
        return rows._with(operation(rows._values, other._values if isinstance(other, Rows) else other))

    return method


class Rows(eqx.Module):
    """A row a period, along the last axis but one. It is no array, so `jnp.mean` and `len` refuse it.

    Every method either leaves the padding out, or lets no row depend on a later one.
    """

    _values: Any
    #: Which rows are the sample's; None if all are.
    _present: Any = None

    __add__, __sub__, __mul__, __pow__, __matmul__ = map(
        _by_cell, (operator.add, operator.sub, operator.mul, operator.pow, operator.matmul)
    )

    @property
    def count(self) -> Any:
        return self._values.shape[-2] if self._present is None else self._present.sum()

    @property
    def width(self) -> int:
        return self._values.shape[-1]

    def each(self, function: Callable[..., Array], *others: Rows) -> Rows:
        """Apply a function to each period's row, and to the others' rows of that period."""
        return self._with(jax.vmap(function, -2, -2)(*(one._values for one in (self, *others))))

    def drawn(self, draw: Callable[[int], Array]) -> Rows:
        """As many rows of `draw(count)`, which may be asked for more."""
        return self._with(draw(self._values.shape[-2]))

    def lags(self, count: int) -> Rows:
        return self._with(stack_lags(self._values, count))

    def without_first(self) -> Rows:
        """With zeros in the first period."""
        return self._with(jnp.asarray(self._values).at[..., 0, :].set(0.0))

    def through(self, dynamics: Dynamics) -> Rows:
        return self._with(dynamics.run(self._values))

    def simulated(self, process: Process, key: Array) -> Rows:
        return self._with(process.simulate_along(self._values, seed=key))

    def smoothed(self, kernel: Float[np.ndarray, " odd"]) -> Rows:
        def smooth(series: Array) -> Array:
            return jnp.convolve(jnp.pad(series, len(kernel) // 2), kernel, "valid")

        return self._with(jax.vmap(smooth, 1, 1)(self._real))

    def sum(self) -> Float[Array, "... width"]:
        return self._real.sum(axis=-2)

    def mean(self) -> Float[Array, "... width"]:
        return self.sum() / self.count

    def cross(self, other: Rows) -> Float[Array, "width other"]:
        """The sum over periods of the outer products."""
        return self._real.T @ other._real

    def inner(self, other: Rows, by_column: bool = False) -> Array:
        """For each pair from two stacks of series, the sum of products over periods, and then columns."""
        return jnp.einsum(f"mtd,ktd->{'dmk' if by_column else 'mk'}", self._real, other._real)

    def coefficients(self, explained: Rows) -> Float[Array, "width other"]:
        """By least squares on these columns."""
        return least_squares(self._real, explained._real)

    def long_run_root(self, bandwidth: int) -> Float[Array, "sums width"]:
        """Z with Z'Z the Newey-West variance: Bartlett's weights are the overlaps of moving sums."""
        totals = jnp.cumsum(jnp.pad((self - self.mean())._real, ((bandwidth + 1, bandwidth), (0, 0))), axis=0)
        return (totals[bandwidth + 1 :] - totals[: -bandwidth - 1]) / jnp.sqrt(self.count * (bandwidth + 1))

    def take(self, periods: Any) -> Array:
        return self._real[periods]

    def to_numpy(self) -> np.ndarray:
        count = None if self._present is None else np.count_nonzero(np.asarray(self._present))
        return np.asarray(self._values)[..., :count, :]

    @property
    def _real(self) -> Array:
        return self._values if self._present is None else jnp.where(self._present[:, None], self._values, 0.0)

    def _with(self, values: Any) -> Rows:
        return Rows(values, self._present)
