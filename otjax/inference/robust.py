"""Refits that do not assume the model: each on a sample from the data's VAR, with a prior tilted anew."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..definition.prior_scores import PriorScores, TiltedPrior
from ..errors import ModelError
from ..estimation.record import TransportEstimation
from ..execution.stepwise import StepwiseTask
from ..runtime.batching import branch
from ..runtime.compilation import compiled
from ..runtime.seeds import as_key, split_key
from ..runtime.status import Status
from .bootstrap import Resampling
from .replicates import Refit, Replicate, failure_notes, usable
from .robust_draws import RobustDraws
from .wild_samples import WildSamples

REFITS = 199
_PILOTS = 200


class _RobustRefits(StepwiseTask):
    """A task for `run_many`. Its evidence is the sample's VAR slopes, which is all that pilots compute."""

    samples: WildSamples
    refit: Refit
    scores: PriorScores | None
    theta: Any
    key: Array
    are_pilots: Any

    def __call__(self, index: Array) -> Replicate:
        sample_key, tilts = _draws(self.key, index, len(self.theta))
        loss = self.refit.loss.on(self.samples.draw(self.refit.loss, self.theta, sample_key))
        if self.scores is not None:
            prior: Any = TiltedPrior(loss.model.prior, self.scores, tilts)
            loss = loss.with_model(dataclasses.replace(loss.model, prior=prior))

        def fitted() -> tuple[Array, Array]:
            optimum = self.refit.minimizer(loss, self.theta)
            return optimum.params, jnp.int32(optimum.status)

        params, status = branch(self.are_pilots, lambda: (self.theta, jnp.int32(Status.OK)), fitted)
        return Replicate(params, loss.var.slopes.ravel(), status)


@compiled
def _draws(key: Array, index: Array, count: int) -> tuple[Array, Array]:
    sample_key, tilt_key = jax.random.split(jax.random.fold_in(key, index))
    return sample_key, jax.random.normal(tilt_key, (count,))


def robust_draws(fit: TransportEstimation, count: int, options: Resampling) -> RobustDraws:
    _ = fit.estimator  # It refuses an auxiliary model whose code has changed.
    theta, samples, scores = np.asarray(fit.theta), WildSamples.of(fit.loss), None
    if fit.minimizer.prior_weight is not None:
        scores = fit.prior_scores
    # The tests draw from the seed's first two keys.
    pilot_key, key = split_key(as_key(options.seed), 4)[2:]
    # The VAR's samples have lost the floor's cut already, and another would double its bias.
    task = _RobustRefits(
        samples,
        Refit.of(fit.criterion.with_fixed_holes(), fit.minimizer),
        scores,
        theta,
        pilot_key,
        np.array(True),
    )
    pilots = _some_usable(options.run(task, _PILOTS, "Intervals, the VAR's bias"))
    mean = np.asarray(pilots.evidence)[usable(pilots)].mean(axis=0).reshape(samples.slopes.shape)
    task = dataclasses.replace(
        task, samples=samples.less_bias(fit.loss, mean), key=key, are_pilots=np.array(False)
    )
    refits = _some_usable(options.run(task, count, "Intervals, bootstrap samples"))
    held = np.zeros(len(theta), bool) if scores is None else np.asarray(scores.has_score)
    notes = tuple(failure_notes(refits, "refits for the intervals"))
    return RobustDraws(theta, np.asarray(refits.params)[usable(refits)], _free_directions(fit, held), notes)


def _some_usable(refits: Replicate) -> Replicate:
    if not usable(refits).any():
        raise ModelError(
            f"All {len(refits.status)} fits to samples from the data's VAR failed. Check that the fit "
            "converged, and that the VAR has few enough lags for the sample."
        )
    return refits


def _free_directions(fit: TransportEstimation, held: Bool[np.ndarray, " k"]) -> Float[np.ndarray, "free k"]:
    """Directions that neither the data nor a prior resist. A refit stays put along them, and looks exact."""
    root, whiten, active = (
        np.asarray(getattr(fit.sensitivity.information, name)) for name in ("root", "whiten", "active")
    )
    scale = np.maximum(np.abs(fit.theta), 0.01)
    unseen = np.linalg.svd((np.eye(len(scale)) - whiten.T @ root.T) / scale[:, None])[0][:, : np.sum(~active)]
    _, resistance, combinations = np.linalg.svd(unseen * held[:, None], full_matrices=False)
    return combinations[resistance < 1e-6] @ unseen.T * scale
