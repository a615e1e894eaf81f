"""Moments of series that have passed a two-sided filter: integrals of the spectrum times its squared gain."""

import itertools
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..errors import ModelError, OtjaxError
from ..linalg.dynamics import Dynamics
from ..runtime.wording import either, spelled

_NODES, _MOST_PANELS = 16, 4096
_BEND = 1, -2, 1


class CycleFilter(NamedTuple):
    """Hodrick and Prescott's filter with a `smoothing`, or else the band of frequencies `low` to `high`."""

    title: str
    low: float
    high: float
    smoothing: float | None = None

    def gain(self, angles: np.ndarray) -> np.ndarray:
        if self.smoothing is None:
            return np.ones_like(angles)
        penalty = 16 * self.smoothing * np.sin(angles / 2) ** 4
        return penalty / (1 + penalty)

    def autocovariances(self, dynamics: Dynamics, lags: int) -> Float[np.ndarray, "lags+1 shocks d"]:
        """Each shock's part of each output's autocovariances."""
        return self._integral(dynamics, lags, lambda paths: np.abs(paths) ** 2, lambda now: now.sum(axis=0))

    def cross_covariances(self, dynamics: Dynamics, lags: int) -> Float[np.ndarray, "lags+1 d d"]:
        """cov(y_t, y_{t-j}) for j = 0 to lags."""
        return self._integral(
            dynamics,
            lags,
            lambda paths: paths.transpose(0, 2, 1) @ paths.conj(),
            lambda now: np.sqrt(np.outer(np.diag(now), np.diag(now))),
        )

    def cycles(self, series: Float[np.ndarray, "... time d"], seen: Bool[np.ndarray, "time d"]) -> np.ndarray:
        """The filter for a finite sample. The HP trend is fitted to the cells that are seen."""
        n = len(seen)
        if self.smoothing is None:
            return self._christiano_fitzgerald(n) @ series
        from scipy.linalg import solveh_banded

        bands = np.zeros((3, n))
        for first, second in itertools.combinations_with_replacement(range(3), 2):
            bands[second - first, first : n - 2 + first] += self.smoothing * _BEND[first] * _BEND[second]
        trends = [
            solveh_banded(bands + np.outer([1, 0, 0], own), np.where(own, one, 0.0).T, lower=True).T
            for one, own in zip(np.moveaxis(series, -1, 0), seen.T, strict=True)
        ]
        return series - np.stack(trends, axis=-1)

    def _christiano_fitzgerald(self, n: int) -> Float[np.ndarray, "n n"]:
        """The ideal filter, on a series that loses its drift and then stays at its end values."""
        dates = np.arange(n)
        ideal = (
            self.high * np.sinc(self.high * dates / np.pi) - self.low * np.sinc(self.low * dates / np.pi)
        ) / np.pi
        weights = ideal[np.abs(dates[:, None] - dates)]
        beyond = ideal[0] / 2 - np.cumsum(ideal)
        weights[:, 0] += beyond
        weights[:, -1] += beyond[::-1]
        drift = weights @ dates / (n - 1)
        weights[:, 0] += drift
        weights[:, -1] -= drift
        return weights

    def _integral(self, dynamics: Dynamics, lags: int, spectrum: Callable, scale: Callable) -> np.ndarray:
        """By Gauss-Legendre panels, doubled until the result has settled relative to its `scale`."""
        transfer, before, panels = _transfer(dynamics), None, 16
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        while panels <= _MOST_PANELS:
            width, total = (self.high - self.low) / panels, np.zeros(())
            for panel in range(panels):
                angles = self.low + width * (panel + (nodes + 1) / 2)
                mass = weights * width / (2 * np.pi) * self.gain(angles) ** 2
                waves = np.exp(1j * np.outer(range(lags + 1), angles))
                total = total + np.tensordot(mass * waves, spectrum(transfer(angles)), 1).real
            size = scale(total[0])
            if before is not None and (np.abs(total - before) <= 1e-9 * size + 1e-26 * size.max()).all():
                return total
            before, panels = total, 2 * panels
        raise ModelError(
            f"The model has a root on the unit circle that the {self.title} lets through, so the filtered "
            f"series have no variance. Choose a {spelled('bandpass_filter')} that leaves its cycle out."
        )


def cycle_filter(hp_filter: Any, bandpass_filter: Any) -> CycleFilter | None:
    """Dynare's options: Hodrick and Prescott's lambda, or the shortest and longest cycles that are kept."""
    if hp_filter is not None and bandpass_filter is not None:
        raise OtjaxError(f"Give {spelled('hp_filter')} or {spelled('bandpass_filter')}, not both.")
    if hp_filter is not None:
        if not (_is_number(hp_filter) and 0 < hp_filter < math.inf):
            raise OtjaxError(
                f"{spelled('hp_filter')} must be a positive number, such as 1600 for quarters, "
                f"not {hp_filter!r}."
            )
        return CycleFilter(f"HP filter ({hp_filter:g})", 0.0, math.pi, float(hp_filter))
    if bandpass_filter is None:
        return None
    band = tuple(bandpass_filter) if isinstance(bandpass_filter, list | tuple | np.ndarray) else ()
    if not (len(band) == 2 and all(map(_is_number, band)) and 2 <= band[0] < band[1] < math.inf):
        raise OtjaxError(
            f"{spelled('bandpass_filter')} must be the shortest and the longest cycle, of at least 2 "
            f"periods, such as {either('(6, 32)', '6,32')}, not {bandpass_filter!r}."
        )
    title = f"band-pass filter ({band[0]:g} to {band[1]:g} periods)"
    return CycleFilter(title, 2 * math.pi / band[1], 2 * math.pi / band[0])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _transfer(dynamics: Dynamics) -> Callable[[np.ndarray], np.ndarray]:
    """From frequencies to M + H (exp(i w) I - C)^-1 D, with axes (frequency, shock, output)."""
    from scipy.linalg import schur  # It is slow to import.

    C, D, H, M = map(np.asarray, dynamics)
    triangle, basis = schur(C, output="complex")
    impact, loading = basis.conj().T @ D, H @ basis

    def at(angles: np.ndarray) -> np.ndarray:
        states, z = np.zeros((len(angles), D.shape[1], len(C)), complex), np.exp(1j * angles)[:, None]
        for row in reversed(range(len(C))):
            states[..., row] = (impact[row] + states @ triangle[row]) / (z - triangle[row, row])
        return states @ loading.T + M.T

    return at
