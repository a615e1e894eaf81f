"""The auxiliary model for data in levels: a VAR with as many unit roots as the model has common trends."""

import contextlib
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import OtjaxError
from ..linalg import lapack
from ..linalg.factor import factorize
from ..runtime.arguments import check_count, check_flag
from ..runtime.wording import setting
from .auxiliary import VAR, Restrictions, VARFit, least_squares, stack_lags


def _checked_directions(directions: Any) -> tuple[tuple[float, ...], ...] | None:
    if directions is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        rows = np.array(directions, float, ndmin=2)
        if rows.ndim == 2 and rows.size and np.isfinite(rows).all():
            sizes = np.abs(rows).max(axis=0)
            if np.linalg.matrix_rank(rows / np.where(sizes > 0, sizes, 1.0)) == len(rows):
                return tuple(map(tuple, rows.tolist()))
    raise OtjaxError(
        f"directions must be independent rows of numbers, such as [[1, 1, 0]], not {directions!r}."
    )


class VECM(VAR):
    """A VAR in levels with `trends` common stochastic trends imposed, around a line if there is a `drift`.

    The trends are found by Johansen's reduced-rank regression. With this auxiliary model, the filter takes
    the level at which each of the model's unit roots starts to be free, and the loss measures the gap along
    the trends in differences.

    The line's slope is a combination of the `directions`, each of which has a number for every series:
    with [[1, 1, 0]] the first two grow alike and the third not at all. By default each has its own slope.

    By default a model's trends and directions are found near its default values. `ot_filter_arrays` must be
    given them.
    """

    trends: int = eqx.field(
        static=True, default=1, kw_only=True, converter=lambda trends: check_count("trends", trends, 0)
    )
    drift: bool = eqx.field(static=True, default=True, kw_only=True)
    directions: tuple[tuple[float, ...], ...] | None = eqx.field(
        static=True, default=None, kw_only=True, converter=_checked_directions
    )

    def __check_init__(self) -> None:
        check_flag("drift", self.drift)
        if self.directions is not None and not self.drift:
            raise OtjaxError("A VECM has directions only with a drift. Give it one, or leave them out.")
        if self.trends and not self.lags:
            raise OtjaxError(
                f"A VAR with a unit root needs at least one lag. Give {setting('lags', 1)} or more."
            )

    def mean(self, data: Float[Array, "time d"], horizon: int = 0) -> Float[Array, "periods d"]:
        return self._around_line(data, len(data) + horizon)[0]

    def fit(self, data: Float[Array, "time d"]) -> VARFit:
        return self._restrictions(data).fit(data)

    def coefficient_count(self, series: int) -> int:
        if self.trends > series:
            raise OtjaxError(f"{series} series cannot have {self.trends} common trends. Give fewer trends.")
        if self.directions is not None and len(self.directions[0]) != series:
            raise OtjaxError(f"Each of the directions needs a number for each of the {series} series.")
        return super().coefficient_count(series) + self.drift + self.lags

    def __str__(self) -> str:
        trends = {0: "", 1: " with 1 common trend"}.get(self.trends, f" with {self.trends} common trends")
        line = ", around a line" if self.drift else ""
        if self.directions is not None:
            rows = (", ".join(f"{entry:g}" for entry in row) for row in self.directions)
            line += f" along {' and '.join(f'({row})' for row in rows)}"
        return f"VAR({self.lags}) in levels{trends}{line}"

    def _restrictions(self, data: Float[Array, "time d"]) -> Restrictions:
        """y_t - y_{t-1} depends on the stationary combinations of y_{t-1}, and on earlier differences."""
        (n, d), size = data.shape, self.lags * data.shape[1]
        line, stationary, trend_part = self._around_line(data, n)
        differences = (np.eye(size) - np.eye(size, k=-d))[:, : size - d]
        basis = jnp.hstack([jnp.eye(size, d) @ stationary, differences])
        return Restrictions(line, jnp.eye(size, d), basis, trend_part)

    def _around_line(self, data: Float[Array, "time d"], periods: int) -> tuple[Array, Array, Array]:
        """The line over so many periods, the stationary combinations, and the projector on the trends."""
        stationary, trend_part = self._axes(data)
        line = self._line(data, trend_part, periods)
        if self.directions is None:
            return line, stationary, trend_part
        # The free slopes, projected on the directions in units of the changes, leave data with no drift.
        directions, scale = np.array(self.directions), jnp.diff(data, axis=0).std(axis=0)
        slope = least_squares((directions / scale).T, ((line[1] - line[0]) / scale)[:, None]).T @ directions
        growth = jnp.arange(periods)[:, None] * slope
        level = VECM(self.lags, trends=self.trends, drift=False)
        line, stationary, trend_part = level._around_line(data - growth[: len(data)], periods)
        return line + growth, stationary, trend_part

    def _axes(self, data: Float[Array, "time d"]) -> tuple[Float[Array, "d r"], Float[Array, "d d"]]:
        """The stationary combinations, and the projector on the trends. Neither depends on the units."""
        d, changes = data.shape[1], jnp.diff(data, axis=0)
        scale = changes.std(axis=0)
        axes = jnp.eye(d)
        if 0 < self.trends < d:
            axes = lapack.qr_rotation(self._trend_loadings(data / scale))
        trending, stationary = axes[:, : self.trends], axes[:, self.trends :]
        return stationary / scale[:, None], trending @ trending.T * scale / scale[:, None]

    def _trend_loadings(self, data: Float[Array, "time d"]) -> Float[Array, "d trends"]:
        """How the series move with those combinations of the levels that least predict the changes."""
        data, first = data - data.mean(axis=0), self.lags - 1
        changes = jnp.diff(data, axis=0)
        known = jnp.hstack([self._terms(len(changes), len(changes)), stack_lags(changes, first)])[first:]
        changes, levels = (
            part[first:] - known @ least_squares(known, part[first:]) for part in (changes, data[:-1])
        )
        factor = factorize(levels.T @ levels)
        overlap = factorize(changes.T @ changes).whiten @ changes.T @ levels @ factor.whiten.T
        # A combination that never moves is as stationary as can be.
        directions = lapack.eigh(overlap.T @ overlap + 2 * jnp.diag(~factor.active))[1]
        return factor.root @ directions[:, : self.trends]

    def _line(
        self, data: Float[Array, "time d"], trend_part: Array, periods: int
    ) -> Float[Array, "periods d"]:
        """Least squares for the stationary part. The trends go from the first row at their mean rate."""
        n, terms = len(data), self._terms(len(data), periods)
        moved = data - data[0]
        wandering = moved @ trend_part
        line = terms @ least_squares(terms[:n], moved - wandering)
        return data[0] + line + self.drift * jnp.arange(periods)[:, None] * wandering[-1] / (n - 1)

    def _terms(self, n: int, periods: int) -> Float[Array, "periods terms"]:
        return (jnp.arange(periods)[:, None] / n - 0.5) ** jnp.arange(1 + self.drift)
