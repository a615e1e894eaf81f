"""How the loss weighs the gap, and the transport cost that may use the weights W."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ..errors import OtjaxError, listed, suggestion
from ..linalg.factor import factorize
from ..runtime.arguments import check_choice
from ..runtime.status import is_traced
from .auxiliary import VARFit, stack_lags

COSTS = ("euclidean", "weighted")


class Whitened(eqx.Module):
    """Stands for `weights="whitened"` among arrays, where a string cannot."""


Weights: TypeAlias = Float[Array, "d d"] | Whitened | None


class Weighting(NamedTuple):
    """The linear map from gaps u to the terms f_t' root, whose squares the loss adds up.

    f_t = u_t - sum_j Psi_j u_{t-j} for the whitened loss, and f_t = u_t, with no `slopes`, for the paper's.
    A series' own statistic is the sum of its f_t^2, times its entry in `each`.
    """

    root: Float[Array, "d d"]
    each: Float[Array, " d"]
    slopes: Float[Array, "lagged d"] | None

    @staticmethod
    def of(weights: Weights, variances: Float[Array, " d"], var: VARFit | None) -> "Weighting":
        """`var` is the data's, which only the whitened loss needs."""
        if not isinstance(weights, Whitened):
            root = weight_root(weights, variances)
            return Weighting(root, jnp.sum(root**2, axis=1), None)
        assert var is not None
        return Weighting(factorize(var.Sigma).whiten.T, 1 / jnp.diag(var.Sigma), var.slopes)

    def __call__(self, gaps: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        return self.filtered(gaps) @ self.root

    def filtered(self, gaps: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        if self.slopes is None:
            return gaps
        lags = functools.partial(stack_lags, lags=len(self.slopes) // gaps.shape[-1])
        return gaps - jnp.vectorize(lags, signature="(t,d)->(t,k)")(gaps) @ self.slopes

    def statistics(self, gap: Float[Array, "time d"]) -> Float[Array, " rows"]:
        """n Q_n, then each series' own statistic."""
        filtered = self.filtered(gap)
        return jnp.append(jnp.sum((filtered @ self.root) ** 2), jnp.sum(filtered**2, axis=0) * self.each)


def weight_root(weights: Weights, variances: Float[Array, " d"]) -> Float[Array, "d d"]:
    """The lower triangular root of W, which is diag(1 / variances) unless the user gave one."""
    if weights is None or isinstance(weights, Whitened):
        return jnp.diag(lax.rsqrt(variances))
    return jnp.linalg.cholesky(weights)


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
    except (TypeError, ValueError):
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
