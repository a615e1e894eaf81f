"""The linear recursion behind every filter, response and simulation."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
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


@jax.custom_jvp
def outputs(
    on_state: Float[Array, "n n+d"], on_input: Float[Array, "m n+d"], inputs: Float[Array, "time ... m"]
) -> tuple[Float[Array, "time ... n"], Float[Array, "time ... d"]]:
    """Each x_{t-1} and y_t, where [x_t, y_t] = x_{t-1} on_state + inputs_t on_input, from zero.

    Whatever changes in it reaches the derivative's scan through one product, and so in one long array.
    """
    return _scan(on_state, inputs @ on_input)


def _outputs_change(primals: tuple, tangents: tuple) -> tuple:
    (on_state, on_input, inputs), (d_state, d_input, d_inputs) = primals, tangents
    path = outputs(*primals)
    pairs = (path[0], d_state), (inputs, d_input)
    moved = [pair for pair in pairs if not isinstance(pair[1], SymbolicZero)]
    impulses = [] if isinstance(d_inputs, SymbolicZero) else [d_inputs @ on_input]
    if moved:
        series, changes = zip(*moved, strict=True)
        impulses.append(jnp.concatenate(series, axis=-1) @ jnp.vstack(changes))
    return path, _scan(on_state, sum(impulses[1:], impulses[0]))


outputs.defjvp(_outputs_change, symbolic_zeros=True)


def _scan(on_state: Array, impulses: Array) -> tuple[Array, Array]:
    def step(state: Array, impulse: Array) -> tuple[Array, tuple[Array, Array]]:
        both = state @ on_state + impulse
        return both[..., : len(on_state)], (state, both[..., len(on_state) :])

    return lax.scan(step, jnp.zeros((*impulses.shape[1:-1], len(on_state))), impulses)[1]
