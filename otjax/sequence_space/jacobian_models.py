"""A model from general-equilibrium Jacobians, with AR(1) shocks."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ..definition.info import ModelInfo
from ..definition.model import Model, builder_of, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter, finite_number
from ..errors import ModelError, suggestion
from ..runtime.arguments import check_count, check_known
from .response_accuracy import normalised, persistence
from .response_builder import ResponseBuilder
from .response_models import builder_for, distinct_names
from .response_source import JacobianSource, Matrices

#: The upper bound of a persistence is the first of these at which the responses can be approximated.
_CEILINGS = (0.999, 0.998, 0.997, 0.995, 0.993, 0.99, 0.985, 0.98, 0.97, 0.96, 0.95, 0.9, 0.8, 0.7, 0.5, 0.3)
_DEFAULT_PERSISTENCE = 0.8


def from_jacobians(
    G: Any,
    observables: Sequence[str],
    shocks: Sequence[str],
    *,
    means: Mapping[str, float | Parameter] | None = None,
    scale: Mapping[str, float] | None = None,
    growth: Sequence[str] = (),
    trusted_lags: int | None = None,
    max_states: int | None = None,
    name: str = "model",
) -> Model:
    """The model in which each shock Z is AR(1), with the parameters `rho_Z` and `sigma_Z`.

    `rho_Z` lies between zero and the highest persistence at which the responses die out within the
    matrices: at most 0.99 with 300 periods. `model.with_parameters` gives other bounds, and priors.

    Args:
        G: `G[observable][shock]` is the square matrix from the shock's path to the observable's, as
            sequence-jacobian's `solve_jacobian` gives it. As there, a pair that is left out is zero.
        observables: The names of the data's columns, which are names in `G`.
        shocks: The names in `G` of the shocks.
        means: By observable, a number to hold as `mean_<observable>`, or a `Parameter` to estimate.
            The others have a mean of zero.
        scale: By observable, the factor from the units of `G` to those of the data.
        growth: The observables that are observed in first differences.
        trusted_lags: How many of the matrices' rows count: three quarters by default.
        max_states: As in `from_responses`.
        name: For summaries and messages.
    """
    observables, shocks = distinct_names("observable", observables), distinct_names("shock", shocks)
    means, scale = _by_observable("means", means, observables), _by_observable("scale", scale, observables)
    matrices = _stacked(G, observables, shocks)
    periods = matrices.shape[-1]
    lags = periods - periods // 4 if trusted_lags is None else check_count("trusted_lags", trusted_lags)
    if lags > periods:
        raise ModelError(f"trusted_lags is {lags}, but the matrices have {periods} rows. Lower it.")
    factors = np.array([finite_number(f"scale[{one}]", scale.get(one, 1.0)) for one in observables])
    matrices = matrices[:, :lags] * factors[:, None]

    mean_names = {
        one: mean.name if isinstance(mean, Parameter) else f"mean_{one}" for one, mean in means.items()
    }
    free = {mean.name: mean for mean in means.values() if isinstance(mean, Parameter)}
    fixed = {mean_names[one]: mean for one, mean in means.items() if not isinstance(mean, Parameter)}
    parameters = []
    for shock, own in zip(shocks, matrices, strict=True):
        parameters += [
            _persistence(shock, _highest_that_dies_out(own)),
            Parameter(f"sigma_{shock}", 1, lower=0),
        ]
    options = {
        "matrices": matrices,
        "observables": list(observables),
        "shocks": list(shocks),
        "means": [mean_names.get(one) for one in observables],
        "growth": [growth] if isinstance(growth, str) else list(growth),
        "states": None if max_states is None else check_count("max_states", max_states),
    }
    return _within_accuracy(jacobian_model(options, [*parameters, *free.values()], fixed, ModelInfo(name)))


def jacobian_model(
    options: Mapping[str, Any], parameters: Sequence[Parameter], fixed: Mapping[str, float], info: ModelInfo
) -> Model:
    """From plain data, which a saved fit holds too."""
    matrices = jnp.array(options["matrices"])
    source = JacobianSource(
        Matrices(matrices), *(tuple(options[one]) for one in ("observables", "shocks", "means"))
    )
    builder = builder_for(source, options["growth"], matrices.shape[1], options["states"])
    model = Model(builder, parameters, source.observables, fixed=fixed, info=info)
    return with_origin(model, Origin("jacobians", options))


def _persistence(shock: str, upper: float) -> Parameter:
    start = _DEFAULT_PERSISTENCE if upper > _DEFAULT_PERSISTENCE else upper / 2
    return Parameter(f"rho_{shock}", start, lower=0, upper=upper)


def _highest_that_dies_out(matrices: Float[np.ndarray, "rows d columns"]) -> float:
    lags, _, columns = matrices.shape
    for rho in _CEILINGS:
        if persistence(normalised((matrices @ rho ** np.arange(columns))[..., None], lags), lags).max() <= 1:
            break
    return rho


def _within_accuracy(model: Model) -> Model:
    """Near its bound, a persistence brings the truncation's artefacts into the lags that are trusted."""
    builder, defaults = builder_of(model), model.defaults.to_dict()
    assert isinstance(builder, ResponseBuilder)
    narrowed = []
    for place, one in enumerate(model.parameters[: 2 * len(model.shocks) : 2]):
        for upper in (rho for rho in _CEILINGS if one.value < rho <= one.upper):
            if builder.accuracy_at(defaults | {one.name: upper}).worst()[:, place].max() <= 1:
                narrowed.append(dataclasses.replace(one, upper=upper))
                break
    return model.with_parameters(*narrowed)


def _by_observable(option: str, given: Any, observables: tuple[str, ...]) -> dict[str, Any]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"Give {option} as a mapping by observable, such as {{'{observables[0]}': 1.0}}.")
    by_name = {} if given is None else dict(given.items())
    check_known("observable", by_name, observables)
    return by_name


def _stacked(G: Any, observables: tuple[str, ...], shocks: tuple[str, ...]) -> Float[np.ndarray, "m T d T"]:
    entries: dict[tuple[str, str], Any] = {}
    known: set[str] = set()
    if isinstance(G, np.ndarray) or not hasattr(G, "__getitem__"):
        raise ModelError(f"G must be a mapping with G[observable][shock] a matrix, not {type(G).__name__}.")
    for observable in observables:
        try:
            row = dict(G[observable])
        except KeyError:
            raise ModelError(f"G has no observable '{observable}'. {suggestion(observable, G)}") from None
        except TypeError, ValueError:
            raise ModelError(f"G['{observable}'] must be a mapping from shocks to matrices.") from None
        known |= {*row}
        entries |= {(observable, shock): row[shock] for shock in shocks if shock in row}
    check_known("shock", shocks, sorted(known, key=str), owner="For these observables, G")
    # sequence-jacobian's sparse matrices have no size until they are given one.
    sizes = [np.shape(entry) for entry in entries.values() if not hasattr(entry, "matrix")]
    if not (periods := sizes[0][0] if sizes and sizes[0] else getattr(G, "T", None)):
        raise ModelError("No entry of G is a matrix with a size. Give square arrays.")
    stacked = np.zeros((len(shocks), periods, len(observables), periods))
    for (observable, shock), entry in entries.items():
        matrix = np.asarray(entry.matrix(periods) if hasattr(entry, "matrix") else entry)
        if matrix.shape != (periods, periods):
            raise ModelError(
                f"G['{observable}']['{shock}'] has shape {matrix.shape}. Give square matrices of one size, "
                f"such as ({periods}, {periods})."
            )
        if matrix.dtype.kind not in "biuf" or not np.isfinite(matrix).all():
            raise ModelError(
                f"G['{observable}']['{shock}'] must hold finite real numbers. Check its solution."
            )
        stacked[shocks.index(shock), :, observables.index(observable)] = matrix
    return stacked
