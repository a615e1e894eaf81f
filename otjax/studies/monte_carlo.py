"""Monte Carlo studies: simulate, fit, and test, as one compiled function of a key."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..definition.model import Model, ParamsLike, check_model
from ..errors import DataError, OtjaxError
from ..estimation.loss import Estimator
from ..estimation.minimizer import Minimizer
from ..estimation.model_traits import traits_of
from ..estimation.multistart import check_bounds
from ..estimation.sensitivity import sensitivity
from ..execution import Checkpoint, fingerprint, run_many
from ..inference.asymptotic_test import specification_test
from ..inference.bootstrap import Refitter
from ..inference.influence import default_bandwidth
from ..inference.sandwich import plain_covariance, robust_covariance
from ..runtime.arguments import check_count
from ..runtime.compilation import AnyArray
from ..runtime.seeds import Seed, as_key, seed_words
from ..runtime.status import Status, first_failure, require
from ..statespace.state_space import check_observed
from ..transport.auxiliary import Auxiliary
from ..transport.auxiliary_checks import check_length
from ..transport.auxiliary_choice import choose_auxiliary
from ..transport.coupling import Process
from .monte_carlo_result import MonteCarlo, labelled_study
from .truth import observable_positions


def monte_carlo(
    model: Model,
    params: ParamsLike = None,
    *,
    n: int,
    replications: int,
    seed: Seed = 0,
    lags: int | None = None,
    bootstrap: int = 0,
    truth: Model | Process | Callable[[Array, int], Array] | None = None,
    shock_df: float | None = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    start_params: ParamsLike = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    route: str = "auto",
    chunk_size: int | None = None,
) -> MonteCarlo:
    """Fit `model` to many simulated samples. A replication depends on the seed and its index alone.

    Args:
        model: The model to fit.
        params: The true values, at which each fit starts and against which intervals are judged.
        n: The periods of a sample.
        replications: The number of samples.
        seed: For all of them.
        bootstrap: Take each sample's p-values from this many bootstrap samples.
        truth: What makes the data, if not `model`: another model, solved at those `params` that it
            has; a state space; or a JAX function `truth(key, n)` that returns the observables in order.
        shock_df: Make the shocks Student's t with these degrees of freedom, scaled to unit variance.
        client: A Dask client on which to run.
        checkpoint: A folder for finished replications, from which a rerun resumes.
        route, chunk_size: How replications are batched: see `otjax.execution.run_many`.

    The other options are those of `estimate`.
    """
    check_model(model)
    check_observed(len(model.observables), len(model.shocks))
    n, replications = check_count("n", n), check_count("replications", replications)
    model, sampler = _model_and_sampler(model, params, truth, shock_df, n)
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary)
    check_length(n, len(model.observables), auxiliary)
    estimator = Estimator.of(model, auxiliary, weights, cost, start_params)
    check_bounds(model, np.asarray(estimator.model.start))
    if isinstance(sampler, _ProcessSampler):
        sampler.process.simulate(1)  # Says why, if the truth cannot be simulated.
    traits = traits_of(model.state_space(start_params), auxiliary)
    minimizer = Minimizer.of(model, prior_weight, optimizer, max_steps)
    refitter = Refitter(estimator, minimizer, n, default_bandwidth(n), traits.pivotal)
    task = Replication(
        sampler, refitter, as_key(seed), check_count("bootstrap", bootstrap, 0), not traits.uncovered
    )

    store = None
    if checkpoint is not None:
        identity = {
            "study": "monte_carlo",
            "parameters": list(model.parameter_names),
            "observables": list(model.observables),
            "true_values": model.vector().tolist(),
            "n": n,
            "seed": list(seed_words(seed)),
            "bootstrap": task.bootstrap,
            "auxiliary": str(auxiliary),
            "fingerprint": fingerprint(_numbers_of(task)),
        }
        store = Checkpoint(checkpoint, identity)
    rows = run_many(
        task,
        replications,
        client=client,
        checkpoint=store,
        progress=progress,
        label="Monte Carlo",
        route=route,
        chunk_size=chunk_size,
    )
    return labelled_study(model, rows, n, task.bootstrap, truth is None, traits)


class Outcome(NamedTuple):
    """One replication. What was not computed is NaN. Checkpoints store these fields in this order."""

    params: Float[Array, " k"]
    plain_std_errors: Float[Array, " k"]
    robust_std_errors: Float[Array, " k"]
    statistics: Float[Array, " rows"]
    asymptotic_p_values: Float[Array, " rows"]
    bootstrap_p_values: Float[Array, " rows"]
    bootstrap_failures: Int[Array, ""]
    status: Int[Array, ""]


class _ProcessSampler(eqx.Module):
    process: Process
    columns: AnyArray
    shock_df: Any

    def __call__(self, key: Array, n: int) -> Float[Array, "time d"]:
        shock_key, start_key = jax.random.split(key)
        shape = n, len(self.process.shocks)
        if self.shock_df is None:
            shocks = jax.random.normal(shock_key, shape)
        else:
            shocks = jax.random.t(shock_key, self.shock_df, shape) * jnp.sqrt(1 - 2 / self.shock_df)
        return self.process.simulate_along(shocks, seed=start_key)[:, self.columns]


class _FunctionSampler(eqx.Module):
    function: Callable[[Array, int], Array] = eqx.field(static=True)
    #: A digest of the values that the function reads, so that a change to one compiles it anew.
    held_values: str = eqx.field(static=True)

    def __call__(self, key: Array, n: int) -> Float[Array, "time d"]:
        sample = jnp.asarray(self.function(key, n), float)
        return sample[:, None] if sample.ndim == 1 else sample


class Replication(eqx.Module):
    sampler: _ProcessSampler | _FunctionSampler
    refitter: Refitter
    key: Array
    bootstrap: int = eqx.field(static=True)
    covered: bool = eqx.field(static=True)

    def __call__(self, index: Array) -> Outcome:
        refitter = self.refitter
        sample_key, bootstrap_key = jax.random.split(jax.random.fold_in(self.key, index))
        loss = refitter.estimator.loss(self.sampler(sample_key, refitter.n))
        optimum = refitter.minimizer(loss, loss.model.start)
        theta, nothing = optimum.params, jnp.full(1 + loss.data.shape[1], jnp.nan)
        plain = robust = jnp.full_like(theta, jnp.nan)
        asymptotic, ranked, failures, sound = nothing, nothing, jnp.zeros((), int), jnp.array(True)
        if self.covered:
            at = sensitivity(loss, theta)
            plain, robust = (
                jnp.where(
                    at.identified, jnp.sqrt(jnp.diag(covariance(loss, at, refitter.bandwidth))), jnp.inf
                )
                for covariance in (plain_covariance, robust_covariance)
            )
            statistics, _, asymptotic = specification_test(loss, at, refitter.bandwidth)
            sound = ~jnp.isnan(plain.sum() + robust.sum() + asymptotic.sum())
        else:
            statistics = refitter.evidence(loss, theta)
        if self.bootstrap:
            evidence = -asymptotic if refitter.pivotal else statistics
            ranked, failures = refitter.p_values(evidence, theta, bootstrap_key, self.bootstrap)
        status = first_failure(
            optimum.status, require(sound & (failures < max(self.bootstrap, 1)), Status.NOT_FINITE)
        )
        results = theta, plain, robust, statistics, asymptotic, ranked
        kept = (jnp.where(jnp.isfinite(optimum.objective), values, jnp.nan) for values in results)
        return Outcome(*kept, failures, status)  # type: ignore[call-arg]


def _model_and_sampler(
    model: Model, params: ParamsLike, truth: Any, shock_df: Any, n: int
) -> tuple[Model, Any]:
    """The model with the true values as its defaults, and what draws a sample."""
    if shock_df is not None and not 2 < shock_df < np.inf:
        raise OtjaxError(f"shock_df must be above 2, for the shocks to have a variance, not {shock_df!r}.")
    if isinstance(truth, Model):
        given = {} if params is None else dict(params)
        process = truth.state_space(
            {
                name: value
                for name, value in given.items()
                if name in truth.defaults or name not in model.defaults
            }
        )
        params = {
            name: value
            for name, value in (dict(truth.defaults) | given).items()
            if name in model.parameter_names
        }
    model = model.with_defaults(params)
    if not isinstance(truth, Model):
        process = model.state_space() if truth is None else truth
    if isinstance(process, Process):
        sampler: Any = _ProcessSampler(
            process, observable_positions(process, model), None if shock_df is None else np.float64(shock_df)
        )
    elif not callable(process) or shock_df is not None:
        raise OtjaxError(
            "truth must be a Model, a StateSpace, or a function truth(key, n) that draws its own shocks."
        )
    else:
        sampler = _FunctionSampler(process, fingerprint(process))
    try:
        shape = jax.eval_shape(lambda key: sampler(key, n), as_key(0)).shape
    except TypeError as error:
        raise OtjaxError(
            f"truth(key, n) must draw with jax.random and compute with jax.numpy: {error}"
        ) from error
    if shape != (n, len(model.observables)):
        raise DataError(
            f"The truth gives samples of shape {shape}, but the model needs {(n, len(model.observables))}."
        )
    return model, sampler


def _numbers_of(task: Replication) -> Any:
    """What defines the study, in terms that do not depend on how otjax is organised inside.

    A change to the equations, or to a function's code, shows when a saved replication is recomputed.
    """
    estimator, minimizer, sampler = task.refitter.estimator, task.refitter.minimizer, task.sampler
    model = estimator.model
    truth = sampler.function if isinstance(sampler, _FunctionSampler) else sampler.shock_df
    return [
        model.start,
        model.lower,
        model.upper,
        model.fixed,
        estimator.weights,
        estimator.cost,
        minimizer.prior_weight,
        truth,
    ]
