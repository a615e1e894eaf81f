"""The three-factor affine term structure model of Ang and Piazzesi (2003), in percent a month."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..definition.equations import Params
from ..definition.info import ModelInfo
from ..definition.model import Model, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter
from ..errors import ModelError, OtjaxError, listed, warn
from ..fits.base_fit import BaseFit
from ..linalg.recursion import lag, propagate
from ..linalg.stein import is_stable
from ..priors import normal
from ..runtime.arguments import check_count
from ..runtime.compilation import compiled
from ..runtime.status import Status, require
from ..sample.columns import numbered
from ..sample.intake import SIMULATED
from ..statespace.state_space import StateSpace

_FACTORS = (1, 2, 3)
_PERSISTENCE = {1: 0.9, 2: 0.8, 3: 0.6}


@dataclasses.dataclass(frozen=True)
class YieldDecomposition:
    """yields = expected_short_rates + term_premia, in percent a month, a column a maturity.

    `yields` are the model's at the filtered factors. `expected_short_rates` averages the one-month
    rates expected over the bond's life. The premium includes the convexity term.
    """

    yields: pd.DataFrame
    expected_short_rates: pd.DataFrame
    term_premia: pd.DataFrame


def affine_term_structure(*, maturities: Iterable[int] = (1, 12, 24, 36, 48, 60)) -> Model:
    """Zero-coupon yields `y<months>` in percent a month, moved by three factors and no other error.

    The factors follow F_t = rho F_{t-1} + v_t, and c_Q + rho_Q F_{t-1} + v_t under the risk-neutral
    measure. The short rate is delta_0 + delta_1' F_t. The priors are the paper's, and their means
    the defaults. There are several local optima: estimate with `starts=16`.

    `rho_11` to `rho_33` must be a stable matrix. `rho_Q` is lower triangular with its diagonal in [-1, 1],
    and the loadings `delta_1` are not negative. Maturities beyond those fitted are an extrapolation.
    """
    return _model(_checked(maturities))


def yield_decomposition(fit: Any, *, maturities: Iterable[int] | None = None) -> YieldDecomposition:
    """Expected short rates and term premia from a fit of `affine_term_structure`.

    `maturities`, in months, need not be those that were fitted.
    """
    if not isinstance(fit, BaseFit) or fit.model.check_data is not _check_units:
        raise ModelError("Give a fit of otjax.models.affine_term_structure(), as otjax.estimate returns it.")
    fitted = (int(name[1:]) for name in fit.model.observables)
    months = _checked(fitted if maturities is None else maturities)
    params = {name: np.array(value) for name, value in (fit.model.fixed | dict(fit.params)).items()}
    factors = fit.filtered.states  # type: ignore[attr-defined]
    yields, expected = (
        pd.DataFrame(np.array(rates), factors.index, [f"y{month}" for month in months])
        for rates in _yields_and_expectations(months, params, factors.to_numpy())
    )
    return YieldDecomposition(yields, expected, yields - expected)


def _checked(maturities: Iterable[int]) -> tuple[int, ...]:
    given = maturities if isinstance(maturities, Iterable) else [maturities]
    months = tuple(check_count("A maturity, in months,", month) for month in given)
    if not months or len(set(months)) < len(months):
        raise OtjaxError(f"maturities must be distinct months, such as (1, 12, 60), not {months}.")
    return months


@functools.cache
def _model(months: tuple[int, ...]) -> Model:
    def persistence(stem: str, row: int, column: int) -> Parameter:
        mean = _PERSISTENCE[row] if row == column else 0.0
        # The diagonal of rho_Q holds its roots, and an explosive one makes long yields diverge.
        limit = 1.0 if stem == "rho_Q" and row == column else np.inf
        return Parameter(f"{stem}_{row}{column}", mean, lower=-limit, upper=limit, prior=normal(mean, 0.2))

    pairs = list(itertools.product(_FACTORS, _FACTORS))
    parameters = [
        *(persistence("rho_Q", row, column) for row, column in pairs if row >= column),
        *(Parameter(f"delta_1_{i}", 0.01, lower=0, prior=normal(0.01, 0.1)) for i in _FACTORS),
        Parameter("delta_0", 0.4, prior=normal(0.4, 0.2)),
        *(Parameter(f"c_Q_{i}", 0.0, prior=normal(0, 1)) for i in _FACTORS),
        *(persistence("rho", row, column) for row, column in pairs),
    ]
    labels = {f"y{month}": f"{month}-month yield, % a month" for month in months}
    model = Model(
        functools.partial(_state_space, months),
        parameters,
        list(labels),
        info=ModelInfo("Affine term structure", labels),
        check_data=_check_units,
    )
    return with_origin(model, Origin("affine_term_structure", {"maturities": list(map(int, months))}))


def _state_space(months: tuple[int, ...], p: Params) -> StateSpace:
    rho = _rho(p)
    return StateSpace(
        *_yield_coefficients(months, p),
        None,
        rho,
        jnp.eye(3),
        states=numbered("factor", 3),
        shocks=numbered("eps", 3),
        status=require(is_stable(rho), Status.NOT_STATIONARY),
    )


def _rho(p: Params) -> Float[Array, "3 3"]:
    return jnp.array([[p[f"rho_{i}{j}"] for j in _FACTORS] for i in _FACTORS])


def _yield_coefficients(months: tuple[int, ...], p: Params) -> tuple[Array, Array]:
    """The a_n and b_n of y_n = a_n + b_n' F."""
    rho_Q = jnp.array([[p[f"rho_Q_{i}{j}"] if i >= j else 0.0 for j in _FACTORS] for i in _FACTORS])
    n, exposure = np.array(months), _summed_short_rates(rho_Q, p, max(months))
    # The convexity term is quadratic in rates, so percent leaves it a factor of 100 too large.
    steps = exposure @ jnp.array([p[f"c_Q_{i}"] for i in _FACTORS]) - jnp.sum(exposure**2, axis=1) / 200
    return p["delta_0"] + jnp.cumsum(lag(steps))[n - 1] / n, exposure[n - 1] / n[:, None]


def _summed_short_rates(transition: Array, p: Params, longest: int) -> Float[Array, "longest 3"]:
    """How the sum of the next 1, 2, ... expected short rates loads on the factors."""
    delta_1 = jnp.array([p[f"delta_1_{i}"] for i in _FACTORS])
    return propagate(transition.T, jnp.tile(delta_1, (longest, 1)))


@compiled
def _yields_and_expectations(months: tuple[int, ...], p: Params, factors: Array) -> tuple[Array, Array]:
    n, (a, b) = np.array(months), _yield_coefficients(months, p)
    expected = _summed_short_rates(_rho(p), p, max(months))[n - 1] / n[:, None]
    return a + factors @ b.T, p["delta_0"] + factors @ expected.T


def _check_units(table: pd.DataFrame) -> None:
    """In percent a month, US yields have averaged under 1 and changed by under 0.06 a month."""
    if table.attrs.get(SIMULATED):
        return
    suspect = (table.mean() > 1.5) | (table.diff().std() > 0.12)
    if suspect.any():
        warn(
            f"The yields {listed(table.columns[suspect])} look like percent a year: they average "
            f"{table.loc[:, suspect].mean(axis=None):.3g}. The model takes percent a month, so divide by 12."
        )
