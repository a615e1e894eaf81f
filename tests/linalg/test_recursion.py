import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from otjax.linalg.dynamics import Dynamics


def by_hand(C, D, H, M, shocks):
    state, rows = jnp.zeros(len(C)), []
    for shock in shocks:
        rows.append(H @ state + M @ shock)
        state = C @ state + D @ shock
    return jnp.array(rows)


@pytest.mark.parametrize("moved", [(0, 2), (1, 3), (4,), (0, 1, 2, 3, 4)])
def test_a_path_and_two_derivatives_are_those_of_a_plain_loop(moved):
    rng = np.random.default_rng(0)
    shapes = (3, 3), (3, 2), (1, 3), (1, 2), (5, 2)
    parts, changes = ([rng.normal(size=(*more, *shape)) / 2 for shape in shapes] for more in ((), (2,)))

    def derivatives(run):
        def total(x):
            at = [
                part + jnp.tensordot(x, changes[k], 1) if k in moved else part for k, part in enumerate(parts)
            ]
            return jnp.sum(jnp.sin(run(*at)))

        def in_a_scan(x):
            return jax.lax.scan(lambda y, _: (y * total(y), None), x, length=1)[0].sum()

        ways = total, jax.grad(total), jax.jacfwd(total), jax.hessian(total), jax.hessian(in_a_scan)
        return jax.jit(lambda x: [way(x) for way in ways])(np.array([0.1, -0.2]))

    ours = derivatives(lambda *at: Dynamics(*at[:4]).run(at[4]))
    for actual, expected in zip(ours, derivatives(by_hand), strict=True):
        assert_allclose(actual, expected, rtol=1e-9)
