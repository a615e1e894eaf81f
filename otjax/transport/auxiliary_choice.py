"""The auxiliary model that suits a process, and the one that a call's `lags` and `auxiliary` ask for."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import OtjaxError
from ..linalg.factor import factorize
from ..linalg.riccati import variance_floor
from ..runtime.arguments import check_choice
from ..runtime.compilation import compiled
from ..runtime.status import Status
from ..runtime.wording import spelled
from ..sample.intake import Sample
from ..statespace.state_space import StateSpace, observable_dynamics
from .auxiliary import VAR, Auxiliary
from .auxiliary_checks import check_values
from .coupling import Process
from .var_diagnostics import criteria_around
from .vecm import VECM


def choose_auxiliary(
    lags: int | str | None, auxiliary: Auxiliary | None, default: Auxiliary, sample: Sample | None = None
) -> Auxiliary:
    """With a sample, `lags` may name a criterion, and a model too large for the sample is refused."""
    chosen = default if auxiliary is None else auxiliary
    if not isinstance(chosen, Auxiliary):
        raise OtjaxError(f"auxiliary must be an auxiliary model, such as otjax.VAR(4), not {chosen!r}.")
    if lags is not None:
        if not hasattr(chosen, "lags"):
            raise OtjaxError(f"The auxiliary {chosen} has no lags to set. Leave {spelled('lags')} out.")
        if isinstance(lags, str) and sample is not None:
            check_choice("lags, if not a number,", lags.lower(), ("aic", "bic"))
            criteria = criteria_around(chosen if isinstance(chosen, VAR) else VAR(), sample)
            lags = int(criteria[lags.lower()].idxmin())
        chosen = dataclasses.replace(chosen, lags=lags)  # type: ignore[call-arg]
    if sample is not None:
        check_values(~np.isnan(sample.values), sample.table.columns, chosen)
    return chosen


def auxiliary_for_levels(process: Process) -> VECM | None:
    """For a state space whose observables have a unit root or a trend, unless it sets its own start."""
    if not isinstance(process, StateSpace) or process.initial is not None or process.status != Status.OK:
        return None
    C = np.asarray(process.C)
    has_unit_root = np.isfinite(C).all() and np.abs(np.linalg.eigvals(C) - 1).min() < 1e-6
    if not has_unit_root and process.trend is None:
        return None
    levels, trends, drifts = (np.asarray(count).item() for count in _count_trends(process))
    return VECM(trends=trends, drift=drifts) if levels or drifts else None


@compiled
def _count_trends(system: StateSpace) -> tuple[Array, Array, Array]:
    """Whether unit roots set an observable's level, how many of them shocks move, and whether any grows."""
    C, D, H, M = dynamics = observable_dynamics(system)
    lasting = H @ dynamics.long_run().unit_projector
    levels = jnp.sum(lasting**2, axis=1) > 1e-12 * jnp.sum(H**2, axis=1)
    trends = factorize((lasting @ D) @ (lasting @ D).T, floor=variance_floor(C, D, H, M)).active.sum()
    return levels.any(), trends, (system.trend is not None) | (system.drift is not None) & levels.any()
