"""The linear recursion behind every filter, response and simulation."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


def lag(series: Float[Array, "time ..."], periods: int = 1) -> Float[Array, "time ..."]:
    """The series some periods earlier, with zeros before it starts."""
    periods = min(periods, len(series))
    return jnp.concatenate([jnp.zeros_like(series[:periods]), series[: len(series) - periods]])


def propagate(C: Float[Array, "n n"], inputs: Float[Array, "time ... n"]) -> Float[Array, "time ... n"]:
    """Run x_t = C x_{t-1} + inputs_t from zero, as one `lax.scan`.

    Posed as a linear solve, its derivative is the same scan with dC x_{t-1} as input, which is then
    one large product instead of one small product a period.
    """

    def run(transition: Array, inputs: Array, reverse: bool) -> Array:
        def step(state: Array, impulse: Array) -> tuple[Array, Array]:
            state = state @ transition + impulse
            return state, state

        return lax.scan(step, jnp.zeros(inputs.shape[1:]), inputs, reverse=reverse)[1]

    return lax.custom_linear_solve(
        lambda path: path - lag(path) @ C.T,
        inputs,
        lambda _, inputs: run(C.T, inputs, False),
        lambda _, inputs: run(C, inputs, True),
    )
