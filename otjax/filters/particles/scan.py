"""The particle transport filter on arrays: one `lax.scan` that predicts, transports and updates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, Int

from ...runtime.batching import only_if
from ...runtime.compilation import compiled_hot
from ...transport.conditional import periods_of
from ...transport.map import Source
from .clouds import Cloud
from .entropic_map import Entropy, corrected_map, normal_cloud
from .processes import HiddenProcess


class ParticlePaths(NamedTuple):
    """`shocks` are the coupled series' prediction errors over their s.d. The rest are diagnostics."""

    coupled: Float[Array, "time d"]
    states: Float[Array, "time n"]
    shocks: Float[Array, "time d"]
    effective_sample_size: Float[Array, " time"]
    off_support: Bool[Array, " time"]
    sinkhorn_error: Float[Array, " time"]
    sinkhorn_iterations: Int[Array, " time"]


@compiled_hot
def particle_paths(
    process: HiddenProcess,
    source: Source,
    key: Array,
    particles: int,
    resampled: bool,
    resample_below: Array,
    entropy: Entropy,
) -> ParticlePaths:
    """`resampled` takes the auxiliary distribution from the residuals themselves instead of the normal."""
    residuals, (n, d) = source.standardised, source.standardised.shape

    def auxiliary_cloud(key: Array) -> Cloud:
        if not resampled:
            return normal_cloud(key, particles, d)
        # A sample no longer than the particles is its own distribution, with no noise from drawing.
        return Cloud.even(
            residuals if n <= particles else jax.random.choice(key, residuals, (particles,), False)
        )

    def step(belief: Cloud, inputs: tuple[Source, Any, Array]) -> tuple[Cloud, ParticlePaths]:
        period, score, (predict_key, draw_key, auxiliary_key) = inputs
        belief = process._predict(predict_key, belief, resample_below)
        draws = process._draws(draw_key, belief, particles)
        if d == 1:
            y, error, iterations = process._quantile(belief, draws, score), jnp.zeros(()), jnp.zeros((), int)
        else:
            y, (_, error, iterations) = corrected_map(period, auxiliary_cloud(auxiliary_key), draws, entropy)

        def weighed(y: Array) -> tuple[Array, Array]:
            logits = jnp.log(belief.weights) + process._log_densities(y, belief)
            return y, jnp.where(belief.weights > 0, logits, -jnp.inf)

        y, logits = weighed(y)
        # Both maps can step past the edge of a bounded support, or between the points of a discrete one.
        off_support = jnp.isfinite(y).all() & ~(logits > -jnp.inf).any()
        y, logits = only_if(off_support, lambda: weighed(draws.nearest(y)), (y, logits))
        belief = Cloud(belief.points, jax.nn.softmax(logits))
        shocks = (y - draws.mean()) * lax.rsqrt(jnp.diag(draws.covariance()))
        return belief, ParticlePaths(
            y, belief.mean(), shocks, belief.effective_size(), off_support, error, iterations
        )

    start_key, key = jax.random.split(key)
    inputs = periods_of(source), _scores(source, resampled) if d == 1 else None, jax.random.split(key, (n, 3))
    return lax.scan(step, process._start(start_key, particles), inputs)[1]


def _scores(source: Source, resampled: bool) -> Float[Array, " time"]:
    """The normal scores of a single series' residuals, whose levels the quantile map keeps."""
    scores = (source.standardised * jnp.sign(source.root * source.metric)[..., 0])[:, 0]
    return ndtri((jax.scipy.stats.rankdata(scores) - 0.5) / len(scores)) if resampled else scores
