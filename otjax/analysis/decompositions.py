"""Any variable as a sum of the shocks' contributions, and the same shocks in another model."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.model import Model, ParamsLike, warn_of_slack
from ..errors import ModelError, OtjaxError
from ..estimation.record import Estimation, TransportEstimation
from ..runtime.arguments import check_flag, check_known
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.wording import spelled
from ..sample.columns import as_list
from ..sample.rule import start_periods
from ..statespace.dynamics import joint_dynamics, joint_mean, observable_dynamics
from ..statespace.linear_filter import LinearFilter
from ..statespace.state_space import StateSpace
from ..transport.map import Source
from .parameter_draws import at_each
from .shock_groups import OTHER_PARTS, Groups, membership
from .smoothers import Past, smoother_of, transport_past

Variables = str | Sequence[str] | None


def historical_decomposition(
    fit: Estimation, points: np.ndarray, variables: Variables, groups: Groups, orthogonalise: bool
) -> pd.DataFrame:
    """The mean over `points` of the parameters."""
    smoother, model, data = smoother_of(fit), fit.model, fit.sample.table
    Feature.HISTORY.require(smoother.kinds)
    warn_of_slack(model)
    check_flag("orthogonalise", orthogonalise)
    names, members = chosen_variables(model, variables, model.observables), membership(model, groups)

    def parts_at(theta: np.ndarray) -> np.ndarray:
        solved = smoother.solved(theta)
        root = np.eye(len(members)) if orthogonalise else np.asarray(solved.shock_root)
        shares = np.einsum("is,sg,sj->gij", np.linalg.pinv(root), members.to_numpy(), root)
        parts = np.array(_contributions(smoother.past(solved.process), shares, smoother.early))
        parts[:, -1] += solved.levels(len(data), data.shape[1])
        return parts[..., smoother.columns(solved, names)]

    parts = np.mean(at_each(parts_at, points), axis=0)
    rest = np.zeros((len(data), len(names)))
    if isinstance(fit, TransportEstimation):
        rest = np.where(np.isin(names, data.columns), data.reindex(columns=names) - parts.sum(axis=1), 0.0)
    parts = np.concatenate([parts, rest[:, None]], axis=1)
    columns = pd.MultiIndex.from_product([names, [*members, *OTHER_PARTS]], names=["variable", "part"])
    return pd.DataFrame(parts.transpose(0, 2, 1).reshape(len(data), -1), data.index, columns)


def variable_paths(fit: Estimation, points: np.ndarray, variables: Variables, smoothed: bool) -> pd.DataFrame:
    smoother, (periods, d) = smoother_of(fit), fit.sample.table.shape
    Feature.VARIABLES.require(smoother.kinds)
    warn_of_slack(fit.model)
    check_flag("smoothed", smoothed)
    names = chosen_variables(fit.model, variables, fit.model.variables)

    def paths_at(theta: np.ndarray) -> np.ndarray:
        solved = smoother.solved(theta)
        paths = _rebuilt(smoother.past(solved.process)) if smoothed else smoother.filtered(solved.process)
        return (solved.with_risk(paths, d) + solved.levels(periods, d))[:, smoother.columns(solved, names)]

    return fit.sample.dated(np.mean(at_each(paths_at, points), axis=0), names)


def variance_decomposition(model: Model, points: np.ndarray, groups: Groups, **options: Any) -> pd.DataFrame:
    """The mean over `points` of the parameters."""
    tables = at_each(
        lambda theta: model.variance_decomposition(
            dict(zip(model.parameter_names, theta, strict=True)), **options
        ),
        points,
    )
    shares = pd.DataFrame(np.mean(tables, axis=0), tables[0].index, tables[0].columns)
    return shares if groups is None else (shares @ membership(model, groups)).rename_axis(columns="shock")


def chosen_variables(model: Model, variables: Variables, default: Sequence[str]) -> list[str]:
    if variables is None:
        return list(default)
    names = list(dict.fromkeys(as_list(variables)))
    if not names:
        raise OtjaxError(f"{spelled('variables')} is empty. Name at least one, or leave it out.")
    check_known("variable", names, model.variables)
    return names


def counterfactual(fit: TransportEstimation, params: ParamsLike) -> pd.DataFrame:
    Feature.COUNTERFACTUALS.require(fit.kinds)
    if not isinstance(params, Mapping | pd.Series):
        raise ModelError(f"Give the parameters to change by name, as in {{'{fit.params.index[0]}': 0.5}}.")
    return fit.sample.dated(
        _replayed(
            fit.traits.filter.linear,
            fit.loss.source,
            fit.process_at(fit.params.to_dict() | dict(params))._linear_form(),
            start_periods(fit.sample.rule.presample),
        )
    )


@compiled
def _replayed(solved: LinearFilter, source: Source, other: StateSpace, early: int) -> Array:
    """The `early` periods stay as they were, and the other model takes over from their last state."""
    system, shocks, start = transport_past(solved, source)
    other = other if other.initial is not None else other.replace(initial=system.initial)
    own = observable_dynamics(system)
    state = own._replace(H=own.C, M=own.D).run(shocks[:early], start)[-1]
    path = jnp.vstack([own.run(shocks[:early], start), observable_dynamics(other).run(shocks[early:], state)])
    return other.mean(len(shocks)) + path


@compiled
def _rebuilt(past: Past) -> Array:
    system, shocks, start = past
    return joint_mean(system, len(shocks)) + joint_dynamics(system).run(shocks, start)


@compiled
def _contributions(past: Past, shares: Array, early: int) -> Array:
    """Each group's, the start's and the mean. `shares[g]` takes a group's part of the standardised shocks."""
    system, shocks, start = past
    dynamics = joint_dynamics(system)
    each = dynamics.run(jnp.einsum("gij,tj->tgi", shares, shocks.at[:early].set(0.0)))
    initial = dynamics.run(shocks.at[early:].set(0.0), start)
    return jnp.concatenate([each, initial[:, None], joint_mean(system, len(shocks))[:, None]], axis=1)
