"""Compiling the library's own functions, with the compiler settings that suit small matrices."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# On CPU the first halves the time to compile, and the second keeps small products off a library
# whose call overhead exceeds their arithmetic. A version of XLA that lacks one goes without it.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


def compile_lowered(lowered: Any) -> Any:
    """The executable of a lowered function."""
    options = dict(_CPU_OPTIONS) if jax.default_backend() == "cpu" else {}
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        unknown = [name for name in options if name in str(error)]
        if not unknown:
            raise
        _CPU_OPTIONS.pop(unknown[0], None)
        return compile_lowered(lowered)


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Like `equinox.filter_jit`: arrays are traced, and all other arguments must be hashable.

    Called under a JAX transformation, the function becomes part of the caller's program.
    """

    @functools.lru_cache(maxsize=64)
    def jitted(structure: Any, constants: tuple) -> Any:
        def flat(*arrays: Any) -> Result:
            supply = iter(arrays)
            args, kwargs = jax.tree.unflatten(
                structure, [next(supply) if c is None else c for c in constants]
            )
            return function(*args, **kwargs)

        flat.__name__ = function.__name__
        return jax.jit(flat)

    @functools.lru_cache(maxsize=64)
    def executable(structure: Any, constants: tuple, types: tuple) -> Any:
        shapes = (jax.ShapeDtypeStruct(shape, dtype) for shape, dtype in types)
        return compile_lowered(jitted(structure, constants).lower(*shapes))

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
        constants = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        if any(isinstance(array, jax.core.Tracer) or getattr(array, "committed", False) for array in arrays):
            return jitted(structure, constants)(*arrays)
        return executable(structure, constants, tuple((array.shape, array.dtype) for array in arrays))(
            *arrays
        )

    return call
