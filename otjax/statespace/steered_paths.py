"""Futures of a model with constraints, each moved as little as it takes to pass through given values.

Under one sequence of regimes a path is linear in its start and its shocks. So Newton's method, with the
shortest step each time, ends once the regimes stop changing, and after one step if nothing binds.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..linalg import lapack
from ..runtime.compilation import compiled_hot
from ..runtime.status import Status
from .dynamics import joint_dynamics
from .piecewise_linear import PiecewiseLinear

#: In s.d. of the slack forecast: how near a value must be met, and below what a move has no effect.
_MET, _NO_EFFECT = 1e-7, 1e-8
_MOST_STEPS, _MOST_FAILURES, _LARGEST_MOVE = 40, 5, 1e3


class Causes(NamedTuple):
    """What a future depends on: the lagged states, and the shocks that surprise or are known at once."""

    start: Float[Any, "... lagged"]
    surprises: Float[Any, "... horizon m"]
    known: Float[Any, "... horizon m"] | None = None


class Targets(NamedTuple):
    """Cells of a future's `values`, and the directions in which its causes may move."""

    periods: Int[Any, " cells"]
    columns: Int[Any, " cells"]
    values: Float[Any, " cells"]
    directions: Causes


class Futures(NamedTuple):
    #: The observables and then the states, as deviations. NaN where no path was found.
    values: Float[Any, "paths horizon columns"]
    binding: Bool[Any, "paths horizon constraints"]
    moves: Float[Any, "paths directions"]
    met: Bool[Any, "paths cells"]
    status: Int[Any, " paths"]


@compiled_hot
def futures(system: PiecewiseLinear, causes: Causes, targets: Targets | None) -> Futures:
    """One for each row of the causes."""

    def free(own: Causes) -> Futures:
        values, (binding, status) = _values(system, own)
        return Futures(values, binding, jnp.zeros(0), jnp.ones(0, bool), status)

    return lax.map(free if targets is None else _steering(system, targets), causes)


def _values(system: PiecewiseLinear, causes: Causes) -> tuple[Array, tuple[Array, Array]]:
    states, binding, status = system.path(causes.surprises, causes.start, causes.known)
    shocks = causes.surprises if causes.known is None else causes.surprises + causes.known
    return jnp.hstack([states @ system.slack.A.T + shocks @ system.slack.B.T, states]), (binding, status)


def _steering(system: PiecewiseLinear, targets: Targets) -> Any:
    (start, surprises, known), cells = targets.directions, (targets.periods, targets.columns)
    slack, count = joint_dynamics(system.slack), len(start)
    sd = jnp.sqrt(jnp.sum(slack.responses(surprises.shape[1]) ** 2, axis=(0, 1)))
    scale = jnp.maximum(sd, 1e-7 * sd.max())[targets.columns]
    pushes = (surprises if known is None else surprises + known).swapaxes(0, 1)
    lagged = jnp.pad(start, ((0, 0), (0, len(slack.C) - start.shape[1])))
    if_slack = slack.run(pushes, lagged)[targets.periods, :, targets.columns] / scale[:, None]
    # Aiming a hair further from the steady state makes a value that is given at its bound count as binding.
    aim = targets.values + jnp.sign(targets.values) * scale * _MET / 10

    def steer(causes: Causes) -> Futures:
        def at(moves: Array) -> tuple[Array, tuple]:
            moved: Any = (
                own if own is None or along is None else own + jnp.tensordot(moves, along, 1)
                for own, along in zip(causes, targets.directions, strict=True)
            )
            values, (binding, status) = _values(system, Causes(*moved))
            miss = (aim - values[cells]) / scale
            return -miss, (miss, Futures(values, binding, moves, jnp.abs(miss) <= _MET, status))

        def step(carry: tuple) -> tuple:
            last, change, gain, failures, steps = carry
            slopes, (miss, found) = jax.jacfwd(at, has_aux=True)(last.moves + change)
            # A variable at its bound does not move. To lift it, push as if it did, harder each time.
            is_held = jnp.abs(slopes).max(axis=1) < _NO_EFFECT
            is_stuck = is_held & ~found.met
            slopes = jnp.where(is_held[:, None], if_slack * is_stuck[:, None], slopes)
            solved = found.status == Status.OK
            newton = lapack.pseudo_inverse(jnp.nan_to_num(slopes), _NO_EFFECT) @ (
                miss * jnp.where(is_stuck, gain, 1.0)
            )
            kept = jax.tree.map(lambda new, old: jnp.where(solved | (steps == 0), new, old), found, last)
            gain = jnp.where(is_stuck, 2 * gain, 1.0)
            return kept, jnp.where(solved, newton, change / 2), gain, failures + ~solved, steps + 1

        def is_unfinished(carry: tuple) -> Array:
            last, change, _, failures, steps = carry
            hopeful = (
                (steps < _MOST_STEPS) & (failures < _MOST_FAILURES) & (jnp.abs(change).max() < _LARGEST_MOVE)
            )
            return (steps == 0) | (hopeful & (last.status == Status.OK) & ~last.met.all())

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(at, jnp.zeros(count))[1][1])
        return lax.while_loop(is_unfinished, step, (blank, jnp.zeros(count), jnp.ones(len(aim)), 0, 0))[0]

    return steer
