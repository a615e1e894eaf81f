"""A DSGE model's linear equations as dense arrays, their autocovariances, and how any change moves those.

It runs on the host, so that trying another term, equation or model size compiles next to nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..linalg.quadratic import solve_quadratic
from ..runtime.compilation import compiled_hot
from ..runtime.status import Status

#: A unit root is damped to this. The observables are then changes, whose moments that hardly alters.
_LARGEST_ROOT = 1 - 1e-5
_solve = compiled_hot(solve_quadratic)


class Economy(NamedTuple):
    """H x_{t-1} + G x_t + F E_t x_{t+1} + E eps_t = 0, where `coefficients` stacks H, G and F.

    A change to an economy has the same form, and several changes have a first axis more.
    """

    coefficients: Float[np.ndarray, "... timings n n"]
    E: Float[np.ndarray, "... n m"]
    covariance: Float[np.ndarray, "... m m"]
    mean: Float[np.ndarray, "... d"]

    def no_changes(self, count: int) -> Economy:
        return Economy(*(np.zeros((count, *part.shape)) for part in self))

    def changed(self, changes: Economy, sizes: np.ndarray) -> Economy:
        return Economy(*(own + np.tensordot(sizes, part, 1) for own, part in zip(self, changes, strict=True)))

    def picked(self, rows: np.ndarray | slice | int) -> Economy:
        return Economy(*(part[rows] for part in self))


def stacked(changes: Sequence[Economy]) -> Economy:
    return Economy(*map(np.concatenate, zip(*changes, strict=True)))


class Moments(NamedTuple):
    """Of the observables: cov(y_t, y_{t-j}) from j = 0, and the mean."""

    autocovariances: Float[np.ndarray, "... lags d d"]
    mean: Float[np.ndarray, "... d"]


class Solution:
    """x_t = X x_{t-1} + R eps_t, and the moments of the `observed` variables up to a number of `lags`."""

    def __init__(self, economy: Economy, rule: np.ndarray, observed: np.ndarray, lags: int) -> None:
        self.economy, self._rule, self._observed = economy, rule, observed
        n, (H, G, F) = len(rule), economy.coefficients
        self.X, self._R = rule[:, :n], rule[:, n:]
        self._lagged, self._led = (np.flatnonzero(matrix.any(axis=0)) for matrix in (H, F))
        self._inverse = np.linalg.inv(F @ self.X + G)
        own = self.X[np.ix_(self._lagged, self._lagged)]
        self._damping = _LARGEST_ROOT / np.abs(np.linalg.eigvals(own)).max(initial=_LARGEST_ROOT)
        self._variance = self._settled(self._R @ economy.covariance @ self._R.T)
        self._ahead = [self._variance[:, observed]]
        for _ in range(lags):
            self._ahead.append(self._damping * self.X @ self._ahead[-1])
        self.moments = Moments(np.array(self._ahead)[:, observed], economy.mean)

    @staticmethod
    def of(economy: Economy, observed: np.ndarray, lags: int) -> Solution | None:
        """None unless there is a unique one."""
        H, G, F = economy.coefficients
        X, R, status = map(np.asarray, _solve(F, G, H, economy.E))
        if status != Status.OK:
            return None
        try:
            return Solution(economy, np.hstack([X, R]), observed, lags)
        except np.linalg.LinAlgError:
            return None

    def slopes(self, changes: Economy) -> Moments:
        """The derivative of the moments along each change."""
        n, R, X = len(self.X), self._R, self._damping * self.X
        rule = self._rule_slopes(changes)
        dX, dR = self._damping * rule[..., :n], rule[..., n:]
        half = dX @ (self._variance @ X.T) + dR @ (self.economy.covariance @ R.T)
        variance = self._settled(half + half.swapaxes(1, 2) + R @ changes.covariance @ R.T)
        ahead = [variance[..., self._observed]]
        for before in self._ahead[:-1]:
            ahead.append(X @ ahead[-1] + dX @ before)
        return Moments(np.stack([one[:, self._observed] for one in ahead], axis=1), changes.mean)

    def _rule_slopes(self, changes: Economy) -> np.ndarray:
        n, rule, led, lagged = len(self.X), self._rule, self._led, self._lagged
        dH, dG, dF = changes.coefficients.swapaxes(0, 1)
        direct = -self._inverse @ (dF @ (self.X @ rule) + dG @ rule + np.concatenate([dH, changes.E], axis=2))
        # Agents know the new rule, so its change feeds back through their expectations.
        news = -self._inverse @ self.economy.coefficients[2][:, led]
        expected = direct[:, led, :n]
        first_round = (news[led] @ expected @ self.X)[..., lagged]
        expected[..., lagged] += _sum_series(news[led], self.X[np.ix_(lagged, lagged)], first_round)
        return direct + news @ (expected @ rule)

    def _settled(self, fresh: np.ndarray) -> np.ndarray:
        """The V in V = X V X' + fresh."""
        lagged = self._lagged
        X = self._damping * self.X[:, lagged]
        return X @ _sum_series(X[lagged], X[lagged].T, fresh[..., lagged, :][..., lagged]) @ X.T + fresh


def _sum_series(A: np.ndarray, B: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The sum of A^j total B^j, by doubling."""
    for _ in range(40):
        if np.abs(A).max(initial=0) * np.abs(B).max(initial=0) < 1e-14:
            break
        total, A, B = total + A @ total @ B, A @ A, B @ B
    return total
