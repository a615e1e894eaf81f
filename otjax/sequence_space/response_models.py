"""A model from a function that gives its responses, and the table of its errors."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..definition.equations import Params
from ..definition.info import ModelInfo
from ..definition.model import Model, ParamsLike, arrays_of, builder_of, check_model, origin_of, with_origin
from ..definition.parameter import Parameter
from ..errors import ModelError
from ..runtime.arguments import check_count, check_known
from .response_accuracy import TOLERANCE
from .response_builder import Approximation, Region, ResponseBuilder
from .response_source import FunctionSource, ResponseSource

#: The filter's time grows with the cube of the states, and is then many seconds a step.
_LARGEST_ALLOWANCE = 800


def from_responses(
    function: Callable[[Params], Any],
    parameters: Sequence[Parameter],
    observables: Sequence[str],
    shocks: Sequence[str],
    *,
    fixed: Mapping[str, float] | None = None,
    growth: Sequence[str] = (),
    trusted_lags: int | None = None,
    max_states: int | None = None,
    name: str = "model",
) -> Model:
    """The model y_t = mu + sum_j M_j v_{t-j}, as a state space that gives each response to within 0.1%.

    That error is measured at every value of the parameters. A value at which it is larger, or at which a
    response does not die out, is refused.

    Args:
        function: From the parameters' values to M, written with `jax.numpy`: an array (lag, observable,
            shock) of responses to one s.d., or a mapping by observable and then shock, as
            `sequence_space.equilibrium` gives. It may return a tuple of that and the means.
        parameters: The parameters to estimate. The state space is chosen to serve within their bounds.
        observables: The names of the data's columns.
        shocks: The names of the shocks.
        fixed: Values of parameters that are not estimated.
        growth: The observables that are the first differences of the responses given for them.
        trusted_lags: How many lags count; later ones are ignored. By default the first three quarters are
            fitted, and the rest, which truncated Jacobians distort, need only be near.
        max_states: The most states that a shock may take in order to serve values far from the defaults.
        name: For summaries and messages.
    """
    if not callable(function):
        raise ModelError(f"from_responses takes a function of the parameters, not {type(function).__name__}.")
    source = FunctionSource(
        function, distinct_names("observable", observables), distinct_names("shock", shocks)
    )
    builder = builder_for(source, growth, trusted_lags, max_states)
    return Model(builder, parameters, source.observables, fixed=fixed, info=ModelInfo(name))


def approximation(model: Model, params: ParamsLike = None) -> pd.DataFrame:
    """How well the state space gives each observable's response to each shock.

    `error` is the root sum of squared differences over the fitted `lags`, divided by the response's own.
    `beyond` is the share of the response's variance that comes later, where the `states` continue it.
    """
    check_model(model)
    if not isinstance(builder := builder_of(model), ResponseBuilder):
        raise ModelError(
            f"{model.info.name} is not given by its responses, so nothing in it is approximated."
        )
    arrays, (lags, bases) = arrays_of(model, params), builder.approximation
    accuracy = builder.accuracy_at(arrays.params(arrays.start))  # type: ignore[arg-type]
    states = np.repeat([basis.size for basis in bases], len(model.observables))
    index = pd.MultiIndex.from_product([model.shocks, model.observables], names=["shock", "observable"])
    errors, beyond = TOLERANCE * accuracy.error.T.ravel(), np.maximum(accuracy.beyond.T.ravel(), 0.0)
    return pd.DataFrame({"error": errors, "beyond": beyond, "lags": lags, "states": states}, index)


def builder_for(source: ResponseSource, growth: Any, lags: int | None, states: int | None) -> ResponseBuilder:
    growth = (growth,) if isinstance(growth, str) else tuple(growth)
    check_known("observable", growth, source.observables)
    lags = None if lags is None else check_count("trusted_lags", lags)
    if states is not None and (states := check_count("max_states", states)) > _LARGEST_ALLOWANCE:
        raise ModelError(
            f"max_states must be at most {_LARGEST_ALLOWANCE}, not {states}. Narrow the bounds instead."
        )
    return ResponseBuilder(source, growth, lags, states)


def distinct_names(kind: str, names: Any) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else tuple(names)
    if not names or not all(isinstance(one, str) for one in names) or len(set(names)) < len(names):
        raise ModelError(f"Give the {kind}s as a list of distinct names, at least one, not {list(names)}.")
    return names


def approximation_of(model: Model) -> Approximation | None:
    """None unless the model is given by its responses."""
    return builder.approximation if isinstance(builder := builder_of(model), ResponseBuilder) else None


def with_approximation(model: Model, chosen: Approximation) -> Model:
    """The model on the basis that an earlier fit had, which another machine or release need not choose."""
    if not isinstance(builder := builder_of(model), ResponseBuilder):
        raise ModelError("The fit is of a model given by its responses. Give the model as it was fitted.")
    region = Region.of(model.shocks, model.parameters, model.fixed)
    builder = dataclasses.replace(builder, approximation=chosen, region=region)
    again = Model(builder, model.parameters, model.observables, fixed=model.fixed, info=model.info)
    return with_origin(again, origin) if (origin := origin_of(model)) else again
