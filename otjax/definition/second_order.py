"""The second-order terms of a DSGE model's solution (Schmitt-Grohé and Uribe 2004)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError, OtjaxError
from ..linalg import lapack
from ..linalg.sylvester import solve_sylvester
from ..runtime.wording import setting, spelled
from .equations import Equations, Linearization

MAX_STATES = 40
#: About how many matrices of the pruned system's size a fit holds at once.
_MATRICES = 500


def check_order(order: object) -> None:
    if isinstance(order, bool) or order not in (1, 2):
        raise OtjaxError(f"{spelled('order')} must be 1 or 2, not {order!r}. No higher order is supported.")


def check_second_order(equations: Equations) -> None:
    if (count := len(equations.lagged)) > MAX_STATES:
        size = count * (count + 3) // 2
        raise ModelError(
            f"At second order the model's {count} states and their products make {size}, and a fit "
            "would need "
            f"about {_MATRICES * 8 * size**2 / 2**30:.0f} GiB. The limit is {MAX_STATES} states: "
            f"use {setting('order', 1)}."
        )


def second_order_rule(
    equations: Equations,
    linear: Linearization,
    rule: Float[Array, "n lagged"],
    impact: Float[Array, "n m"],
    shocks: Float[Array | np.ndarray, "all_shocks m"],
) -> tuple[Float[Array, "n s s"], Float[Array, " n"]]:
    """Q and `risk` in x_t = rule x_{t-1} + impact v_t + (Q(s, s) + risk) / 2, where s = (x_{t-1}, v_t).

    `shocks` gives the model's shocks from the standardised v.
    """
    assert equations.dated_terms is not None and linear.second is not None
    led, lagged = np.array(equations.led, int), np.array(equations.lagged, int)
    (n, count), m = rule.shape, impact.shape[1]
    places, dates = np.array(equations.dated_terms, int).reshape(-1, 2).T
    horizon = int(dates.max(initial=0))

    # Each variable and shock, at each date from -1 on, by its effect of s and of each later period's shocks.
    now = jnp.hstack([rule, impact])
    paths = [now]
    for _ in range(horizon):
        paths.append(rule @ paths[-1][lagged])
    past = np.zeros((n + len(shocks), count + m))
    past[lagged, np.arange(count)] = 1.0
    own = jnp.pad(shocks, ((0, 0), (count, 0)))
    effects = jnp.stack([past, *(jnp.vstack([path, own * (date == 0)]) for date, path in enumerate(paths))])
    waits = dates[:, None] - np.arange(1, horizon + 1)
    surprises = effects[np.maximum(waits, -1) + 1, places[:, None], count:].reshape(len(places), horizon * m)
    forcing = equations.curvature(linear.second, effects[dates + 1, places])
    uncertainty = jnp.trace(equations.curvature(linear.second, surprises), 0, 1, 2)

    identity, onward = np.eye(n), now[lagged]
    response = linear.G + linear.F @ rule[led] @ identity[lagged]
    news, direct = jnp.split(
        -lapack.solve(response, jnp.hstack([linear.F, forcing.reshape(n, -1)])), [len(led)], axis=1
    )
    direct = direct.reshape(forcing.shape)
    expected = solve_sylvester(news[led], rule[lagged], direct[led, :count, :count])
    Q = direct + jnp.tensordot(news, onward.T @ expected @ onward, 1)
    push = uncertainty + linear.F @ jnp.trace(Q[led, count:, count:], 0, 1, 2)
    return Q, -lapack.solve(response + linear.F @ identity[led], push)
