"""NumPyro's no-U-turn transitions, run in blocks so that the chains can share one metric.

Between blocks the host reports progress and, during the warm-up, pools the chains' draws. The
model's gradient occurs once in the compiled program, which serves the warm-up and the sampling.
"""

import contextlib
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpyro.infer import hmc_util

from ..execution import run_many
from ..execution.progress import ProgressReport
from .density import Density, Point
from .mixing import mixing

MAX_DEPTH = 10
_BLOCK = 100
_FIRST_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 1000, 500, 5000
#: Dual averaging's usual 0.05 swings so widely in a short warm-up that it ends on too small a step.
_TUNING_STIFFNESS = 0.15
#: The shares of the warm-up after which the metric is renewed. The rest tunes the step size alone.
_RENEWALS = (0.15, 0.4, 0.8)
#: The old metric counts as this many draws for each parameter.
_METRIC_WEIGHT = 3


class Transition(NamedTuple):
    """One draw. A trajectory that ran into a region of zero density is `blocked`, not `diverging`."""

    z: Any
    params: Any
    log_density: Any
    energy: Any
    acceptance_rate: Any
    step_size: Any
    n_steps: Any
    tree_depth: Any
    diverging: Any
    blocked: Any


class _Block(eqx.Module):
    """Advances the chain of a given index by `length` transitions."""

    density: Density
    points: Point
    tuning: tuple
    covariance: Float[Array, "k k"]
    momentum_root: Float[Array, "k k"]
    key: Array
    done: Array
    length: Array
    adapting: Array
    target_accept: Array

    def __call__(self, chain: Array) -> tuple[Point, tuple, Transition]:
        def advance(row: Array, state: tuple) -> tuple:
            point, tuning, rows = state
            key = jax.random.fold_in(jax.random.fold_in(self.key, chain), self.done + row)
            point, transition = self._transition(point, jnp.exp(tuning[0]), key)
            tuned = hmc_util.dual_averaging(gamma=_TUNING_STIFFNESS)[1](
                self.target_accept - transition.acceptance_rate, tuning
            )
            tuning = jax.tree.map(lambda new, old: jnp.where(self.adapting, new, old), tuned, tuning)
            rows = jax.tree.map(lambda stack, value: stack.at[row].set(value), rows, transition)
            return point, tuning, rows

        point, tuning = jax.tree.map(lambda leaf: leaf[chain], (self.points, self.tuning))
        vectors, numbers = jnp.zeros((_BLOCK, len(point.z))), jnp.zeros(_BLOCK)
        counts, flags = numbers.astype(int), numbers.astype(bool)
        rows = Transition(vectors, vectors, numbers, numbers, numbers, numbers, counts, counts, flags, flags)
        return lax.fori_loop(0, self.length, advance, (point, tuning, rows))

    def _transition(self, point: Point, step_size: Array, key: Array) -> tuple[Point, Transition]:
        momentum_key, tree_key = jax.random.split(key)
        momentum = self.momentum_root @ jax.random.normal(momentum_key, point.z.shape)
        kinetic = hmc_util.euclidean_kinetic_energy
        tree = hmc_util.build_tree(
            hmc_util.velocity_verlet(self.density.potential, kinetic)[1],
            kinetic,
            hmc_util.IntegratorState(point.z, momentum, point.potential, point.gradient),
            self.covariance,
            step_size,
            tree_key,
            max_tree_depth=MAX_DEPTH,
        )
        ends = ((tree.z_left, tree.z_left_grad), (tree.z_right, tree.z_right_grad))
        at_wall = [(gradient == 0).all() & (z != point.z).any() for z, gradient in ends]
        blocked = tree.diverging & (at_wall[0] | at_wall[1])
        # No step is small enough to avoid a wall, so the step that met it does not count against the size.
        acceptance = tree.sum_accept_probs / jnp.maximum(tree.num_proposals - blocked, 1)
        z = tree.z_proposal
        return Point(z, tree.z_proposal_pe, tree.z_proposal_grad), Transition(
            z,
            self.density.parameters(z),
            -tree.z_proposal_pe - self.density.log_jacobians(z).sum(),
            tree.z_proposal_energy,
            acceptance,
            step_size,
            tree.num_proposals,
            tree.depth,
            tree.diverging & ~blocked,
            blocked,
        )


class Chains:
    """Chains that start at one point, with the inverse of `curvature` as their first metric."""

    def __init__(
        self, density: Density, start: Point, curvature: Array, count: int, key: Array, target_accept: float
    ) -> None:
        self._density, self._count, self._key, self._target_accept = density, count, key, target_accept
        self._points = jax.tree.map(lambda leaf: np.repeat(np.asarray(leaf)[None], count, axis=0), start)
        self._covariance: Any = np.linalg.inv(curvature)
        self._log_step, self._done = -np.log(len(curvature)) / 4 - 0.5, 0

    def sample(self, draws: int | None, warmup: int, client: Any, progress: bool) -> Transition:
        """The transitions after the warm-up, with axes (chain, draw). Without `draws`, until they mix."""
        with contextlib.closing(
            ProgressReport("Sampling" if progress else None, warmup + (draws or _FIRST_DRAWS), 0)
        ) as report:
            for share in _RENEWALS:
                if length := int(share * warmup) - self._done:
                    self._renew_metric(self._run(length, True, client, report).z)
            if warmup > self._done:
                self._run(warmup - self._done, True, client, report)
            kept = self._run(draws or _FIRST_DRAWS, False, client, report)
        while draws is None and kept.z.shape[1] < _MOST_DRAWS and not _has_mixed(kept):
            length = kept.z.shape[1] + _MORE_DRAWS
            label = f"Not mixed yet, sampling on to {length} draws" if progress else None
            with contextlib.closing(ProgressReport(label, warmup + length, self._done)) as report:
                kept = _joined([kept, self._run(_MORE_DRAWS, False, client, report)])
        return kept

    def _run(self, length: int, adapting: bool, client: Any, report: ProgressReport) -> Transition:
        centre, zero = np.full(self._count, self._log_step), np.zeros(self._count)
        # NumPyro's dual averaging, by chain: log step, its average, mean error, count and centre.
        tuning, blocks = (centre, zero, zero, zero.astype(int), centre), []
        root: Any = np.linalg.inv(np.linalg.cholesky(self._covariance)).T
        for first in range(0, length, _BLOCK):
            size = min(_BLOCK, length - first)
            settings: Any = map(np.array, (self._done, size, adapting, float(self._target_accept)))
            task = _Block(self._density, self._points, tuning, self._covariance, root, self._key, *settings)
            self._points, tuning, rows = run_many(task, self._count, client=client, progress=False)
            self._done += size
            blocks.append([column[:, :size] for column in rows])
            report.update(self._done)
        if adapting:
            self._log_step = np.mean(tuning[1])
        return _joined(blocks)

    def _renew_metric(self, z: np.ndarray) -> None:
        centred = (z - z.mean(axis=(0, 1))).reshape(-1, z.shape[-1])
        weight = _METRIC_WEIGHT * z.shape[-1]
        self._covariance = (centred.T @ centred + weight * self._covariance) / (len(centred) + weight)


def _joined(blocks: list) -> Transition:
    return Transition(*(np.concatenate(column, axis=1) for column in zip(*blocks, strict=True)))


def _has_mixed(transitions: Transition) -> bool:
    """Stricter than the summary's 1.02 and 400, since stopping at the first success flatters both."""
    found = mixing(transitions.params)
    return bool(found["r_hat"].max() < 1.015 and found["ess_bulk"].min() >= 450)
