"""How our functions behave under `vmap`."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool


def one_matrix_at_a_time[Result](routine: Callable[..., Result]) -> Callable[..., Result]:
    """Under `vmap` on CPU, loop over the first argument, a matrix. The result has no reverse mode.

    jaxlib splits a batched LAPACK call over XLA's thread pool and waits for the parts on a thread of that
    pool, so two such calls at once can wait for ever. Accelerators keep the batch.
    """
    single = custom_vmap(routine)

    @single.def_vmap
    def batched(_: int, is_batched: list[bool], *arguments: Array) -> tuple[Any, Any]:
        together = jax.vmap(routine, [0 if varies else None for varies in is_batched])

        def in_turn(*arguments: Array) -> Any:
            def one(rows: list[Array | None]) -> Any:
                return single(*(a if row is None else row for a, row in zip(arguments, rows, strict=True)))

            return lax.map(
                one, [a if varies else None for a, varies in zip(arguments, is_batched, strict=True)]
            )

        if is_batched[0]:
            result = lax.platform_dependent(*arguments, cpu=in_turn, default=together)
        else:  # Many right-hand sides share one call, until an outer `vmap` brings many matrices.
            result = one_matrix_at_a_time(together)(*arguments)
        return result, jax.tree.map(lambda _: True, result)

    return jax.jit(single)


def only_if[Result](needed: Bool[Array, ""], compute: Callable[[], Result], otherwise: Result) -> Result:
    """`lax.cond`, except that under `vmap` it too skips the work when no run needs it."""

    def each() -> Result:
        return lax.cond(needed, compute, lambda: otherwise)

    return lax.cond(_in_any_run(needed), each, lambda: otherwise)


def branch[Result](holds: Any, then: Callable[[], Result], otherwise: Callable[[], Result]) -> Result:
    """`lax.cond`, or a plain `if` where the condition is known, so that neither side is traced."""
    if isinstance(holds, jax.core.Tracer):
        return lax.cond(holds, then, otherwise)
    return then() if holds else otherwise()


@custom_vmap
def _in_any_run(holds: Array) -> Array:
    return holds


@_in_any_run.def_vmap
def _in_any_run_batched(_: int, __: list[bool], holds: Array) -> tuple[Array, bool]:
    return _in_any_run(holds.any(axis=0)), False
