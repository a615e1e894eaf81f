"""Solving a model's equations for whole paths at once, with the households' Jacobians as given."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from ..definition.named import Named
from ..errors import ModelError, SolutionError, listed
from ..linalg import lapack
from ..linalg.recursion import lag as earlier
from ..linalg.stein import UNIT_RADIUS
from ..runtime.arguments import check_count, check_flag
from ..runtime.status import is_traced
from .response_models import distinct_names

#: The determinant is followed round the unit circle at so many points for each period.
_POINTS_A_PERIOD = 8


def lag(path: Any, periods: int = 1) -> Float[Array, " time"]:
    """The path so many periods earlier: zero, the steady state, before it starts."""
    return earlier(jnp.asarray(path), check_count("periods", periods, 0))


def lead(path: Any, periods: int = 1) -> Float[Array, " time"]:
    """The path so many periods later: zero, the steady state, after it ends."""
    return lag(jnp.asarray(path)[::-1], periods)[::-1]


def equilibrium(
    equations: Callable[[Any], tuple[Sequence[Any], Mapping[str, Any]]],
    unknowns: Sequence[str],
    shocks: Mapping[str, Any],
    *,
    check_determinacy: bool = True,
) -> dict[str, dict[str, Float[Array, " time"]]]:
    """The responses, by variable and then by shock, at which all the equations hold to first order.

    Without a unique stable solution it raises a `SolutionError`, or under `jit` and `grad` gives NaN. The
    test is that the determinant of the equations' lead and lag polynomials winds no times round zero.

    Args:
        equations: From the paths of the unknowns and shocks, as `x.name` and in deviations from the steady
            state, to a list of residuals, one for each unknown, and a mapping of the paths to report.
        unknowns: The names of the paths to solve for. Time grows with the cube of their number.
        shocks: Each shock's path after an innovation of one s.d., such as `sigma * rho ** jnp.arange(300)`.
        check_determinacy: False skips the test, which needs equations that are alike in all late periods.
    """
    check_flag("check_determinacy", check_determinacy)
    unknowns, paths = distinct_names("unknown", unknowns), _checked_paths(shocks)
    if both := set(unknowns) & set(paths):
        raise ModelError(f"{listed(sorted(both))} cannot be both an unknown and a shock. Keep one.")
    periods = len(next(iter(paths.values())))
    rest = dict.fromkeys([*unknowns, *paths], jnp.zeros(periods))

    def effects(names: Sequence[str], *moves: Array) -> tuple[Array, dict[str, Array]]:
        """Of moves in these paths alone, so that the others cost nothing."""

        def system(*moved: Array) -> tuple[Array, dict[str, Array]]:
            given = equations(Named("unknown or shock", rest | dict(zip(names, moved, strict=True))))
            return _checked_results(given, len(unknowns), periods)

        return jax.jvp(system, tuple(rest[name] for name in names), moves)[1]

    def by_columns(names: Sequence[str]) -> Callable[..., tuple[Array, dict[str, Array]]]:
        return jax.vmap(lambda *moves: effects(names, *moves), in_axes=-1, out_axes=-1)

    def of_unknowns(solution: Array) -> tuple[Array, dict[str, Array]]:
        return by_columns(unknowns)(*jnp.split(solution, len(unknowns)))

    each_alone = jnp.stack([*paths.values()])[..., None] * np.eye(len(paths))[:, None]
    direct = by_columns(list(paths))(*each_alone)
    H = lax.stop_gradient(jnp.hstack([by_columns([name])(jnp.eye(periods))[0] for name in unknowns]))
    solution = lapack.solve_operator(lambda solution: of_unknowns(solution)[0], H, -direct[0])
    winding = _winding_number(H, len(unknowns)) if check_determinacy else jnp.zeros(())
    if not is_traced((solution, winding)) and jnp.isfinite(H).all() and jnp.isfinite(direct[0]).all():
        _refuse_unless_unique(solution, float(winding))
    indirect, failure = of_unknowns(solution)[1], jnp.where(winding == 0, 0.0, jnp.nan)
    return {
        name: dict(zip(paths, (part + indirect[name] + failure).T, strict=True))
        for name, part in direct[1].items()
    }


def _winding_number(H: Float[Array, "kT kT"], count: int) -> Float[Array, ""]:
    """Positive with too few stable solutions, and negative with many (Onatski's criterion).

    Far from both ends, each block's column holds the coefficients of a polynomial in leads and lags.
    """
    periods = len(H) // count
    middle, points = periods // 2, _POINTS_A_PERIOD * periods
    columns = H.reshape(count, periods, count, periods)[..., middle].transpose(1, 0, 2)
    columns *= (UNIT_RADIUS ** (middle - np.arange(periods)))[:, None, None]  # A unit root counts as stable.
    centred = jnp.roll(jnp.pad(columns, ((0, points - periods), (0, 0), (0, 0))), -middle, axis=0)
    turns = _determinant_signs(jnp.fft.rfft(centred, axis=0))
    # The transform goes clockwise over half of the circle, which mirrors the other half.
    return -jnp.round(jnp.angle(turns[1:] / turns[:-1]).sum() / jnp.pi)


def _determinant_signs(matrices: Complex[Array, "points k k"]) -> Complex[Array, " points"]:
    """By elimination with pivots, since `lapack` takes one matrix at a time."""
    signs = jnp.ones(len(matrices), complex)
    for size in range(matrices.shape[1], 0, -1):
        best = jnp.argmax(jnp.abs(matrices[:, :, 0]), axis=1)
        row = jnp.take_along_axis(matrices, best[:, None, None], axis=1)
        others = jnp.where((jnp.arange(size) == best[:, None])[..., None], matrices[:, :1], matrices)[:, 1:]
        signs *= jnp.where(best == 0, 1, -1) * row[:, 0, 0] / jnp.abs(row[:, 0, 0])
        matrices = (others - others[..., :1] * row / row[..., :1])[..., 1:]
    return signs


def _refuse_unless_unique(solution: Array, winding: float) -> None:
    if not (jnp.isfinite(solution).all() and np.isfinite(winding)):
        raise SolutionError(
            "The equations do not determine the unknowns. Look for a redundant equation, an unknown that "
            "enters none, or a parameter exactly on the edge of determinacy."
        )
    if winding < 0:
        raise SolutionError("The equations have many stable solutions. Check the policy rules.")
    if winding > 0:
        raise SolutionError(
            "The equations have no stable solution. Check the policy rules and the timing of stocks, and "
            "clear the asset market rather than the goods market, which leaves assets free to explode."
        )


def _checked_paths(shocks: Any) -> dict[str, Array]:
    paths = (
        {name: jnp.asarray(path, float) for name, path in shocks.items()}
        if isinstance(shocks, Mapping)
        else {}
    )
    shapes = {path.shape for path in paths.values()}
    if len(shapes) != 1 or len(next(iter(shapes))) != 1:
        raise ModelError(
            "Give the shocks as a mapping from names to paths of one length, such as "
            "{'Z': sigma * rho ** jnp.arange(300)}."
        )
    return paths


def _checked_results(given: Any, count: int, periods: int) -> tuple[Array, dict[str, Array]]:
    is_pair = isinstance(given, tuple) and len(given) == 2
    if not (is_pair and isinstance(given[0], list | tuple) and isinstance(given[1], Mapping)):
        raise ModelError(
            "The equations must return a list of residuals and a mapping of the paths to report, as in "
            "`return [assets, phillips], {'output': x.Y}`."
        )
    residuals, reported = given
    if len(residuals) != count:
        raise ModelError(f"There are {len(residuals)} residuals for {count} unknowns. Give one for each.")
    for name, path in (*((f"Residual {n + 1}", one) for n, one in enumerate(residuals)), *reported.items()):
        if jnp.shape(path) != (periods,):
            raise ModelError(f"{name} has shape {jnp.shape(path)}, but must be a path of {periods} periods.")
    return jnp.concatenate(residuals), dict(reported)
