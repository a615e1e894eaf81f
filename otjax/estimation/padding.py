"""Samples padded to one of a few lengths, so that a few more periods compile nothing.

Users and light computations see the true length. Programs that are costly to compile take `padded(loss)`.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from ..runtime.status import is_traced
from ..sample.missing import Mask, has_holes
from ..transport.auxiliary import VAR
from .loss import Estimator, Loss

#: Each is a quarter above the last. Beyond them a fit takes so long that compiling matters little.
_LENGTHS = tuple(8 * math.ceil(8.5 * 1.25**step) for step in range(16))


def loss_for(estimator: Estimator, data: Float[Array, "time d"]) -> Loss:
    """`estimator.loss(data)`, by a program that serves the nearby lengths too."""
    n, length = len(data), _padded_length(estimator, len(data))
    if length is None:
        return estimator.loss(data)
    wide = dataclasses.replace(estimator, mask=_padded_mask(estimator.mask, data.shape, length))
    return _resized(wide.loss(pad_rows(data, length)), lambda series: np.asarray(series)[:n], estimator.mask)


def padded(loss: Loss) -> Loss:
    """The same function of the parameters."""
    if (length := _padded_length(loss, len(loss.data))) is None:
        return loss
    return _resized(
        loss, lambda series: pad_rows(series, length), _padded_mask(loss.mask, loss.data.shape, length)
    )


def pad_rows(series: Any, length: int) -> Any:
    wide = np.zeros((length, *series.shape[1:]), series.dtype)
    wide[: len(series)] = series
    return wide


def _padded_length(setup: Estimator | Loss, n: int) -> int | None:
    """None where the end of the sample matters: to a trend, to EM, or to a user's own code."""
    if (
        type(setup.auxiliary) is not VAR
        or not setup.model.linear
        or has_holes(setup.mask)
        or is_traced(setup)
    ):
        return None
    return next((length for length in _LENGTHS if length >= n), None)


def _padded_mask(mask: Mask | None, shape: tuple[int, ...], length: int) -> Mask:
    counted = np.ones(shape, bool) if mask is None else mask.counted
    return Mask(None, pad_rows(counted, length), 0, np.arange(length) < shape[0])


def _resized(loss: Loss, resize: Callable[[Any], Any], mask: Mask | None) -> Loss:
    old = loss.description
    description = old._replace(
        data=resize(old.data),
        residuals=old.residuals._replace(errors=resize(old.residuals.errors)),
        source=old.source._replace(standardised=resize(old.source.standardised)),
    )
    weighting = loss.weighting._replace(counted=None if mask is None else mask.counted)
    return dataclasses.replace(loss, description=description, mask=mask, weighting=weighting)
