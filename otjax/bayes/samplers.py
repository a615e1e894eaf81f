"""The quasi-posterior of the transport loss, and the ordinary posterior, by one sampler."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..definition.model import Model, ParamsLike, check_model
from ..errors import ModelError, listed
from ..estimation.criterion import Criterion, Objective
from ..estimation.deviance import Deviance, quickest_total
from ..fits.estimate import estimate
from ..fits.likelihood_fit import posterior_mode
from ..runtime.arguments import check_count, check_probability
from ..runtime.seeds import Seed, as_key
from ..runtime.wording import either, spelled
from ..transport.auxiliary import Auxiliary
from .density import Density, find_mode
from .nuts import Chains
from .posteriors import Posterior, QuasiPosterior


def quasi_posterior(
    model: Model,
    data: Any,
    *,
    draws: int | None = None,
    warmup: int = 300,
    chains: int = 4,
    seed: Seed = 0,
    target_accept: float = 0.85,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
    start_params: ParamsLike = None,
    starts: int = 1,
    client: Any = None,
    progress: bool = True,
    floor: Any = None,
) -> QuasiPosterior:
    """Draw from exp(-n Q_n / 2) times the prior, within the bounds, by NUTS from the mode.

    Bounded parameters are sampled as logits or logarithms. The first metric is the Gauss-Newton matrix at
    the mode, and the warm-up renews it three times. The chains count as mixed when R-hat is under 1.015
    with 450 effective draws. Where the model has no unique solution the density is zero, and a trajectory
    that ends there counts as `blocked`, which biases nothing.

    Args:
        draws: The draws kept from each chain. By default 1,000, and up to 5,000 until the chains mix.
        warmup: The transitions before them, which tune the step size and the metric.
        chains: How many chains to run.
        target_accept: The acceptance rate to tune for. A higher one takes smaller steps.

    The other options are those of `estimate`, which finds the mode.
    """
    _check_request(model, draws, warmup, chains, target_accept)
    fit = estimate(
        model,
        data,
        lags=lags,
        auxiliary=auxiliary,
        weights=weights,
        cost=cost,
        exclude=exclude,
        ragged=ragged,
        floor=floor,
        presample=presample,
        start_params=start_params,
        starts=starts,
        seed=seed,
        client=client,
        progress=progress,
    )
    sampler = _chains(model, fit.loss_function, fit.params.to_numpy(), chains, seed, target_accept)
    return QuasiPosterior(fit, sampler.sample(draws, warmup, client, progress), warmup)


def posterior(
    model: Model,
    data: Any,
    *,
    draws: int | None = None,
    warmup: int = 300,
    chains: int = 4,
    seed: Seed = 0,
    target_accept: float = 0.85,
    diffuse: bool | None = None,
    start_params: ParamsLike = None,
    starts: int = 1,
    client: Any = None,
    progress: bool = True,
    exclude: Any = None,
    presample: int | None = None,
) -> Posterior:
    """Draw from the Kalman likelihood times the prior, within the bounds.

    The options are those of `quasi_posterior` and of `posterior_mode`.

    The result's `log_marginal_likelihood` is Geweke's modified harmonic mean, averaged over truncations
    from 0.1 to 0.9, with a warning if they differ by over 1. It needs a prior on every parameter.
    """
    _check_request(model, draws, warmup, chains, target_accept)
    fit = posterior_mode(
        model,
        data,
        start_params=start_params,
        starts=starts,
        seed=seed,
        diffuse=diffuse,
        exclude=exclude,
        presample=presample,
        client=client,
        progress=progress,
    )
    deviance = fit._estimation.criterion
    assert isinstance(deviance, Deviance)
    theta = fit.params.to_numpy()
    quick = quickest_total(deviance, theta, -2 * fit.loglik)
    sampler = _chains(model, deviance, theta, chains, seed, target_accept, quick)
    return Posterior(fit, sampler.sample(draws, warmup, client, progress), warmup)


def _check_request(model: Model, draws: int | None, warmup: int, chains: int, target_accept: float) -> None:
    check_model(model)
    if draws is not None:
        check_count("draws", draws, 4)
    check_count("warmup", warmup, 0)
    check_count("chains", chains)
    check_probability("target_accept", target_accept)
    if improper := [
        one.name for one in model.parameters if one.prior is None and math.isinf(one.upper - one.lower)
    ]:
        raise ModelError(
            f"{model.info.name}: there is neither a prior nor a pair of finite bounds for "
            f"{listed(improper, 40)}, so the posterior may not exist. Give one or the other with "
            + either("model.with_parameters, or use model.fix.", "--bounds, or use --fix.")
        )


def _chains(
    model: Model,
    criterion: Criterion,
    theta: np.ndarray,
    count: int,
    seed: Seed,
    target_accept: float,
    quick: Criterion | None = None,
) -> Chains:
    """`quick` has the same values as `criterion`, and takes its place once the mode is found."""
    weight = jnp.array(2.0, float)
    start, curvature = find_mode(Density(Objective(criterion, weight)), jnp.asarray(theta))
    density = Density(Objective(quick or criterion, weight))
    if not np.isfinite(start.potential):
        raise ModelError(
            f"{model.info.name}: the density has no derivative at its mode, or is zero just inside the "
            "bounds there, so the sampler cannot start. Narrow the bounds, or give other "
            f"{spelled('start_params')}."
        )
    return Chains(density, start, curvature, int(count), as_key(seed), target_accept)
