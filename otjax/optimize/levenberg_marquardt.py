"""Bounded Levenberg-Marquardt in one `lax.while_loop`.

A misspecified model leaves large residuals, where Gauss-Newton alone converges only linearly. A
secant estimate of the missing curvature, as in Dennis, Gay and Welsch (1981), is therefore added
whenever it predicted the last step better. That term can also carry an old Jacobian for a few steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..linalg import lapack
from ..runtime.batching import only_if
from ..runtime.compilation import AnyArray
from ..runtime.status import Status, first_failure, require
from .problem import Bounds, Expansion, Optimum, Problem, near_bound

#: A fit ends when a Newton step would lower the objective by less than this share of its size.
TOLERANCE = 1e-12
#: Where rounding or a first-order optimiser stops it sooner, this much still counts as converged.
LOOSE_TOLERANCE = 1e-7


class _Point(NamedTuple):
    theta: Array
    value: Array
    size: Array
    gradient: Array
    curvature: Array
    secant: Array
    scale: Array
    #: How many moves ago the curvature was computed.
    age: Array


class Search(NamedTuple):
    best: _Point
    trial: Array
    damping: Array
    growth: Array
    use_secant: Array
    remaining: Array
    steps: Array
    status: Array

    @staticmethod
    def at(start: Float[Array, " k"]) -> Search:
        k = len(start)
        vector, matrix, infinity = jnp.zeros(k), jnp.zeros((k, k)), jnp.array(jnp.inf, float)
        damping, growth = jnp.array(1e-2, float), jnp.array(4.0, float)
        steps, status = jnp.zeros((), int), jnp.int32(0)
        nowhere = _Point(start, infinity, infinity, vector, matrix, matrix, vector, steps)
        return Search(nowhere, start, damping, growth, jnp.array(False), infinity, steps, status)


def levenberg_marquardt(
    objective: Problem, start: Float[Array, " k"], max_steps: Array, tolerance: Array, renewal: Array | None
) -> Optimum:
    """Minimise within the bounds. A trial point with no solution is a rejected step.

    With a `renewal`, only every so many moves compute the curvature. The gradient is always exact.
    """
    rules = Rules(objective, start, max_steps, tolerance, renewal)
    return rules.optimum(
        lax.while_loop(
            rules.unfinished, lambda search: rules.advance(search, objective.expand), Search.at(start)
        )
    )


class Rules:
    """The parts of `levenberg_marquardt`, for a caller that runs the loop itself."""

    def __init__(
        self,
        objective: Problem,
        start: Array,
        max_steps: AnyArray,
        tolerance: AnyArray,
        renewal: Array | None,
    ) -> None:
        self._bounds, self._start, self._renewal = objective.bounds, start, renewal
        self._max_steps, self._tolerance = max_steps, tolerance
        self._never_lower, self._never_upper = (
            ~jnp.isfinite(objective.penalties(bound)) for bound in self._bounds
        )

    def advance(self, search: Search, expand: Callable[[Array], Expansion]) -> Search:
        """Judge the trial point, and choose the next."""
        bounds, renewal, k = self._bounds, self._renewal, len(self._start)
        old, first = search.best, search.steps == 0
        trial, step = expand(search.trial), search.trial - old.theta
        fall = old.value - trial.value
        plain = -step @ (old.gradient + old.curvature @ step / 2)
        corrected = plain - step @ old.secant @ step / 2
        ratio = fall / jnp.where(search.use_secant, corrected, plain)

        def move() -> _Point:
            if renewal is None:
                (gradient, curvature), age = trial.slopes(), old.age
            else:
                age = jnp.where(first, 0, (old.age + 1) % renewal)
                alone = lax.cond(age > 0, trial.gradient, lambda: jnp.full(k, jnp.nan))
                # At a kink reverse mode can give NaN where forward mode does not.
                age = jnp.where(jnp.isfinite(alone).all(), age, 0)
                gradient, curvature = lax.cond(age == 0, trial.slopes, lambda: (alone, old.curvature))
            secant = jnp.where(
                first, 0.0, _updated_secant(old.secant, step, gradient - old.gradient, curvature)
            )
            scale = jnp.maximum(jnp.diag(curvature), old.scale / 2)
            return _Point(search.trial, trial.value, trial.size, gradient, curvature, secant, scale, age)

        accepted = trial.value < old.value
        best = only_if(accepted, move, old)
        eased = search.damping * jnp.clip(1 - (2 * ratio - 1) ** 3, 1 / 5, 2)
        damping = jnp.where(first, search.damping, jnp.where(accepted, eased, search.damping * search.growth))
        use_secant = accepted & ((jnp.abs(fall - corrected) < jnp.abs(fall - plain)) | (best.age > 0))

        held = _held(bounds, best.theta, best.gradient)
        ridge = jnp.diag(damping * _positive(best.scale))
        use_secant &= jnp.isfinite(
            _newton_step(best.curvature + best.secant + ridge, best.gradient, held)
        ).all()
        down = self._reach(best.theta, bounds.lower, self._never_lower)
        up = self._reach(best.theta, bounds.upper, self._never_upper)
        step = _boxed_step(best.curvature + use_secant * best.secant + ridge, best.gradient, held, down, up)
        landed = jnp.where(step == bounds.lower - best.theta, bounds.lower, best.theta + step)
        landed = jnp.where(step == bounds.upper - best.theta, bounds.upper, landed)
        return Search(
            best,
            jnp.clip(landed, bounds.lower, bounds.upper),
            damping,
            jnp.where(accepted, 4.0, 2 * search.growth),
            use_secant,
            remaining_fall(bounds, best.theta, best.gradient, best.curvature, best.scale) / best.size,
            search.steps + 1,
            jnp.where(first, trial.status, search.status),
        )

    def unfinished(self, search: Search) -> Array:
        hopeful = (search.status == Status.OK) & (search.damping < 1e12) & (search.steps <= self._max_steps)
        stuck_in_rounding = (search.remaining < 1e-3 * LOOSE_TOLERANCE) & (search.growth > 8)
        return hopeful & (search.remaining > self._tolerance) & ~stuck_in_rounding

    def optimum(self, end: Search) -> Optimum:
        converged = end.remaining <= jnp.maximum(self._tolerance, LOOSE_TOLERANCE)
        status = first_failure(end.status, require(converged, Status.NOT_CONVERGED))
        return Optimum(end.best.theta, end.best.value, end.steps - 1, status)

    def _reach(self, theta: Array, bound: Array, never: Array) -> Array:
        # An s.d. of zero or a correlation of one is a trap, since the rank drops and the gradient
        # vanishes there. Such a bound is approached by stages, and touched only if the pull persists.
        distance = bound - theta
        is_trap = (bound == 0) | (jnp.abs(bound) == 1)
        trap = is_trap & (jnp.abs(distance) > 1e-3 * jnp.abs(bound - self._start))
        return jnp.where(never | trap, 0.9 * distance, distance)


def remaining_fall(bounds: Bounds, theta: Array, gradient: Array, curvature: Array, scale: Array) -> Array:
    """By how much a Newton step on the parameters that no bound holds would lower the objective."""
    matrix = curvature + jnp.diag(1e-10 * _positive(scale))
    return -gradient @ _newton_step(matrix, gradient, _held(bounds, theta, gradient)) / 2


def _held(bounds: Bounds, theta: Array, gradient: Array) -> Array:
    return near_bound(theta, bounds.lower) & (gradient > 0) | near_bound(theta, bounds.upper) & (gradient < 0)


def _positive(scale: Array) -> Array:
    """A parameter with no effect has no scale; its gradient is zero, so any will do."""
    return jnp.where(scale > 0, scale, 1.0)


def _newton_step(matrix: Array, gradient: Array, held: Array) -> Array:
    """NaN unless the free part of the matrix is positive definite."""
    free = jnp.where(held[:, None] | held, jnp.eye(len(held)), matrix)
    return -lapack.solve_definite(free, jnp.where(held, 0.0, gradient))


def _boxed_step(matrix: Array, gradient: Array, held: Array, down: Array, up: Array) -> Array:
    """Walk towards the Newton step; at each bound met, pin that parameter and aim again.

    Every leg lowers the quadratic model, so the result is a descent step wherever it stops.
    """

    def leg(state: tuple) -> tuple:
        step, pinned, _ = state
        direction = _newton_step(matrix, gradient + matrix @ step, pinned)
        wall = jnp.where(direction < 0, down, up)
        room = jnp.where(pinned | (direction == 0), jnp.inf, (wall - step) / direction)
        length = jnp.minimum(1.0, room.min())
        hit = room <= length
        return jnp.where(hit, wall, step + length * direction), pinned | hit, length < 1

    return lax.while_loop(lambda state: state[2], leg, (jnp.zeros_like(gradient), held, jnp.array(True)))[0]


def _updated_secant(secant: Array, step: Array, change: Array, curvature: Array) -> Array:
    """The least change to the secant term that makes (curvature + secant) step = change in gradient."""
    missing = change - curvature @ step
    claimed, bend = step @ secant @ step, change @ step
    secant *= jnp.where(claimed != 0, jnp.minimum(1.0, jnp.abs(step @ missing / claimed)), 1.0)
    error, direction = missing - secant @ step, change / bend
    update = (
        jnp.outer(error, direction)
        + jnp.outer(direction, error)
        - (error @ step) * jnp.outer(direction, direction)
    )
    return jnp.where(bend > 0, secant + update, secant)
