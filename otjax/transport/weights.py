"""The weights W of the loss, and the transport cost that may use them."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ..errors import OtjaxError, listed, suggestion
from ..linalg import lapack
from ..runtime.arguments import check_choice
from ..runtime.status import is_traced

COSTS = ("euclidean", "weighted")


class Whitened(eqx.Module):
    """Stands for `weights="whitened"` among arrays, where a string cannot."""


type Weights = Float[Array, "d d"] | Whitened | None


def weight_root(weights: Weights, variances: Float[Array, " d"]) -> Float[Array, "d d"]:
    """The lower triangular root of W, which is diag(1 / variances) unless the user gave one."""
    if weights is None or isinstance(weights, Whitened):
        return jnp.diag(lax.rsqrt(variances))
    return lapack.cholesky(weights)


def weight_matrix(weights: Any, observables: Any) -> Any:
    """The user's weights, by name or in order, as a checked matrix; or `Whitened`."""
    if weights is None:
        return None
    if isinstance(weights, str):
        check_choice("weights, if not numbers,", weights, ["whitened"])
        return Whitened()
    names, d = list(observables), len(observables)
    if is_traced(weights):
        return jnp.diag(weights) if weights.ndim == 1 else weights
    if isinstance(weights, pd.DataFrame):
        _check_names(weights.index, names)
        _check_names(weights.columns, names)
        weights = weights.loc[names, names]
    elif isinstance(weights, Mapping | pd.Series):
        _check_names(list(weights.keys()), names)
        weights = [weights[name] for name in names]
    try:
        matrix = np.array(weights, float)
    except TypeError, ValueError:
        matrix = np.zeros(())
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape != (d, d):
        raise OtjaxError(
            f"weights must hold a number for each of {listed(names)}, or be a {d} by {d} matrix."
        )
    for name, weight in zip(names, np.diag(matrix), strict=True):
        if not 0 < weight < np.inf:
            raise OtjaxError(f"The weight of '{name}' is {weight:g}, but must be positive and finite.")
    scaled = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    if not np.allclose(scaled, scaled.T) or np.linalg.eigvalsh(scaled)[0] <= 1e-12:
        raise OtjaxError("A matrix of weights must be symmetric and positive definite.")
    return matrix


def _check_names(given: Any, names: list[str]) -> None:
    for name in given:
        if name not in names:
            raise OtjaxError(f"weights names '{name}', which is not an observable. {suggestion(name, names)}")
    if missing := [name for name in names if name not in given]:
        raise OtjaxError(f"weights has no entry for {listed(missing)}. Give one for every observable.")
