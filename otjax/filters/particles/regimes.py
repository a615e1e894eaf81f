"""Markov switching between normal distributions, whose filter needs no particles for the states."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import log_ndtr
from jaxtyping import Array, Float

from ...errors import ModelError
from ...runtime.arguments import checked_names, own_copy
from ...runtime.compilation import compiled
from ...runtime.precision import check_double_precision
from ...sample.columns import numbered
from .clouds import Cloud
from .entropic_map import normal_cloud
from .processes import HiddenProcess


class RegimeModel(HiddenProcess):
    """y_t ~ N(means[s_t], covariances[s_t]), where s_t moves from i to j with probability transition[i, j].

    The chain starts from its stationary distribution. The filtered states are the regimes' probabilities,
    by Hamilton's recursion. With one observable nothing is drawn at all, and `means` and `covariances`
    may hold a number a regime.
    """

    transition: Float[Array, "regimes regimes"]
    stationary: Float[Array, " regimes"]
    means: Float[Array, "regimes d"]
    _roots: Float[Array, "regimes d d"]
    _whiteners: Float[Array, "regimes d d"]

    def __init__(
        self,
        transition: Any,
        means: Any,
        covariances: Any,
        *,
        observables: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
    ) -> None:
        check_double_precision()
        transition, means, covariances = _checked(transition, means, covariances)
        count, d = means.shape
        balance = np.vstack([transition.T - np.eye(count), np.ones(count)])
        stationary, _, rank, _ = np.linalg.lstsq(balance, np.eye(count + 1)[-1])
        if rank < count:
            raise ModelError(
                "Some regimes never lead to one another, so the chain has no single start. Link them."
            )
        roots = np.linalg.cholesky(covariances)
        self.transition, self.stationary, self.means, self._roots, self._whiteners = map(
            jnp.asarray, (transition, np.abs(stationary), means, roots, np.linalg.inv(roots))
        )
        self._dimension = d
        self.observables = None if observables is None else checked_names("observables", observables, d)
        self.states = checked_names("regimes", numbered("regime", count) if states is None else states, count)

    def _start(self, key: Array, count: int) -> Cloud:
        return Cloud(jnp.eye(len(self.means)), self.stationary)

    def _predict(self, key: Array, belief: Cloud, resample_below: Array) -> Cloud:
        return Cloud(belief.points, belief.weights @ self.transition)

    def _draws(self, key: Array, belief: Cloud, count: int) -> Cloud:
        """Each regime has an equal share of the draws, which carry its probability and its exact moments."""
        d = self._dimension
        each = 2 if d == 1 else max(count // len(self.means), d + 1)
        normal = jnp.array([[-1.0], [1.0]]) if d == 1 else normal_cloud(key, each, d).points
        points = self.means[:, None] + normal @ self._roots.mT
        return Cloud(points.reshape(-1, d), jnp.repeat(belief.weights / each, each))

    def _log_densities(self, y: Float[Array, " d"], belief: Cloud) -> Float[Array, " regimes"]:
        standardised = jnp.einsum("kij,kj->ki", self._whiteners, y - self.means)
        scales = jnp.diagonal(self._roots, axis1=1, axis2=2)
        return jnp.sum(jax.scipy.stats.norm.logpdf(standardised) - jnp.log(scales), axis=1)

    def _quantile(self, belief: Cloud, draws: Cloud, score: Float[Array, ""]) -> Float[Array, " 1"]:
        """By bisection between the regimes' own quantiles, on the log of the nearer tail's probability."""
        means, sd, side = self.means[:, 0], self._roots[:, 0, 0], jnp.where(score > 0, -1.0, 1.0)

        def halve(_: int, ends: Array) -> Array:
            middle = ends.mean()
            tail = jax.nn.logsumexp(jnp.log(belief.weights) + log_ndtr(side * (middle - means) / sd))
            return ends.at[(side * (tail - log_ndtr(side * score)) > 0).astype(int)].set(middle)

        own = means + sd * score
        return lax.fori_loop(0, 60, halve, jnp.stack([own.min(), own.max()]))[:1]

    @compiled
    def _path(self, key: Array, n: int) -> tuple[Float[Array, "n d"], Float[Array, "n regimes"]]:
        def step(chances: Array, key: Array) -> tuple[Array, Array]:
            regime = jax.random.categorical(key, jnp.log(chances))
            return self.transition[regime], regime

        chain_key, noise_key = jax.random.split(key)
        regimes = lax.scan(step, self.stationary, jax.random.split(chain_key, n))[1]
        noise = jnp.einsum(
            "tij,tj->ti", self._roots[regimes], jax.random.normal(noise_key, (n, self._dimension))
        )
        return self.means[regimes] + noise, jnp.eye(len(self.means))[regimes]


def _checked(transition: Any, means: Any, covariances: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        transition, means, covariances = (
            np.asarray_chkfinite(own_copy(x), float) for x in (transition, means, covariances)
        )
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"transition, means and covariances must be arrays of finite numbers: {error}"
        ) from error
    means = means[:, None] if means.ndim == 1 else means
    covariances = covariances[:, None, None] if covariances.ndim == 1 else covariances
    if (
        means.ndim != 2
        or transition.shape != (len(means),) * 2
        or covariances.shape != (*means.shape, means.shape[1])
    ):
        raise ModelError(
            f"transition, means and covariances have shapes {transition.shape}, {means.shape} and "
            f"{covariances.shape}. Give each regime a row of probabilities, a mean and a covariance."
        )
    if (transition < 0).any() or np.abs(transition.sum(axis=1) - 1).max() > 1e-9:
        raise ModelError(
            "Each row of transition must hold probabilities that sum to one: from that regime, to each."
        )
    if not np.allclose(covariances, covariances.mT, atol=0) or np.linalg.eigvalsh(covariances).min() <= 0:
        raise ModelError("Each regime's covariance must be symmetric and positive definite.")
    return transition, means, covariances
