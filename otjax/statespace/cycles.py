"""Moments of series that have passed a two-sided filter: integrals of the spectrum times its squared gain."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ..errors import ModelError, OtjaxError
from ..linalg.dynamics import Dynamics
from ..runtime.wording import either, spelled

_NODES, _MOST_PANELS = 16, 4096


class CycleFilter(NamedTuple):
    """Its gain is zero outside the frequencies from `low` to `high`."""

    title: str
    low: float
    high: float
    gain: Callable[[np.ndarray], np.ndarray]

    def autocovariances(self, dynamics: Dynamics, lags: int) -> Float[np.ndarray, "lags+1 shocks d"]:
        """Each shock's part of each output's autocovariances."""
        transfer, before, panels = _transfer(dynamics), None, 16
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        while panels <= _MOST_PANELS:
            width, total = (self.high - self.low) / panels, np.zeros(())
            for panel in range(panels):
                angles = self.low + width * (panel + (nodes + 1) / 2)
                mass = weights * width / (2 * np.pi) * self.gain(angles) ** 2
                waves = np.cos(np.outer(range(lags + 1), angles))
                total = total + np.tensordot(mass * waves, np.abs(transfer(angles)) ** 2, 1)
            size = total[0].sum(axis=0)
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

        def gain(angles: np.ndarray) -> np.ndarray:
            penalty = 16 * hp_filter * np.sin(angles / 2) ** 4
            return penalty / (1 + penalty)

        return CycleFilter(f"HP filter ({hp_filter:g})", 0.0, math.pi, gain)
    if bandpass_filter is None:
        return None
    band = tuple(bandpass_filter) if isinstance(bandpass_filter, list | tuple | np.ndarray) else ()
    if not (len(band) == 2 and all(map(_is_number, band)) and 2 <= band[0] < band[1] < math.inf):
        raise OtjaxError(
            f"{spelled('bandpass_filter')} must be the shortest and the longest cycle, of at least 2 "
            f"periods, such as {either('(6, 32)', '6,32')}, not {bandpass_filter!r}."
        )
    title = f"band-pass filter ({band[0]:g} to {band[1]:g} periods)"
    return CycleFilter(title, 2 * math.pi / band[1], 2 * math.pi / band[0], np.ones_like)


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
