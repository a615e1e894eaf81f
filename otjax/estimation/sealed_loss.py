"""The loss as searches and inference take it: padded to one of a few lengths, with the padding out of reach.

So a few more periods compile nothing. Users and light computations take `unsealed`, of the true length.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.prior_scores import TiltedPrior
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.status import is_traced
from ..sample.lengths import padded, padded_length
from ..sample.missing import Mask, has_holes
from ..transport.auxiliary import VAR, Residuals, VARFit
from ..transport.description import Description, source_for
from ..transport.map import Source
from ..transport.process import Filter
from ..transport.var_with_holes import redraw_holes
from ..transport.weighting import Weighting
from ..transport.weights import Weights, weight_root
from .loss import Estimator, Loss, LossVariant
from .rows import Rows


class SealedLoss(LossVariant):
    """Its series are `Rows`. `SealedLoss(loss)` has no padding."""

    _loss: Loss

    def __init__(self, loss: Loss) -> None:
        self._loss = loss

    @staticmethod
    def of(estimator: Estimator, data: Float[Array, "time d"]) -> SealedLoss:
        """There is no padding where the sample's end matters: to a trend, or to a user's own code."""
        length = padded_length(len(data))
        is_plain = not (estimator.auxiliary._kinds or Kind.NON_LINEAR in estimator.model.kinds)
        if length is None or not is_plain or is_traced(estimator):
            return SealedLoss(estimator.loss(data))
        mask = _padded_mask(estimator.mask, data, length)
        return _on(dataclasses.replace(estimator, mask=mask), Rows(padded(data, length), mask.present))

    def widened(self) -> SealedLoss:
        """With padding after a VAR around a trend has described the sample. It serves this sample alone."""
        loss, length = self._loss, padded_length(len(self._loss.data))
        is_padded = loss.mask is not None and loss.mask.present is not None
        suits = Kind.TREND_VAR in loss.auxiliary._kinds and Kind.NON_LINEAR not in self.model.kinds
        if length is None or is_padded or not suits:
            return self
        mask = _padded_mask(loss.mask, loss.data, length)
        return SealedLoss(_resized(loss, mask, lambda series: padded(series, length)))

    def on(self, sample: Rows) -> SealedLoss:
        """The same loss on another sample of this length."""
        return _on(self._loss.estimator, sample)

    def with_model(self, model: ArrayModel) -> SealedLoss:
        return self._with(model=model)

    def with_fixed_holes(self) -> SealedLoss:
        """Other samples then lose this one's cells at the bounds, and not their own."""
        return self._with(mask=self._loss.mask and dataclasses.replace(self._loss.mask, censoring=None))

    def sample_alone(self) -> SealedLoss:
        """Without the model and the weights, so that a program which needs neither serves every loss."""
        return self._with(model=None, weights=None, weighting=None)

    def in_common_form(self) -> SealedLoss:
        """Weights and a tilt of the prior become data, so one search serves the fit and every bootstrap."""
        loss, model = self.widened()._loss, self.model
        if not isinstance(model.prior, TiltedPrior):
            model = dataclasses.replace(model, prior=TiltedPrior.upright(model.prior))  # type: ignore[arg-type]
        weighting = loss.weighting.switchable(loss.description.var)
        return SealedLoss(loss)._with(model=model, mask=None, weights=None, weighting=weighting)

    def unsealed(self) -> Loss:
        loss = self._loss
        if loss.mask is None or loss.mask.present is None:
            return loss
        n = np.count_nonzero(np.asarray(loss.mask.present))
        return _resized(loss, loss.mask.unpadded(), lambda series: np.asarray(series)[:n])

    @property  # type: ignore[misc]
    def model(self) -> ArrayModel:  # type: ignore[override]
        return self._loss.model

    @property
    def whitened(self) -> bool:
        return self._loss.whitened

    @property
    def data(self) -> Rows:
        return self._rows(self._loss.data)

    @property
    def errors(self) -> Rows:
        """The auxiliary model's residuals."""
        return self._rows(self._loss.residuals.errors)

    @property
    def var(self) -> VARFit:
        assert self._loss.description.var is not None
        return self._loss.description.var

    @property
    def regressors(self) -> Rows:
        return self._rows(self.var.regressors(self._loss.data))

    @property
    def counted(self) -> Rows:
        """One in each cell that the loss counts."""
        counted = self._loss.weighting.counted
        return self._rows(jnp.ones_like(self._loss.data) * (1 if counted is None else counted))

    @property
    def seen(self) -> Rows | None:
        """None if no cell is missing."""
        mask = self._loss.mask
        return None if mask is None or mask.seen is None else self._rows(mask.seen)

    @property
    def is_censored(self) -> bool:
        return self._loss.mask is not None and self._loss.mask.censoring is not None

    def cells_at_bounds(self, sample: Rows | None = None) -> Int[Array, ""]:
        """How many the data have, or else that sample."""
        mask = self._loss.mask
        assert mask is not None and mask.censoring is not None
        return jnp.sum(mask.censoring.seen & ~(mask if sample is None else mask.on(sample._values)).seen)

    def completed(self, key: Array) -> Rows:
        """The data with draws in the holes. Smoothed values there would be too calm."""
        mask = self._loss.mask
        if mask is None or mask.seen is None:
            return self.data
        return self._rows(redraw_holes(self.var, self._loss.data, mask, key))

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        return self._loss.terms(theta)

    def terms_of(self, gaps: Rows) -> Float[Array, "... terms"]:
        """The `terms` of a gap, or of each in a stack."""
        return self._loss.weighting(gaps._values).reshape(*gaps._values.shape[:-2], -1)

    def weighed(self, gaps: Rows) -> Rows:
        """The terms whose squares the loss adds up."""
        return self._rows(self._loss.weighting(gaps._values))

    def weighed_by_series(self, gaps: Rows) -> Rows:
        return self._rows(self._loss.weighting.by_series(gaps._values))

    def weighed_jointly(self, errors: Rows) -> Rows:
        """As `weighed`, for series that need no filtering by the VAR."""
        return self._rows(self._loss.weighting.jointly(errors._values))

    def statistics(self, gap: Rows) -> Float[Array, " rows"]:
        """n Q_n, then each series' own statistic."""
        return self._loss.weighting.statistics(gap._values)

    def _rows(self, series: Any) -> Rows:
        return Rows(series, self._loss.mask and self._loss.mask.present)

    def _with(self, **parts: Any) -> SealedLoss:
        return SealedLoss(dataclasses.replace(self._loss, **parts))


class Paths(NamedTuple):
    coupled: Rows
    states: Rows
    shocks: Rows
    statistics: Float[Array, " rows"]


def paths_of(loss: SealedLoss, solved: Filter) -> Paths:
    return _paths(solved, loss._loss.source, loss.data, loss._loss.weighting)


@compiled
def _paths(solved: Filter, source: Source, data: Rows, weighting: Weighting) -> Paths:
    coupled, states, shocks = map(data._with, solved.run(source)[:3])
    return Paths(coupled, states, shocks, weighting.statistics((coupled - data)._values))


def _padded_mask(mask: Mask | None, data: Any, length: int) -> Mask:
    return (mask or Mask(None, np.ones(data.shape, bool), 0)).padded(length)


def _resized(loss: Loss, mask: Mask | None, resize: Callable[[Any], Any]) -> Loss:
    """With this mask, and each series at its length."""
    old, var = loss.description, loss.description.var
    assert var is not None
    data, errors, standardised, anchor, roots = jax.tree.map(
        resize,
        (old.data, old.residuals.errors, old.source.standardised, old.source.anchor, loss.weighting.roots),
    )
    description = old._replace(
        data=data,
        residuals=old.residuals._replace(errors=errors),
        var=var._replace(mean=resize(var.mean)) if len(var.mean) > 1 else var,
        source=old.source._replace(standardised=standardised, anchor=anchor),
    )
    weighting = loss.weighting._replace(counted=None if mask is None else mask.counted, roots=roots)
    return dataclasses.replace(loss, description=description, mask=mask, weighting=weighting)


def _on(estimator: Estimator, data: Rows) -> SealedLoss:
    if data._present is None or has_holes(estimator.mask):
        return SealedLoss(estimator.loss(data._values))
    model, auxiliary, weights = estimator.model, estimator.auxiliary, estimator.weights
    cost, mask = estimator.cost, estimator.mask
    description, weighting = _describe(data, auxiliary, weights, cost, mask, model.demean)
    return SealedLoss(Loss(model, description, mask, weights, weighting, auxiliary, cost))


@compiled
def _describe(
    data: Rows, auxiliary: VAR, weights: Weights, cost: str, mask: Mask, demean: bool
) -> tuple[Description, Weighting]:
    data = data - data.mean() if demean else data
    deviations = data - data.mean()
    regressors, variances = deviations.lags(auxiliary.lags), (deviations**2).mean()
    slopes = regressors.coefficients(deviations)
    errors = deviations - regressors @ slopes
    var = VARFit(data.mean()[None], errors.cross(errors) / data.count, slopes)
    residuals = Residuals(errors._real, var.Sigma)
    source = source_for(residuals, weight_root(weights, variances), cost)
    return Description(data._values, residuals, var, variances, source, None), Weighting.of(
        weights, variances, var, mask
    )
