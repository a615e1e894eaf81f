"""The marginal likelihood from a posterior's draws, by Geweke's modified harmonic mean."""

import numpy as np
from jaxtyping import Float
from scipy.special import chdtri, logsumexp

from ..errors import ModelError, warn
from ..runtime.wording import spelled

#: As in Dynare, the estimates from these shares of a fitted normal distribution are averaged.
_SHARES = np.arange(1, 10) / 10
_LARGEST_SPREAD = 1.0


class TooFewDraws(ModelError):
    """The marginal likelihood exists, but these draws cannot give it."""


def modified_harmonic_mean(
    draws: Float[np.ndarray, "draws k"],
    log_density: Float[np.ndarray, " draws"],
    lower: np.ndarray,
    upper: np.ndarray,
) -> float:
    """1 / p(y) = E[f / kernel], for a density f that lies within the posterior's support.

    It works in the sampler's coordinates, where f cannot cross a bound. `log_density` is the log kernel.
    """
    below, above = np.isfinite(lower), np.isfinite(upper)
    tiny = np.finfo(float).tiny
    up = np.log(np.maximum(np.where(below, draws - lower, 1.0), tiny))
    down = np.log(np.maximum(np.where(above, upper - draws, 1.0), tiny))
    z = np.where(below | above, up - down, draws)
    kernel = log_density + np.sum(up + down, axis=1) - np.log((upper - lower)[below & above]).sum()
    # An f that was fitted to the very draws that it weighs would bias the result down.
    halves = np.array_split(np.arange(len(z)), 2)
    distance, log_f = np.empty(len(z)), np.empty(len(z))
    for fitted, weighed in (halves, halves[::-1]):
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(z[fitted].T)))
        if len(fitted) <= z.shape[1] or not values.min() > 0:
            raise _too_few()
        distance[weighed] = np.sum(((z[weighed] - z[fitted].mean(axis=0)) @ vectors) ** 2 / values, axis=1)
        log_f[weighed] = -(distance[weighed] + np.log(2 * np.pi * values).sum()) / 2
    inside = distance <= chdtri(z.shape[1], 1 - _SHARES)[:, None]
    if not inside.any(axis=1).all():
        raise _too_few()
    estimates = np.log(len(z) * _SHARES) - logsumexp(np.where(inside, log_f - kernel, -np.inf), axis=1)
    if np.ptp(estimates) > _LARGEST_SPREAD:
        warn(
            f"The modified harmonic mean moves by {np.ptp(estimates):.2g} with its truncation, so it is no "
            f"more precise than that. Take more {spelled('draws')}."
        )
    return float(estimates.mean())


def _too_few() -> ModelError:
    return TooFewDraws(f"The draws are too few for the modified harmonic mean. Take more {spelled('draws')}.")
