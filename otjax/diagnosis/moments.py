"""Moments of the data beside the model's, with the range of the model's own samples of that length."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Bool, Float

from ..definition.model import kinds_of
from ..estimation.record import Estimation
from ..filters.trend_check import stationary_observables
from ..linalg.dynamics import Dynamics
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..statespace.cycles import CycleFilter
from ..statespace.dynamics import observable_dynamics
from ..transport.process import Process

_SAMPLES = 1000


class Moments(NamedTuple):
    """`correlations[j, a, b]` is corr(a_t, b_{t-j})."""

    mean: Float[np.ndarray, "... d"]
    sd: Float[np.ndarray, "... d"]
    correlations: Float[np.ndarray, "... lags d d"]


class Compared(NamedTuple):
    """A series that has a unit root or a trend in the model is taken in changes, as its name says."""

    names: list[str]
    columns: dict[str, Moments]
    #: Cycles have no means to compare.
    filtered: bool

    def table(self) -> pd.DataFrame:
        pairs = list(itertools.combinations(range(len(self.names)), 2))
        rows = [(moment, name) for moment in ("mean", "sd", "autocorrelation") for name in self.names]
        rows += [("correlation", f"{self.names[a]}, {self.names[b]}") for a, b in pairs]
        columns = {
            name: [*mean, *sd, *np.diag(correlations[1]), *(correlations[0][pair] for pair in pairs)]
            for name, (mean, sd, correlations) in self.columns.items()
        }
        table = pd.DataFrame(columns, pd.MultiIndex.from_tuples(rows, names=["moment", "series"]))
        return table.iloc[len(self.names) :] if self.filtered else table


def compared_moments(
    fit: Estimation, lags: int, alpha: float, seed: Seed, cycle: CycleFilter | None = None
) -> Compared:
    """With a filter, the data and the model's samples pass the same one, and `model` the ideal one."""
    values, demean = np.array(fit.sample.values), fit.criterion.model.demean
    seen = ~np.isnan(values)
    Feature.MOMENTS.require(kinds_of(fit.model))
    if cycle is not None and cycle.smoothing is None and not seen.all():
        raise Feature.BANDPASS.refusal(Kind.MISSING_CELLS)
    changes = ~np.asarray(stationary_observables(fit.process._linear_form())) & (cycle is None)
    model: tuple[Any, ...]
    model, drawn = _simulated(fit.process, len(values), changes, lags, as_key(seed))
    samples = np.where(seen, drawn, np.nan)
    samples -= np.nanmean(samples, axis=1, keepdims=True) * demean
    if cycle is not None:
        values, samples = cycle.cycles(values, seen), cycle.cycles(samples, seen)
        covariances = cycle.cross_covariances(observable_dynamics(fit.process._linear_form()), lags)
        sd = np.sqrt(np.diag(covariances[0]))
        model = 0 * sd, sd, covariances / sd / sd[:, None]
    own = _sample_moments(samples, changes, lags)
    # A moment that the holes leave no pair of values for is NaN in every sample.
    lower, upper = (
        Moments(*(np.quantile(part, share, axis=0) for part in own)) for share in (alpha / 2, 1 - alpha / 2)
    )
    columns = {
        "data": _sample_moments(values, changes, lags),
        "model": Moments(*map(np.array, model)),
        "lower": lower,
        "upper": upper,
    }
    pairs = zip(fit.model.observables, changes, strict=True)
    return Compared(
        [f"change in {name}" if change else name for name, change in pairs], columns, cycle is not None
    )


@np.errstate(all="ignore")
def _sample_moments(
    series: Float[np.ndarray, "... time d"], changes: Bool[np.ndarray, " d"], lags: int
) -> Moments:
    """With holes, each product's mean is over the pairs that are there."""
    series = np.where(changes, np.diff(series, axis=-2, prepend=np.nan), series)
    seen, n = ~np.isnan(series), series.shape[-2]
    mean = np.nansum(series, axis=-2) / seen.sum(axis=-2)
    centred = np.where(seen, series - mean[..., None, :], 0.0)

    def products(values: np.ndarray, lag: int) -> np.ndarray:
        return np.swapaxes(values[..., lag:, :], -1, -2) @ values[..., : n - lag, :]

    covariances = np.stack(
        [products(centred, lag) / products(seen * 1.0, lag) * (n - lag) / n for lag in range(lags + 1)],
        axis=-3,
    )
    sd = np.sqrt(np.diagonal(covariances[..., 0, :, :], axis1=-2, axis2=-1))
    mean = np.where(np.abs(mean) < 1e-12 * sd, 0.0, mean)  # What rounding leaves of a mean that was removed.
    return Moments(mean, sd, covariances / (sd[..., :, None] * sd[..., None, :])[..., None, :, :])


@compiled
def _simulated(
    process: Process, n: int, changes: Array, lags: int, key: Array
) -> tuple[tuple[Array, ...], Array]:
    """The model's own moments, and its samples."""
    system = process._linear_form()
    C, D, H, M = observable_dynamics(system)
    # The last period's observables join the states.
    transition = block_diag(C, jnp.zeros((len(H), len(H)))).at[len(C) :, : len(C)].set(H)
    covariances, _ = Dynamics(
        transition, jnp.vstack([D, M]), jnp.hstack([H, -jnp.diag(changes * 1.0)]), M
    ).autocovariances(lags)
    path, sd = jnp.broadcast_to(system.mean(n), (n, len(H))), jnp.sqrt(jnp.diag(covariances[0]))
    mean = jnp.where(changes, jnp.diff(path, axis=0).mean(axis=0), path.mean(axis=0))
    samples = lax.map(
        lambda key: process.simulate(n, seed=key), jax.random.split(key, _SAMPLES), batch_size=100
    )
    return (mean, sd, covariances / sd / sd[:, None]), samples
