"""The process that makes a study's data, and its match to the model that is fitted to them."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..definition.model import Model, ParamsLike
from ..errors import DataError, ModelError, OtjaxError
from ..runtime.arguments import check_known
from ..runtime.compilation import AnyArray
from ..runtime.seeds import as_key
from ..runtime.user_code import UserCode
from ..runtime.wording import spelled
from ..transport.process import Process


def observable_positions(truth: Process, model: Model) -> np.ndarray:
    """Where the model's observables lie among the truth's: by name, or in order if it has no names."""
    if truth.observables is not None:
        check_known("observable", model.observables, truth.observables, owner="The truth")
        return np.array([truth.observables.index(name) for name in model.observables])
    if (count := truth._dimension) != len(model.observables):
        raise ModelError(
            f"The truth has {count} observables and the model {len(model.observables)}. "
            "Name the truth's, to match them by name."
        )
    return np.arange(count)


class ProcessSampler(eqx.Module):
    process: Process
    columns: AnyArray
    shock_df: Any
    shock_scale: AnyArray | None

    def check(self) -> None:
        """Say why, if the truth cannot be simulated."""
        self.process.simulate(1)

    def __call__(self, key: Array, n: int) -> Float[Array, "time d"]:
        shock_key, start_key = jax.random.split(key)
        shape = n, len(self.process.shocks)
        if self.shock_df is None:
            shocks = jax.random.normal(shock_key, shape)
        else:
            shocks = jax.random.t(shock_key, self.shock_df, shape) * jnp.sqrt(1 - 2 / self.shock_df)
        if self.shock_scale is not None:
            shocks *= self.shock_scale[:, None]
        return self.process.simulate_along(shocks, seed=start_key)[:, self.columns]


class FunctionSampler(eqx.Module):
    function: Callable[[Array, int], Array] = eqx.field(static=True)

    def check(self) -> None:
        """A function has no status, so its failures show in the replications."""

    def __call__(self, key: Array, n: int) -> Float[Array, "time d"]:
        sample = jnp.asarray(self.function(key, n), float)
        return sample[:, None] if sample.ndim == 1 else sample


def model_and_sampler(
    model: Model, params: ParamsLike, truth: Any, shock_df: Any, shock_scale: Any, n: int
) -> tuple[Model, Any]:
    """The model with the true values as its defaults, and what draws a sample."""
    if shock_df is not None and not 2 < shock_df < np.inf:
        raise OtjaxError(
            f"{spelled('shock_df')} must be above 2, for the shocks to have a variance, not {shock_df!r}."
        )
    if isinstance(truth, Model):
        given = {} if params is None else dict(params)
        fitted_only = set(model.defaults.index) - set(truth.defaults.index)
        process = truth.state_space({name: one for name, one in given.items() if name not in fitted_only})
        true_values = dict(truth.defaults) | given
        params = {name: one for name, one in true_values.items() if name in model.parameter_names}
    model = model.with_defaults(params)
    if not isinstance(truth, Model):
        process = model.state_space() if truth is None else truth
    if isinstance(process, Process):
        sampler: Any = ProcessSampler(
            process,
            observable_positions(process, model),
            None if shock_df is None else np.float64(shock_df),
            None if shock_scale is None else _checked_scale(shock_scale, n),
        )
    elif not callable(process) or shock_df is not None or shock_scale is not None:
        raise OtjaxError(
            "truth must be a Model, a StateSpace, or a function truth(key, n) that draws its own shocks."
        )
    else:
        sampler = FunctionSampler(process)
    try:
        with UserCode(sampler).running():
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


def _checked_scale(given: Any, n: int) -> np.ndarray:
    scale = pd.to_numeric(np.ravel(given), errors="coerce").astype(float)
    if np.shape(given) != (n,) or not np.all((scale > 0) & (scale < np.inf)):
        raise OtjaxError(f"{spelled('shock_scale')} must be {n} positive numbers, one for each period.")
    return scale
