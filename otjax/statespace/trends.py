"""What a state space's unit roots and drifts do to its observables."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..linalg.dynamics import Dynamics, LongRun
from ..linalg.factor import factorize
from ..linalg.riccati import variance_floor
from ..linalg.stein import largest
from ..linalg.unseen_roots import unseen_span
from ..runtime.compilation import compiled
from .dynamics import System, observable_dynamics

#: A root this near the unit circle is on it, and rounding moves a repeated root by less than `_SPLIT`.
_ON_CIRCLE, _SPLIT = 1e-6, 1e-2


class Trends(NamedTuple):
    """Whether unit roots set an observable's level, how many of them shocks move, and the growth a period.

    `beyond` marks the observables that one difference does not make stationary. `lasting` is the part of
    the responses that never dies out.
    """

    levels: Bool[Array, ""]
    number: Int[Array, ""]
    growth: Float[Array, " d"]
    beyond: Bool[Array, " d"]
    lasting: Float[Array, "horizon m d"]


@compiled
def trends_of(system: System) -> Trends:
    C, D, H, M = dynamics = observable_dynamics(system)
    long_run = dynamics.long_run()
    impact = long_run.unit_projector @ D
    levels = jnp.sum((H @ free_levels(system, long_run)) ** 2, axis=1) > 1e-12 * jnp.sum(H**2, axis=1)
    floor = variance_floor(C, D, H, M)
    count = factorize(H @ impact @ (H @ impact).T, floor=floor).active.sum()
    growth = jnp.zeros(len(H)) if system.trend is None else system.trend
    if system.drift is not None:
        lagged = np.array(system.lagged or range(len(system.C)))
        growth += H @ long_run.unit_projector @ system.drift[lagged]
    growth = jnp.where(growth**2 > 1e-15 * floor, growth, 0.0)  # The rest is rounding error.
    lasting = Dynamics(C, impact, H, M).responses(2 * len(C) + 2)[1:]
    return Trends(levels.any(), count, growth, dynamics.moved_by(C @ impact - impact), lasting)


def free_levels(system: System, long_run: LongRun) -> Float[Array, "n n"]:
    """A projector on the starts along the unit roots that move each observable by a constant."""
    if not system.complex_trends:
        return long_run.unit_span
    C, _, H, _ = observable_dynamics(system)
    return unseen_span(C, H @ C - H, long_run.unit_span, jnp.linalg.norm(H, axis=1))


def has_simple_trends(system: System, long_run: LongRun) -> Bool[Array, ""]:
    """Whether one difference makes every observable stationary, and `free_levels` holds."""
    C, D, H, _ = dynamics = observable_dynamics(system)
    if system.complex_trends:
        impact = long_run.unit_projector @ D
        return ~dynamics.moved_by(C @ impact - impact).any()
    return largest((H @ C - H) @ long_run.unit_span) <= _ON_CIRCLE * largest(H)


def has_unit_root(C: np.ndarray) -> bool:
    """Or an explosive one. Of the roots into which rounding splits a repeated one, some stay outside."""
    return bool(np.isfinite(C).all() and np.abs(np.linalg.eigvals(C)).max() > 1 - _ON_CIRCLE)


def has_complex_trends(C: np.ndarray) -> bool:
    """Whether some root on the unit circle is repeated in one chain, or is not one."""
    if not has_unit_root(C):
        return False
    roots = np.linalg.eigvals(C)
    outer = roots[np.abs(np.abs(roots) - 1) < _SPLIT]
    outer = outer[np.abs(outer) > 1 - _ON_CIRCLE]
    still = np.sum(np.linalg.svd(C - np.eye(len(C)), compute_uv=False) < 1e-10)
    return bool(np.any(np.abs(outer - 1) > _ON_CIRCLE) or still < len(outer))


def orders_of_roots(lasting: Float[np.ndarray, "horizon m"]) -> dict[float, int]:
    """By frequency, how often each root is repeated in one observable's lasting responses (Ho and Kalman)."""
    half = len(lasting) // 2
    hankel = np.stack([lasting[row : row + half].ravel() for row in range(half + 1)])
    left, values, _ = np.linalg.svd(hankel, full_matrices=False)
    left = left[:, values > 1e-9 * values[0]]
    angles = np.sort(np.abs(np.angle(np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0]))))
    orders = {}
    for cluster in np.split(angles, np.flatnonzero(np.diff(angles) > _SPLIT) + 1) if len(angles) else ():
        if cluster[0] < _SPLIT or cluster[-1] > np.pi - _SPLIT:
            orders[0.0 if cluster[0] < _SPLIT else np.pi] = len(cluster)
        else:
            orders[float(cluster.mean())] = len(cluster) // 2
    return orders


def roots_in_words(orders: dict[float, int]) -> list[str]:
    """All but a single root at one."""
    words = []
    for angle, order in orders.items():
        times = {1: "", 2: ", twice"}.get(order, f", {order} times")
        if angle > 0:
            cosine = "" if abs(np.cos(angle)) < 1e-4 else f"{np.cos(angle):.3g} "
            root = "-1" if angle == np.pi else f"{cosine}+/- {np.sin(angle):.3g}i".replace(" 1i", " i")
            words.append(f"a seasonal unit root ({root}, of period {2 * np.pi / angle:.3g}{times})")
        elif order > 1:
            words.append(f"a repeated unit root (1{times})")
    return words


def growth_directions(growths: Float[np.ndarray, "points d"]) -> tuple[tuple[float, ...], ...]:
    """The reduced row echelon form, which is the same for all rows that span one space."""
    sizes = np.abs(growths).max(axis=0)
    sizes = np.where(sizes > 0, sizes, np.inf)
    rows = growths / sizes
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        done = len(pivots)
        if done == len(rows) or np.abs(rows[done:, column]).max() < 1e-9:
            continue
        best = done + np.abs(rows[done:, column]).argmax()
        pivot, rows[best] = rows[best] / rows[best, column], rows[done]
        rows -= rows[:, [column]] * pivot
        rows[done] = pivot
        pivots.append(column)
    rows = np.where(np.abs(rows) < 1e-9, 0.0, rows)[: len(pivots)]
    rows = rows * np.where(np.isfinite(sizes), sizes, 0.0) / sizes[pivots, None]
    return tuple(tuple(float(f"{entry:.9g}") for entry in row) for row in rows)
