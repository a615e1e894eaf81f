"""The Gaussian likelihood of each period given the eight before it, from a model's autocovariances.

With no cell missing it is that of the VAR(8) which the model implies. Otherwise a period's observed cells
are conditioned on the observed lags. Its score has mean zero under a true model, even one with a unit
moving-average root, and it needs no start.
"""

import functools

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from .linear_economy import Moments

LAGS = 8


class Windows:
    """The periods that count, each with its lags, oldest first; and their patterns of holes.

    `noise` holds the variances of white noise that is added to the model and, in expectation, to the data.
    """

    def __init__(
        self, series: Float[np.ndarray, "time d"], presample: int, noise: Float[np.ndarray, " d"]
    ) -> None:
        self.noise, d = noise, series.shape[1]
        self.periods = np.flatnonzero(~np.isnan(series).all(axis=1))
        self.periods = self.periods[self.periods >= max(LAGS, presample)]
        self.values = self.cut(series)
        self.patterns, self.pattern_of, self.counts = np.unique(
            ~np.isnan(self.values), axis=0, return_inverse=True, return_counts=True
        )
        self.pattern_of = self.pattern_of.ravel()
        # Half of a symmetric block's terms repeat the others.
        self.weights = np.where(np.arange((LAGS + 1) * d) < LAGS * d, 1.0, 0.5**0.5)

    def cut(self, series: Float[np.ndarray, "time d"]) -> Float[np.ndarray, "periods wide"]:
        return sliding_window_view(series, (LAGS + 1, series.shape[1]))[self.periods - LAGS, 0].reshape(
            len(self.periods), -1
        )


class LagLikelihood:
    """At one model's moments. It raises `LinAlgError` if they are singular.

    A period's score along a change is its `surprises` times its pattern's `loadings`, and in a true Gaussian
    model without added noise those surprises have unit variance.
    """

    def __init__(self, windows: Windows, moments: Moments) -> None:
        self.windows, self._mean, self._d = windows, np.tile(moments.mean, LAGS + 1), len(moments.mean)
        seen, noise = windows.patterns, np.tile(windows.noise, LAGS + 1)
        joint = _toeplitz(moments.autocovariances) + np.diag(noise)
        # A missing cell becomes one that is independent of everything, and is then dropped.
        root = np.linalg.cholesky(np.where(seen[:, :, None] & seen[:, None], joint, np.eye(len(joint))))
        self._whiten = np.linalg.inv(root) * seen[:, None]
        self._noise = (self._whiten[:, -self._d :] * noise) @ self._whiten.swapaxes(1, 2)
        pivots = np.diagonal(root, axis1=1, axis2=2)[:, -self._d :]
        constant = 2 * np.log(pivots).sum(axis=1) + np.trace(self._noise[..., -self._d :], axis1=1, axis2=2)
        #: Minus twice the log-likelihood, but for a constant.
        self.deviance = float(
            windows.counts @ constant + np.sum(self._whitened(windows.values)[:, -self._d :] ** 2)
        )

    @functools.cached_property
    def surprises(self) -> Float[np.ndarray, "periods moments"]:
        return self.surprises_of(self.windows.values)

    def surprises_of(self, values: Float[np.ndarray, "periods wide"]) -> Float[np.ndarray, "periods moments"]:
        """Each whitened error times the whitened lags and errors, less what is expected; then the errors."""
        whitened, d, windows = self._whitened(values), self._d, self.windows
        expected = np.eye(values.shape[1])[-d:] * windows.patterns[:, -d:, None] - self._noise
        products = whitened[:, -d:, None] * whitened[:, None] - expected[windows.pattern_of]
        return np.hstack([(products * windows.weights).reshape(len(values), -1), whitened[:, -d:]])

    def loadings(self, slopes: Moments) -> Float[np.ndarray, "changes patterns moments"]:
        errors = self._whiten[:, -self._d :]
        blocks = errors @ _toeplitz(slopes.autocovariances)[:, None] @ self._whiten.swapaxes(1, 2)
        means = np.einsum("pij,cj->cpi", errors, np.tile(slopes.mean, LAGS + 1))
        return np.concatenate([(blocks * self.windows.weights).reshape(*means.shape[:2], -1), means], axis=2)

    def scores(self, loadings: np.ndarray, surprises: np.ndarray) -> Float[np.ndarray, "periods changes"]:
        scores = np.empty((len(surprises), len(loadings)))
        for pattern in range(loadings.shape[1]):
            rows = self.windows.pattern_of == pattern
            scores[rows] = surprises[rows] @ loadings[:, pattern].T
        return scores

    def information_root(self, loadings: np.ndarray) -> Float[np.ndarray, "changes wide"]:
        """Its product with its own transpose is the information."""
        return (loadings * np.sqrt(self.windows.counts)[:, None]).reshape(len(loadings), -1)

    def _whitened(self, values: np.ndarray) -> np.ndarray:
        deviations, whitened = np.nan_to_num(values - self._mean), np.empty_like(values)
        for pattern, whiten in enumerate(self._whiten):
            rows = self.windows.pattern_of == pattern
            whitened[rows] = deviations[rows] @ whiten.T
        return whitened


def _toeplitz(autocovariances: Float[np.ndarray, "... lags d d"]) -> Float[np.ndarray, "... wide wide"]:
    both = np.concatenate([autocovariances[..., :0:-1, :, :].swapaxes(-1, -2), autocovariances], axis=-3)
    blocks = both[..., LAGS + np.subtract.outer(np.arange(LAGS + 1), np.arange(LAGS + 1)), :, :]
    return blocks.swapaxes(-2, -3).reshape(*blocks.shape[:-4], *[(LAGS + 1) * blocks.shape[-1]] * 2)
