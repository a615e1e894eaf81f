"""The particle transport filter, with names and dates."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..errors import ModelError, OtjaxError, listed, warn
from ..runtime.arguments import check_choice, check_count
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..sample.intake import Intake
from ..sample.missing import has_holes
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import VAR, Auxiliary, Residuals
from ..transport.auxiliary_checks import check_residuals
from ..transport.auxiliary_choice import choose_auxiliary
from ..transport.description import source_for
from ..transport.map import Source
from ..transport.weights import COSTS, weight_root
from .ot_filter import FilterResult
from .particles.entropic_map import Entropy, default_epsilon
from .particles.gaussian import as_nonlinear, pruned_as_nonlinear
from .particles.memory import check_memory
from .particles.processes import HiddenProcess, NonlinearModel
from .particles.regimes import RegimeModel
from .particles.scan import ParticlePaths, particle_paths
from .trend_check import check_trends

#: With fewer effective particles than this, the filtered state is little more than one draw.
_COLLAPSE = 2.0


@dataclasses.dataclass(frozen=True, repr=False)
class ParticleResult(FilterResult):
    """As `FilterResult`, but `shocks` are the coupled series' prediction errors over their s.d.

    `diagnostics` has a row a period: `effective_sample_size` after the update, where there are
    particles; `off_support`; and for several observables `sinkhorn_error` and `sinkhorn_iterations`.
    """

    diagnostics: pd.DataFrame


def particle_ot_filter(
    model: NonlinearModel | RegimeModel | StateSpace | PrunedStateSpace,
    data: Any,
    *,
    lags: int | str | None = None,
    particles: int = 1000,
    seed: Seed = 0,
    auxiliary: Auxiliary | None = None,
    auxiliary_draws: str | None = None,
    cost: str = "euclidean",
    resample_below: float = 0.5,
    epsilon: float | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 2000,
) -> ParticleResult:
    """Run the transport filter of a non-linear or non-Gaussian model.

    Each period it resamples if need be, predicts, transports the residual, and updates by Bayes' rule at
    the coupled value. With one observable the map is from quantile to quantile. With several, a Gaussian
    map matches the mean and covariance, and an entropic map by Sinkhorn's algorithm corrects it. The
    result's `shocks` are the coupled series' prediction errors over their s.d.

    It warns, with the dates, if the effective sample size falls below 2, if Sinkhorn's algorithm does not
    settle, or if the map leaves the model's support, in which case the nearest draw is used. `diagnostics`
    has all three by date.

    Args:
        model: A `NonlinearModel`, a `RegimeModel`, or a DSGE's state space with measurement noise, at
            first or second order.
        data, lags, auxiliary, cost: As in `ot_filter`.
        particles: With several observables, time and memory grow with its square.
        seed: For the particles.
        auxiliary_draws: Take the standardised residuals to be "gaussian", or "resampled" from themselves.
            By default they are resampled, but for a `StateSpace`, whose filter then tends to `ot_filter`.
        resample_below: Resample when the effective sample size is under this share of the particles.
        epsilon: The entropy weight, as a share of a series' variance. By default it is
            2.5 particles^(-2 / (d + 4)) for d observables, a fifth of that if resampled, and at most 1.
        tolerance: The L1 error in the plan's marginals at which Sinkhorn's algorithm stops.
        max_iterations: Its most iterations in a period.
    """
    process = as_nonlinear(model) if isinstance(model, StateSpace) else model
    if isinstance(model, PrunedStateSpace):
        process = pruned_as_nonlinear(model)
    if not isinstance(process, HiddenProcess):
        raise ModelError(
            f"Expected a NonlinearModel, a RegimeModel or a StateSpace, not {type(model).__name__}. For a "
            "model, pass model.state_space(params); a conditional model needs only otjax.ot_filter."
        )
    d, count = process._dimension, check_count("particles", particles, max(10, 2 * process._dimension))
    if auxiliary_draws is None:
        auxiliary_draws = "gaussian" if isinstance(model, StateSpace) else "resampled"
    check_choice("auxiliary_draws", auxiliary_draws, ("gaussian", "resampled"))
    check_choice("cost", cost, COSTS)
    threshold, resampled = _share("resample_below", resample_below), auxiliary_draws == "resampled"
    entropy = Entropy.of(
        _share("epsilon", default_epsilon(count, d, resampled) if epsilon is None else epsilon),
        _share("tolerance", tolerance),
        check_count("max_iterations", max_iterations),
    )

    sample = Intake(process.observables, d).sample(data)
    table = sample.table
    if has_holes(sample.mask):
        raise Feature.PARTICLES.refusal(Kind.MISSING_CELLS)
    auxiliary = choose_auxiliary(lags, auxiliary, getattr(model, "auxiliary", None) or VAR(), sample)
    check_memory(
        count, 0 if d == 1 else min(count, len(table)) if resampled else count, len(process.states) + d
    )
    residuals, source = _source(auxiliary, sample.values, cost)
    check_residuals(sample, auxiliary, residuals)
    if isinstance(model, StateSpace):
        check_trends(model, sample)
    paths = jax.tree.map(
        np.array, particle_paths(process, source, as_key(seed), count, resampled, threshold, entropy)
    )

    diagnostics = pd.DataFrame(dict(list(paths._asdict().items())[3:]), table.index)
    if isinstance(model, RegimeModel):
        del diagnostics["effective_sample_size"]
    if d == 1:
        del diagnostics["sinkhorn_error"], diagnostics["sinkhorn_iterations"]
    _refuse_breakdown(paths, table.index)
    _warn_of_trouble(diagnostics, count, tolerance)
    return ParticleResult(
        table,
        sample.dated(paths.coupled),
        sample.dated(paths.states[:, : len(model.states)], model.states),
        sample.dated(paths.shocks),
        sample.dated(residuals.errors),
        auxiliary,
        diagnostics,
    )


def _share(name: str, value: Any) -> Any:
    if not isinstance(value, int | float | np.number) or not 0 < value <= 1:
        raise OtjaxError(f"{name} must be a number above 0 and at most 1, not {value!r}.")
    return np.array(value, float)


@compiled
def _source(auxiliary: Auxiliary, data: Array, cost: str) -> tuple[Residuals, Source]:
    residuals = auxiliary.residuals(data)
    return residuals, source_for(residuals, weight_root(None, data.var(axis=0)), cost)


def _refuse_breakdown(paths: ParticlePaths, dates: pd.Index) -> None:
    sound = np.isfinite(np.hstack([paths.coupled, paths.states, paths.shocks])).all(axis=1)
    if sound.all():
        return
    row = sound.argmin()
    if np.isfinite(paths.shocks[row]).all() and np.isnan(paths.effective_sample_size[row]):
        raise ModelError(
            f"The particles collapsed at {_dated(dates[[row]])}: their weights are zero or not finite. "
            "Check that log_density is the density of observe's draws, and minus infinity, not NaN, "
            "off its support."
        )
    raise ModelError(
        f"The model's draws at {_dated(dates[[row]])} are not all finite, or do not vary. Look for an "
        "explosive state, or a root or logarithm of a negative number, in initial, transition and observe."
    )


def _warn_of_trouble(diagnostics: pd.DataFrame, particles: int, tolerance: float) -> None:
    dates = diagnostics.index
    sizes, errors = diagnostics.get("effective_sample_size"), diagnostics.get("sinkhorn_error")
    if sizes is not None and (sizes < _COLLAPSE).any():
        warn(
            f"The particles collapsed at {_dated(dates[sizes < _COLLAPSE])}: the effective sample size "
            f"fell to {sizes.min():.1f} of {particles}, so the states are unreliable there and just after. "
            "Use more particles or more measurement noise, or for outliers auxiliary_draws='resampled'."
        )
    if errors is not None and (errors > tolerance).any():
        warn(
            f"Sinkhorn's algorithm did not converge at {_dated(dates[errors > tolerance])}: its error "
            f"reached {errors.max():.2g}, for a tolerance of {tolerance:g}. Raise max_iterations or epsilon."
        )
    if diagnostics["off_support"].any():
        warn(
            f"At {_dated(dates[diagnostics['off_support']])} the map gave a value that the model cannot "
            "produce, so its nearest draw was used. That is expected of discrete or bounded observables; "
            "for others, check log_density."
        )


def _dated(dates: pd.Index) -> str:
    is_numbered = pd.api.types.is_integer_dtype(dates) and dates.max() < 1600
    return f"row {listed(dates + 1, 6)}" if is_numbered else listed(dates, 6)
