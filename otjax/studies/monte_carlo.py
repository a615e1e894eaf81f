"""Monte Carlo studies: simulate, fit, and test, as one compiled function of a key."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.model import Model, ParamsLike, check_model
from ..estimation.loss import Estimator
from ..estimation.minimizer import Minimizer
from ..estimation.model_bounds import bounds_for
from ..estimation.model_traits import Traits, traits_of
from ..estimation.multistart import check_bounds
from ..estimation.nuisance import chosen_bandwidth
from ..execution import fingerprint, run_many
from ..execution.checkpoint import saved_identity
from ..execution.migration import has_unbounded_pilots, recorded_cells
from ..inference.design import Design
from ..inference.samples import VOLATILITIES
from ..inference.tested_fit import TEST_NAMES, recipe_for
from ..runtime.arguments import check_choice, check_count, check_flag
from ..runtime.seeds import Seed, as_key
from ..sample.checks import check_seen_together
from ..sample.missing import Mask, excluded_cells
from ..transport.auxiliary import Auxiliary
from ..transport.auxiliary_checks import check_values
from ..transport.auxiliary_choice import choose_auxiliary
from ..transport.process import Process, check_observed
from .monte_carlo_result import MonteCarlo, labelled_study
from .replication import Replication, Testing
from .study_checkpoint import checkpoint_of
from .truth import model_and_sampler


def monte_carlo(
    model: Model,
    params: ParamsLike = None,
    *,
    n: int,
    replications: int,
    seed: Seed = 0,
    lags: int | None = None,
    bootstrap: int = 0,
    statistic: str = "paper",
    volatility: str = "constant",
    pooled: bool = False,
    std_errors: bool = True,
    truth: Model | Process | Callable[[Array, int], Array] | None = None,
    shock_df: float | None = None,
    shock_scale: Any = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    exclude: Any = None,
    presample: int | None = None,
    start_params: ParamsLike = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    route: str = "auto",
    chunk_size: int | None = None,
    floor: Mapping[str, float] | None = None,
) -> MonteCarlo:
    """Fit `model` to many simulated samples. A replication depends on the seed and its index alone.

    Args:
        model: The model to fit.
        params: The true values, at which each fit starts and against which intervals are judged.
        n: The periods of a sample.
        replications: The number of samples.
        seed: For all of them.
        bootstrap: Take each sample's p-values from this many bootstrap samples.
        statistic, volatility: Which test, as in `Fit.spec_test`. The whitened test and local volatility
            need the bootstrap, so with `bootstrap=0` they get one sample a replication, pooled.
        pooled: Rank each sample among the bootstrap samples of all replications. With `bootstrap=1` that
            measures size and power at a small part of the cost.
        std_errors: Whether to compute both standard errors, which a study of the test can do without.
        truth: What makes the data, if not `model`: another model, solved at those `params` that it
            has; a state space; or a JAX function `truth(key, n)` that returns the observables in order.
        shock_df: Make the shocks Student's t with these degrees of freedom, scaled to unit variance.
        shock_scale: Multiply the shocks by these `n` numbers, a period each, for volatility that changes.
        exclude: The cells that every sample lacks: ranges of rows from 0, by series or for all, or `n` rows
            of True and False.
        client: A Dask client on which to run.
        checkpoint: A folder for finished replications, from which a rerun resumes.
        route, chunk_size: How replications are batched: see `otjax.execution.run_many`.

    The other options are those of `estimate`.
    """
    check_model(model)
    check_observed(len(model.observables), len(model.shocks))
    n, replications = check_count("n", n), check_count("replications", replications)
    model, sampler = model_and_sampler(model, params, truth, shock_df, shock_scale, n)
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary)
    seen = ~excluded_cells(exclude, pd.RangeIndex(n), model.observables)
    check_values(seen, model.observables, auxiliary)
    check_seen_together(seen, model.observables)
    bounds, rule = bounds_for(model, floor), model.with_sample(presample=presample).info.sample
    mask = Mask.within(bounds.in_logs() if bounds and rule.take_logs else bounds, seen, rule.presample)
    estimator = Estimator.of(model, auxiliary, weights, cost, start_params, mask)
    check_bounds(model, np.asarray(estimator.model.start))
    sampler.check()
    traits = traits_of(model.state_space(start_params), auxiliary, mask)
    minimizer = Minimizer.of(model, prior_weight, optimizer, max_steps)
    testing = _testing(estimator, minimizer, n, traits, bootstrap, statistic, volatility, pooled)
    is_piloted = bool(testing.bootstrap and testing.design.pilots)
    if is_piloted and checkpoint is not None and has_unbounded_pilots(saved_identity(checkpoint)):
        testing = dataclasses.replace(testing, design=dataclasses.replace(testing.design, bounded=False))
    check_flag("std_errors", std_errors)
    task = Replication(
        sampler, estimator, minimizer, testing, as_key(seed), not traits.uncovered, bool(std_errors)
    )

    store = None
    if checkpoint is not None:
        choices = {
            "statistic": statistic != "paper" and statistic,
            "volatility": testing.design.local and volatility,
            "pooled": testing.pooled,
            "pilots": is_piloted and testing.design.bounded and "bounded",
            "cells": mask is not None and fingerprint(recorded_cells(seen, mask.counted)),
            "bounds": bounds is not None and fingerprint(list(bounds)),
            "without_std_errors": not std_errors,
            "shock_scale": shock_scale is not None and fingerprint(sampler.shock_scale),
        }
        store = checkpoint_of(
            checkpoint, model, task, seed, {name: one for name, one in choices.items() if one}
        )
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
    return labelled_study(model, rows, testing, truth is None, traits)


def _testing(
    estimator: Estimator,
    minimizer: Minimizer,
    n: int,
    traits: Traits,
    bootstrap: int,
    statistic: str,
    volatility: str,
    pooled: bool,
) -> Testing:
    check_choice("statistic", statistic, TEST_NAMES)
    check_choice("volatility", volatility, VOLATILITIES)
    check_flag("pooled", pooled)
    bootstrap, local = check_count("bootstrap", bootstrap, 0), volatility == "local"
    if not bootstrap and (statistic == "whitened" or local or pooled):
        bootstrap, pooled = 1, True
    recipe = recipe_for(statistic, estimator, minimizer)
    whitened = statistic == "whitened"
    design = Design.of(traits, chosen_bandwidth(n), whitened=whitened, local=local, piloted=not whitened)
    return Testing(recipe, design, n, statistic, bootstrap, bool(pooled))
