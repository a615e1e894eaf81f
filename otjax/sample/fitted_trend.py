"""The line or mean that is fitted to a series."""

import numpy as np

from ..errors import DataError


def fitted_trend(values: np.ndarray, degree: int, step: str) -> np.polynomial.Polynomial:
    """The least-squares polynomial in the row's number. `step` says what it is for, in an error."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= degree + 1:
        raise DataError(f"Cannot {step}: it has {len(known)} values in the sample. Choose a longer one.")
    return np.polynomial.Polynomial.fit(known, values[known], degree)
