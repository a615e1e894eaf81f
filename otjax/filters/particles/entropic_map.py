"""The map from the data's residual to the model's predictive draws, for several observables."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from ...linalg import lapack
from ...linalg.factor import factorize
from ...linalg.stein import symmetric
from ...transport.map import Source
from .clouds import Cloud
from .sinkhorn import Potential, entropic_map, self_sinkhorn, sinkhorn


class Entropy(eqx.Module):
    """The entropy weight, as a share of a series' variance, and when Sinkhorn's algorithm stops."""

    epsilon: Float[Array, ""]
    tolerance: Float[Array, ""]
    max_iterations: Array
    dtype: str = eqx.field(static=True)

    @staticmethod
    def of(epsilon: float, tolerance: float, max_iterations: int) -> Entropy:
        # Single precision makes the large matrices several times faster, and serves a loose tolerance.
        dtype = "float32" if tolerance >= 1e-4 else "float64"
        return Entropy(jnp.float64(epsilon), jnp.float64(tolerance), jnp.int64(max_iterations), dtype)


def default_epsilon(particles: int, observables: int, resampled: bool) -> float:
    """It falls at the rate that balances the blur's bias against the draws' noise.

    Residuals that are their own distribution need less blur, and their skewness would survive more.
    """
    return min(1.0, (0.5 if resampled else 2.5) * particles ** (-2 / (observables + 4)))


def normal_cloud(key: Array, count: int, d: int) -> Cloud:
    """Evenly spread normal points, from a randomly shifted Kronecker sequence, with exact moments."""
    ratio = max(np.roots([1, *[0] * (d - 1), -1, -1]).real)
    steps = jnp.arange(count)[:, None] * ratio ** -np.arange(1.0, d + 1)
    points = ndtri((jax.random.uniform(key, (d,)) + steps) % 1)
    points -= points.mean(axis=0)
    return Cloud.even(lapack.solve_lower(lapack.cholesky(points.T @ points / count), points.T).T)


def corrected_map(
    period: Source, auxiliary: Cloud, draws: Cloud, entropy: Entropy
) -> tuple[Array, Potential]:
    """The Gaussian map, plus the entropic map to the draws, less the entropic map to the source itself.

    `auxiliary` holds standardised residuals. The entropic map alone would shrink the variance and stay
    inside the draws' hull; in the difference those faults cancel. The result's potential has the worse
    of the two errors.
    """
    mean, factor = draws.mean(), factorize(draws.covariance())
    rotation = period.rotation(factor)
    # Along these axes the Gaussian map is the identity and the cost is a weighted sum of squares.
    gains, axes = lapack.eigh(symmetric(rotation.T @ period.root.T @ period.metric @ factor.root))
    # A series in small units would be blurred away. The floor falls more slowly than epsilon, to zero.
    stretch = jnp.sqrt(jnp.maximum(gains / gains.mean(), jnp.sqrt(entropy.epsilon)) / entropy.epsilon)
    source = Cloud(auxiliary.points @ (rotation @ axes * stretch), auxiliary.weights)
    target = Cloud((draws.points - mean) @ (factor.whiten.T @ axes * stretch), draws.weights)
    point = period.standardised @ (rotation @ axes * stretch)

    rough_source, rough_target = jax.tree.map(lambda leaf: leaf.astype(entropy.dtype), (source, target))
    own = self_sinkhorn(rough_source, entropy.tolerance, entropy.max_iterations)
    cross = sinkhorn(rough_source, rough_target, own.values, entropy.tolerance, entropy.max_iterations)
    moved = point + entropic_map(point, target, cross) - entropic_map(point, source, own)
    return mean + factor.root @ axes @ (moved / stretch), cross._replace(
        error=jnp.maximum(cross.error, own.error).astype(float)
    )
