"""Confidence sets for one or two parameters, by inverting the Anderson-Rubin test on a grid."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from ..definition.model import Model, ParamsLike, arrays_of, check_model
from ..definition.parameter import Parameter
from ..errors import ModelError, OtjaxError, suggestion
from ..estimation.loss import Loss
from ..estimation.loss_setup import loss_on
from ..estimation.minimizer import Minimizer
from ..estimation.multistart import search
from ..execution import run_many
from ..runtime.arguments import check_choice, check_count, check_probability
from ..runtime.seeds import Seed
from ..runtime.status import Status
from ..transport.auxiliary import Auxiliary
from .anderson_rubin import Tester
from .confidence_set import ConfidenceSet

#: Grids are padded to a multiple of this many points, so that all share one compilation.
_ROWS = 1024
_BISECTIONS = 8
_ZOOMS = 3


def confidence_set(
    model: Model,
    data: Any,
    grid: str | Sequence[str] | Mapping[str, Any],
    params: ParamsLike = None,
    *,
    alpha: float = 0.05,
    others: str = "profile",
    points: int | None = None,
    seed: Seed = 0,
    replications: int = 999,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
    client: Any = None,
    progress: bool = True,
) -> ConfidenceSet:
    """The values of one or two parameters that `anderson_rubin` does not reject at level alpha.

    Args:
        grid: The parameters' names, to search between their bounds, or a mapping to values to try.
        params: Where the other parameters are held, or where the search over them starts.
        others: "profile" moves the other parameters to their best fit at each point, within their
            bounds and without priors. "fixed" holds them, and is valid only if `params` is true.
        points: The values tried along each named axis: 31 for one parameter and 15 for two.

    The other options are those of `anderson_rubin` and `estimate`.
    """
    check_model(model)
    check_probability("alpha", alpha)
    check_choice("others", others, ("profile", "fixed"))
    given = _checked_grid(model, grid)
    names = list(given)
    points = check_count("points", {1: 31, 2: 15}[len(names)] if points is None else points, 3)
    model = model.with_defaults(params)
    rest = [name for name in model.parameter_names if name not in names]
    if others == "fixed":
        model = model.fix(model.defaults[rest])
    loss = loss_on(model, data, lags, auxiliary, weights, cost)[1].unsealed()
    tester = Tester.of(replications, seed)
    if 0 < tester.replications < 1 / alpha - 1:
        raise OtjaxError(
            f"{replications} samples can reject nothing at alpha={alpha:g}. Use {int(1 / alpha)} or more."
        )

    # The best fit joins the grid, so that a set narrower than a cell is not mistaken for an empty one.
    minimizer = Minimizer.of(model, 0)
    best = pd.Series(
        search(model, minimizer, loss, 1, seed, client, progress)[0].params, model.parameter_names
    )
    notes = tester.notes(model, best, loss)
    held = model.fix(best[names])
    free = list(held.parameter_names)
    task = _PointTest(
        tester,
        minimizer if free else None,
        dataclasses.replace(loss, model=arrays_of(held)),
        np.array([best[free], model.defaults[free]]),
        np.array([arrays_of(held).fixed_names.index(name) for name in names]),
        np.empty((0, len(names))),
    )

    def test(values: np.ndarray) -> pd.DataFrame:
        padded = dataclasses.replace(task, values=np.pad(values, ((0, -len(values) % _ROWS), (0, 0))))
        found = run_many(padded, len(values), client=client, progress=progress, label="Testing")
        index = pd.MultiIndex.from_arrays(list(values.T), names=names)
        return pd.DataFrame(found, index)[["statistic", "p_value", "converged"]]

    parameters = [model.parameters[model.parameter_names.index(name)] for name in names]
    axes = [
        _axis(one, best[one.name], points) if given[one.name] is None else given[one.name]
        for one in parameters
    ]
    tests = test(_product(axes, best[names]))
    if len(names) == 1:
        for _ in range(_BISECTIONS):
            if len(middles := _edge_middles(tests, alpha)):
                tests = pd.concat([tests, test(middles)]).sort_index()
    elif not isinstance(grid, Mapping):
        for _ in range(_ZOOMS):
            if not (finer := _zoomed(tests, alpha, points)):
                break
            tests = test(_product(finer, best[names]))
            if _leaks(tests, alpha, axes):
                tests = test(_product(list(map(np.union1d, axes, finer, strict=True)), best[names]))
                break
    treatment = others if rest else "none"
    return ConfidenceSet(model.info.name, parameters, tests, alpha, treatment, tester.method, notes)


class _PointTest(eqx.Module):
    """The test at one row of `values`, with the other parameters at their best fit from any of `starts`."""

    tester: Tester
    minimizer: Minimizer | None
    loss: Loss
    starts: Any
    positions: Any
    values: Any

    def __call__(self, index: Array) -> dict[str, Array]:
        fixed = self.loss.model.fixed.at[self.positions].set(self.values[index])
        loss = eqx.tree_at(lambda loss: loss.model.fixed, self.loss, fixed)
        theta, converged = self.starts[0], jnp.array(True)
        if (minimizer := self.minimizer) is not None:
            optima = lax.map(lambda start: minimizer(loss, start), self.starts)
            optimum = jax.tree.map(lambda leaf: leaf[jnp.argmin(optima.objective)], optima)
            theta, converged = optimum.params, optimum.status != Status.NOT_CONVERGED
        outcome = self.tester(loss, theta)
        return {"statistic": outcome.statistic, "p_value": outcome.p_value, "converged": converged}


def _checked_grid(model: Model, grid: Any) -> dict[str, Any]:
    """By name, the user's values in rising order, or None."""
    names = [grid] if isinstance(grid, str) else list(grid)
    if (
        len(names) not in (1, 2)
        or not all(isinstance(name, str) for name in names)
        or len({*names}) < len(names)
    ):
        raise OtjaxError("grid must name one or two parameters, such as 'rho' or {'rho': [0.1, 0.2, 0.3]}.")
    checked: dict[str, Any] = dict.fromkeys(names)
    for name in names:
        if name not in model.parameter_names:
            raise ModelError(
                f"The model estimates no parameter '{name}'. {suggestion(name, model.parameter_names)}"
            )
        if isinstance(grid, Mapping):
            values = checked[name] = np.unique(
                pd.to_numeric(np.ravel(grid[name]), errors="coerce").astype(float)
            )
            lower, upper = model.parameters[model.parameter_names.index(name)].range
            if len(values) < 2 or not np.all(np.isfinite(values) & (lower <= values) & (values <= upper)):
                raise OtjaxError(
                    f"The grid of '{name}' needs two or more finite values within its bounds "
                    f"[{lower:g}, {upper:g}]."
                )
    return checked


def _axis(parameter: Parameter, best: float, points: int) -> np.ndarray:
    """Even between two bounds; otherwise ever wider, out to a thousand times the parameter's size.

    The ends lie just inside the bounds, where many models have no solution.
    """
    lower, upper = parameter.range
    size = max(abs(best), abs(parameter.value)) or 1.0
    if upper - lower < 100 * size:
        return lower + (upper - lower) * np.linspace(1e-6, 1 - 1e-6, points)
    ends = np.clip([lower + 1e-6 * size, upper - 1e-6 * size], best - 1e3 * size, best + 1e3 * size)
    first, last = np.arcsinh((ends - best) * 10 / size)
    return best + size / 10 * np.sinh(np.linspace(first, last, points))


def _product(axes: Sequence[np.ndarray], best: pd.Series) -> np.ndarray:
    joined = (
        np.union1d(axis, [value] if axis[0] < value < axis[-1] else [])
        for axis, value in zip(axes, best, strict=True)
    )
    return np.array(list(itertools.product(*joined)))


def _edge_middles(tests: pd.DataFrame, alpha: float) -> np.ndarray:
    values, kept = tests.index.get_level_values(0).to_numpy(), (tests["p_value"] > alpha).to_numpy()
    return ((values[1:] + values[:-1]) / 2)[kept[1:] != kept[:-1], None]


def _zoomed(tests: pd.DataFrame, alpha: float, points: int) -> list[np.ndarray]:
    """A finer grid on the box of rejected values around the set, if that is under half of the present one."""
    kept = (tests["p_value"] > alpha).unstack()
    if not kept.any(axis=None):
        return []
    axes, shares = [], []
    for values, inside in (kept.index, kept.any(axis=1)), (kept.columns, kept.any(axis=0)):
        first, last = np.flatnonzero(inside)[[0, -1]]
        box = values.to_numpy()[max(first - 1, 0) : last + 2]
        axes.append(np.interp(np.linspace(0, len(box) - 1, points), np.arange(len(box)), box))
        shares.append(len(box) / len(values))
    return axes if np.prod(shares) < 0.5 else []


def _leaks(tests: pd.DataFrame, alpha: float, axes: Sequence[np.ndarray]) -> bool:
    """Whether a zoomed grid cuts the set off, as it does a ridge that slipped between the coarse points."""
    values, kept = tests.index.to_frame().to_numpy(), (tests["p_value"] > alpha).to_numpy()
    on_edge = (values == values.min(axis=0)) | (values == values.max(axis=0))
    inner = (values > [axis[0] for axis in axes]) & (values < [axis[-1] for axis in axes])
    return bool((on_edge & inner)[kept].any())
