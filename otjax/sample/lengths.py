"""The few lengths to which samples are padded, so that a few more periods compile nothing."""

import math
from typing import Any

import numpy as np

#: Each is a quarter above the last. Beyond them a fit takes so long that compiling matters little.
_LENGTHS = tuple(8 * math.ceil(8.5 * 1.25**step) for step in range(16))


def padded_length(periods: int) -> int | None:
    """None for a sample too long to pad."""
    return next((length for length in _LENGTHS if length >= periods), None)


def padded(series: Any, length: int, fill: float = 0.0) -> Any:
    """With more rows, up to that length."""
    series = np.asarray(series)
    return np.concatenate([series, np.full((length - len(series), *series.shape[1:]), fill, series.dtype)])
