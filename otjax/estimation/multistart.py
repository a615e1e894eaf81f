"""From one or many starting points to the best optimum, or to an error that explains why not."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ..definition.array_model import ArrayModel
from ..definition.model import Model, builder_of, explain_failure
from ..definition.parameter import JointPrior
from ..errors import ModelError, listed, warn
from ..execution import run_many
from ..optimize.problem import Optimum
from ..runtime.arguments import check_count
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, meaning
from ..runtime.wording import either, setting, spelled
from .criterion import Criterion, Objective
from .minimizer import Minimizer
from .no_mode import no_mode_note

#: Each search draws this many points, and starts from the first that has a solution.
_DRAWS = 40


def search(
    model: Model,
    minimizer: Minimizer,
    criterion: Criterion,
    starts: int,
    seed: Seed,
    client: Any,
    progress: bool,
) -> tuple[Optimum, Optimum]:
    """The best optimum, and the end of every search."""
    arrays = criterion.model
    check_bounds(model, np.asarray(arrays.start))
    if check_count("starts", starts) == 1:
        found = jax.tree.map(lambda leaf: np.asarray(leaf)[None], minimizer(criterion, arrays.start))
    else:
        task = _Search(
            minimizer,
            criterion,
            _draw_starts(arrays, JointPrior([one.prior for one in model.parameters]), as_key(seed), starts),
        )
        found = run_many(task, starts, client=client, progress=progress, label="Searching")
    best = jax.tree.map(lambda leaf: leaf[_ranked(found)[0]], found)
    if not np.isfinite(best.objective):
        _explain_bad_start(model, minimizer, criterion, Status(int(found.status[0])), starts)
    values = zip(arrays.names + arrays.fixed_names, (*best.params, *np.asarray(arrays.fixed)), strict=True)
    builder_of(model).check_estimates(dict(values), bool(best.status == Status.OK))
    if lost := int(np.sum(~np.isfinite(found.objective))):
        warn(
            f"{lost} of {starts} searches found no starting point with a solution. Narrow the priors "
            "or bounds."
        )
    if note := no_mode_note(arrays, best.params, minimizer.prior_weight):
        warn(note)
    elif best.status != Status.OK:
        warn(f"{model.info.name}: {_why_not_converged(best, found, int(minimizer.max_steps))}")
    return best, found


class _Search(eqx.Module):
    minimizer: Minimizer
    criterion: Criterion
    draws: Float[Array, "starts draws k"]

    def __call__(self, index: Array) -> Optimum:
        def attempt(state: tuple[Array, Optimum]) -> tuple[Array, Optimum]:
            return state[0] + 1, self.minimizer(self.criterion, self.draws[index, state[0]])

        nothing = Optimum(self.draws[0, 0], jnp.array(jnp.inf, float), jnp.zeros((), int), jnp.int32(0))
        return lax.while_loop(
            lambda state: (state[0] < _DRAWS) & ~jnp.isfinite(state[1].objective),
            attempt,
            (jnp.zeros((), int), nothing),
        )[1]


@compiled
def _draw_starts(
    model: ArrayModel, prior: JointPrior, key: Array, starts: int
) -> Float[Array, "starts draws k"]:
    """Draws from the priors; outside the bounds or without a prior, uniform near the start."""
    uniform_key, prior_key = jax.random.split(key)
    reach = jnp.where(
        jnp.isfinite(model.upper - model.lower), jnp.inf, jnp.maximum(jnp.abs(model.start), 0.5)
    )
    low, high = jnp.maximum(model.lower, model.start - reach), jnp.minimum(model.upper, model.start + reach)
    uniform = jax.random.uniform(uniform_key, (starts * _DRAWS, len(model.start)), float, low, high)
    drawn = prior.sample(prior_key, uniform)
    inside = (model.lower < drawn) & (drawn < model.upper)
    return jnp.where(inside, drawn, uniform).reshape(starts, _DRAWS, -1).at[0, 0].set(model.start)


def check_bounds(model: Model, start: np.ndarray) -> None:
    for parameter, value in zip(model.parameters, start, strict=True):
        lower, upper = parameter.range
        if not lower <= value <= upper:
            raise ModelError(
                f"The start of '{parameter.name}', {value:g}, is outside its bounds [{lower:g}, {upper:g}]. "
                f"Give {spelled('start_params')} inside them, or widen them with "
                f"{either('model.with_parameters', '--bounds')}."
            )


def _explain_bad_start(
    model: Model, minimizer: Minimizer, criterion: Criterion, status: Status, starts: int
) -> None:
    arrays = criterion.model
    if starts > 1:
        status = Status(int(minimizer(criterion, arrays.start).status))
    if status == Status.OUTSIDE_PRIOR:
        penalties = np.asarray(
            Objective(criterion, minimizer.prior_weight).penalties(jnp.asarray(arrays.start))
        )
        names = listed(np.array(arrays.names)[~np.isfinite(penalties)])
        raise ModelError(
            f"The start of {names} is where its prior is zero or infinite. "
            f"Give other {spelled('start_params')}."
        )
    values = listed((f"{name}={value:g}" for name, value in zip(arrays.names, arrays.start, strict=True)), 15)
    others = f", and at all {starts * _DRAWS - 1} points drawn" if starts > 1 else ""
    where = f"give other {spelled('start_params')}. At the start ({values}){others}, "
    explain_failure(model, status, arrays, where)


def _why_not_converged(best: Optimum, found: Optimum, max_steps: int) -> str:
    if best.steps >= max_steps:
        return f"after {int(best.steps)} steps {meaning(Status.NOT_CONVERGED)}"
    others = found.objective[found.status == Status.OK]
    cure = f"Try {setting('starts', max(16, 4 * len(found.objective)))} or other {spelled('start_params')}."
    if others.size:
        cure = (
            f"Its objective is {best.objective:.6g}, and the best of the searches that did converge has "
            f"{others.min():.6g}{either(': see fit.optima', '')}."
        )
    return (
        f"the optimiser did not converge, but stalled after {int(best.steps)} steps: at a kink, as where a "
        f"shock ceases to move the observables, or at the edge of the region with a unique solution. {cure}"
    )


def _ranked(found: Optimum) -> np.ndarray:
    """Best first. Between searches that differ by rounding alone, a converged one wins."""
    handicap = np.where(found.status == Status.OK, 0.0, 1e-8 * (1 + np.abs(found.objective)))
    return np.argsort(found.objective + handicap, kind="stable")


def distinct_optima(found: Optimum, names: tuple[str, ...]) -> pd.DataFrame:
    """Searches that ended at one objective value count as one optimum, even along a flat ridge."""
    order = _ranked(found)[: np.isfinite(found.objective).sum()]
    values = found.objective[order]
    heads = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-6 * (1 + np.abs(values)))
    best, searches = order[heads], np.diff(heads, append=len(order))
    columns = values[heads], searches, found.status[best] == Status.OK, *found.params[best].T
    # A parameter may be named like one of the first three columns.
    return pd.DataFrame(dict(enumerate(columns))).set_axis(
        ["objective", "searches", "converged", *names], axis=1
    )
