"""Whether chains have mixed: the rank-based diagnostics of Vehtari and others (2021)."""

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata


def mixing(draws: np.ndarray) -> dict[str, np.ndarray]:
    """R-hat and the effective draws of each parameter, from axes (chain, draw, parameter).

    A parameter that never moved has an infinite R-hat and no effective draws.
    """
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, median, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(0, 1))
    bulk = _normal_scores(split)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(_normal_scores(np.abs(split - median))))
        return {
            "r_hat": np.where(np.isnan(r_hat), np.inf, r_hat),
            "ess_bulk": _effective(bulk),
            "ess_tail": np.minimum(_effective(1.0 * (split <= low)), _effective(1.0 * (split <= high))),
        }


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = rankdata(draws.reshape(-1, draws.shape[-1]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)


def _effective(draws: np.ndarray) -> np.ndarray:
    """Antithetic chains beat independent draws, but the estimate of by how much is unstable: cap it."""
    total = draws.shape[0] * draws.shape[1]
    time = np.maximum(total / effective_sample_size(draws), 1 / np.log10(total))
    return np.nan_to_num(total / time)
