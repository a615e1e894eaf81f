"""The Riccati equation of a system with repeated or seasonal unit roots that no output sees.

The variance along them grows without bound, and its rounding error would swamp the rest. So the equation
is solved without them, and only their errors' covariance with the other states is added back.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..runtime.batching import only_if
from .dynamics import Dynamics
from .factor import factorize
from .riccati import RiccatiSolution, solve_riccati
from .roots import partial_polar_factor
from .stein import largest, symmetric
from .unit_roots import unit_roots

_MOST_DOUBLINGS = 24


def unseen_span(
    C: Float[Array, "n n"], H: Float[Array, "d n"], span: Float[Array, "n n"], sizes: Float[Array, " d"]
) -> Float[Array, "n n"]:
    """The orthogonal projector on those directions in an invariant `span` of C that never move H z.

    Rounding error in a row of H is judged against its entry in `sizes`.
    """
    sizes = lax.stop_gradient(jnp.where(sizes > 0, sizes, 1.0))
    within = C @ span
    effects = lax.scan(lambda rows, _: (rows @ within, rows), H @ span / sizes[:, None], length=len(C))[1]
    effects = effects.reshape(-1, len(C))
    seen = factorize(effects.T @ effects, floor=1e-5 * len(C))
    basis = partial_polar_factor(seen.root, seen.active)
    return span - basis @ basis.T


def solve_riccati_without_unseen(dynamics: Dynamics) -> RiccatiSolution:
    """As `solve_riccati`. Along the unseen roots, V has only what the other states' errors explain."""
    C, D, H, M = dynamics
    unseen = unseen_span(C, H, unit_roots(C).span, jnp.linalg.norm(lax.stop_gradient(H), axis=1))
    rest = jnp.eye(len(C)) - unseen
    seen = Dynamics(rest @ C @ rest, rest @ D, H @ rest, M)
    solution = solve_riccati(*seen)
    V, whiten, stabilising = solution.V, solution.factor.whiten, solution.stabilising_gain
    K = stabilising + (solution.loading - stabilising @ solution.factor.root) @ whiten
    closed_loop = seen.C - K @ seen.H
    cross = _settled_sum(
        unseen @ C @ unseen,
        closed_loop.T,
        unseen @ (C @ V @ closed_loop.T + D @ (seen.D - K @ M).T),
        largest(D) ** 2,
    )
    explained = cross @ factorize(V, floor=1e-3 * largest(D) ** 2).whiten.T
    loading = solution.loading + unseen @ (C @ (V + cross) @ H.T + D @ M.T) @ whiten.T
    return solution._replace(V=symmetric(V + 2 * cross + explained @ explained.T), loading=loading)


def _settled_sum(A: Array, B: Array, R: Array, scale: Array) -> Array:
    """The sum of A^j R B^j. Both may have unit roots, if R has no part along those of B."""

    def double(state: tuple, doublings: Array) -> tuple[tuple, None]:
        def onward() -> tuple:
            A, B, X, _ = state
            step = A @ X @ B
            moving = (largest(step) > 1e-11 * (largest(X) + scale)) | (2**doublings < len(R))
            return A @ A, B @ B, X + step, moving

        return only_if(state[3], onward, state), None

    _, _, X, moving = lax.scan(double, (A, B, R, jnp.array(True)), jnp.arange(_MOST_DOUBLINGS))[0]
    return jnp.where(moving, jnp.nan, X)
