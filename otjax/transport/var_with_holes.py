"""A VAR on a sample with missing cells, by EM.

Given the VAR, the missing cells are Gaussian with a banded precision. Solving that system gives what the
Kalman smoother of the companion form gives, at a cost that grows with the missing cells and not the periods.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..linalg import lapack
from ..linalg.stein import largest, symmetric
from ..linalg.tridiagonal import solve_block_tridiagonal
from ..runtime.compilation import compiled_hot
from ..sample.missing import Mask
from .auxiliary import VAR, Restrictions, VARFit

#: EM ends when no completed cell or covariance moves by this many standard deviations of a residual.
_TOLERANCE = 1e-6
_MOST_ROUNDS = 500
#: A series seen once a year leaves some coefficients all but free. EM creeps along them, to no effect.
_CREEPING = 1e-3


class Completion(NamedTuple):
    """The data with smoothed values in the holes. The VAR's Sigma includes the holes' variance."""

    data: Float[Array, "time d"]
    var: VARFit
    rounds: Int[Array, ""]
    change: Float[Array, ""]

    @property
    def settled(self) -> Any:
        return self.change < _CREEPING


@compiled_hot
def complete(auxiliary: VAR, data: Float[Array, "time d"], mask: Mask) -> Completion:
    holes = _Holes.of(mask, auxiliary.lags)

    def advance(last: Completion) -> Completion:
        filled, uncertainty = holes.smooth(last.var, last.data)
        var = _restrictions(auxiliary, filled, mask).fit(filled, uncertainty)
        scale = jnp.sqrt(jnp.diag(var.Sigma))
        moves = (filled - last.data) / scale, (var.Sigma - last.var.Sigma) / scale / scale[:, None]
        following = Completion(filled, var, last.rounds + 1, jnp.maximum(*map(largest, moves)))
        # In a singular model's own sample Sigma loses rank, and the cells that it pins are then known.
        pinned = (last.rounds > 0) & ~(jnp.diag(lapack.cholesky(var.Sigma)) > 1e-5 * scale).all()
        return lax.cond(pinned, lambda: last._replace(change=jnp.zeros(())), lambda: following)

    start = Completion(*_first_guess(auxiliary, data, mask), jnp.zeros((), int), jnp.array(jnp.inf, float))
    return lax.while_loop(
        lambda last: (last.change > _TOLERANCE) & (last.rounds < _MOST_ROUNDS), advance, start
    )


def redraw_holes(var: VARFit, smoothed: Float[Array, "time d"], mask: Mask, key: Array) -> Array:
    """The data with a draw in each hole, given the rest: what smoothing misses in a simulated sample."""
    d = smoothed.shape[1]
    errors = jax.random.normal(key, smoothed.shape) @ lapack.cholesky(var.Sigma).T
    simulated = var.mean + var.dynamics().run(errors)
    return smoothed + simulated - _Holes.of(mask, len(var.slopes) // d).smooth(var, simulated)[0]


class _Holes(NamedTuple):
    """The missing cells in time order, cut into blocks so long that only neighbouring blocks interact.

    For each pair of cells in a block, or in it and the next, `entries` points to the terms of their precision
    in G = A Sigma^-1 A', where A leads from a period and its lags to its residual.
    """

    cells: Int[Array, "blocks b"]
    entries: Int[Array, "2 blocks b b lags"]
    present: Bool[Array, "time 1"]

    @staticmethod
    def of(mask: Mask, lags: int) -> _Holes:
        (n, d), width = mask.seen.shape, mask.seen.shape[1] * (lags + 1)
        length = min(width, mask.room)
        blocks = -(-mask.room // length)
        present = (jnp.ones(n, bool) if mask.present is None else jnp.asarray(mask.present))[:, None]
        cells = jnp.flatnonzero(present & ~mask.seen, size=(blocks + 1) * length, fill_value=n * d).reshape(
            -1, length
        )
        rows, columns = cells[:-1, :, None, None], jnp.stack([cells[:-1], cells[1:]])[:, :, None, :, None]
        period = jnp.maximum(rows, columns) // d + jnp.arange(lags + 1)
        row, column = ((period - cell // d) * d + cell % d for cell in (rows, columns))
        linked = (period < present.sum()) & (row < width) & (column < width)
        return _Holes(cells[:-1], jnp.where(linked, row * width + column, width**2), present)

    def smooth(self, var: VARFit, data: Float[Array, "time d"]) -> tuple[Array, Float[Array, "wide wide"]]:
        """The data with each hole at its expectation, and what the holes' variance adds to cross-products."""
        d = data.shape[1]
        precision = lapack.solve_definite(var.Sigma, jnp.eye(d))
        to_errors = jnp.vstack([jnp.eye(d), -var.slopes])
        G = to_errors @ precision @ to_errors.T
        diagonal, upper = jnp.append(G.ravel(), 0.0)[self.entries].sum(axis=-1)
        diagonal += (self.cells == data.size)[:, :, None] * jnp.eye(self.cells.shape[1])
        errors, pull_back = jax.vjp(lambda data: var.residuals(data).errors, data)
        pull = jnp.append(pull_back(errors @ precision * self.present)[0].ravel(), 0.0)[self.cells]
        step, own, cross = solve_block_tridiagonal(diagonal, upper, pull)
        covariances = jnp.broadcast_to(jnp.stack([own, 2 * cross])[..., None], self.entries.shape)
        uncertainty = jnp.zeros(G.size).at[self.entries].add(covariances, mode="drop").reshape(G.shape)
        return data.ravel().at[self.cells].add(-step, mode="drop").reshape(data.shape), symmetric(uncertainty)


def _restrictions(auxiliary: VAR, data: Float[Array, "time d"], mask: Mask) -> Restrictions:
    """Only a VAR around a constant mean is ever padded."""
    whole = auxiliary._restrictions(data)
    if mask.present is None:
        return whole
    mean = jnp.mean(data, axis=0, keepdims=True, where=mask.present[:, None])
    return whole._replace(mean=mean, present=mask.present)


def _first_guess(auxiliary: VAR, data: Float[Array, "time d"], mask: Mask) -> tuple[Array, VARFit]:
    """Holes filled along straight lines, and an AR(1) for each series from its consecutive values."""
    (n, d), time, seen = data.shape, jnp.arange(len(data))[:, None], mask.seen
    before = lax.cummax(jnp.where(seen, time, -1))
    after = lax.cummin(jnp.where(seen, time, n), reverse=True)
    left, right = (
        jnp.take_along_axis(data, rows, axis=0)
        for rows in (jnp.where(before < 0, after, before), jnp.where(after == n, before, after))
    )
    filled = left + (right - left) * (time - before) / jnp.maximum(after - before, 1)
    start = _restrictions(auxiliary, filled, mask)
    deviations = jnp.where(seen, filled - start.mean, 0.0)
    variances = jnp.sum(deviations**2, axis=0) / seen.sum(axis=0)
    paired = seen[1:] & (before[:-1] >= 0)
    steps = deviations[1:] - jnp.take_along_axis(deviations, before[:-1], axis=0)
    distance, squares = (
        jnp.sum(jnp.where(paired, part, 0.0), axis=0) / paired.sum(axis=0)
        for part in (time[1:] - before[:-1], steps**2)
    )
    rho = jnp.clip(1 - squares / variances / 2, 0.01, 0.999) ** (1 / distance) * (auxiliary.lags > 0)
    slopes = jnp.eye(auxiliary.lags * d, d) * rho
    return filled, VARFit(start.mean, jnp.diag(variances * (1 - rho**2)), slopes, start.trend_part)
