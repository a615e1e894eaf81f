"""Compiling the library's own functions, with the compiler settings that suit small matrices."""

import contextlib
import functools
import gc
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

from . import disk_cache
from .precision import check_double_precision
from .threads import single_threaded_blas, waits_for_thread_pool
from .user_code import UserCode

#: Compiled functions take NumPy's arrays as well as JAX's.
AnyArray = jax.Array | np.ndarray

# This keeps small products off a library whose call overhead exceeds their arithmetic. A version of XLA
# that lacks an option goes without it.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
#: Below this many numbers in an argument, optimising the machine code takes longer than it saves.
_SMALL = 100_000
#: So many whole numbers in one argument are the equations of a model with hundreds of variables. XLA would
#: take seconds to fold its constant matrices, and print an alarm.
_LONG_TABLE = 4096


_one_at_a_time = threading.Lock()
_program_caches: list[Any] = []
_results_of: dict[Callable[..., Any], Callable[..., Any]] = {}


def program_cache[Result](function: Callable[..., Result]) -> Callable[..., Result]:
    """Remember a function's results, which hold executables, until `release_programs`."""
    cached = functools.lru_cache(maxsize=64)(function)
    _program_caches.append(cached)
    return cached


user_code_in = program_cache(UserCode)


def release_programs() -> None:
    """Drop every compiled program, JAX's too. Those needed again are compiled again."""
    for cached in _program_caches:
        cached.cache_clear()
    jax.clear_caches()
    gc.collect()


def share_of_maps_used() -> float:
    """Linux limits a process's memory maps. XLA takes several for each kernel, and crashes at the limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError, ValueError:
        return 0.0


def executable_for(lower: Callable[[], Any], key: Any = None, *, optimise: bool = True) -> Any:
    """Compile what `lower` gives, unless the disk cache has the program that `key` describes."""
    if share_of_maps_used() > 0.5:
        release_programs()
    entry = _entry_for(key, optimise)
    if (executable := disk_cache.load(entry)) is None:
        executable = _compile(lower(), optimise)
        disk_cache.save(entry, executable)
    return executable


def _entry_for(key: Any, optimise: bool) -> Path | None:
    return None if key is None else disk_cache.entry_for(key, optimise)


def _compile(lowered: Any, optimise: bool) -> Any:
    options = _CPU_OPTIONS | ({} if optimise else {"xla_backend_optimization_level": 0})
    tables = (one for one in jax.tree.leaves(lowered.args_info) if isinstance(one.dtype, np.dtype))
    if any(one.dtype.kind == "i" and math.prod(one.shape) > _LONG_TABLE for one in tables):
        options |= {"xla_disable_hlo_passes": "constant_folding"}
    try:
        return lowered.compile(options if jax.default_backend() == "cpu" else None)
    except jax.errors.JaxRuntimeError as error:
        unknown = [name for name in _CPU_OPTIONS if name in str(error)]
        if not unknown:
            raise
        _CPU_OPTIONS.pop(unknown[0], None)
        return _compile(lowered, optimise)


def compiled[Result](function: Callable[..., Result], *, hot: bool = False) -> Callable[..., Result]:
    """Like `equinox.filter_jit`: arrays are traced, and all other arguments must be hashable.

    Called under a JAX transformation, the function becomes part of the caller's program. It is traced
    again when a user's code among its arguments, or a value that this code reads, has changed.
    """

    @program_cache
    def jitted(structure: Any, constants: tuple, edition: tuple) -> Any:
        def flat(*arrays: Any) -> Result:
            supply = iter(arrays)
            args, kwargs = jax.tree.unflatten(
                structure, [next(supply) if c is None else c for c in constants]
            )
            with user_code_in(structure, constants).running():
                return function(*args, **kwargs)

        flat.__name__ = function.__name__
        return jax.jit(flat)

    def traced(structure: Any, constants: tuple, edition: tuple, types: tuple) -> Any:
        return jitted(structure, constants, edition).trace(*(jax.ShapeDtypeStruct(*one) for one in types))

    def identity(structure: Any, constants: tuple, types: tuple) -> tuple[Any, bool]:
        """The program's key on disk, and whether it is optimised."""
        key = function.__module__, function.__qualname__, structure, constants, str(types)
        # An integer argument is a length or a horizon, and measures the work as a shape does.
        sizes = [math.prod(shape) for shape, _ in types] + [c for c in constants if isinstance(c, int)]
        return None if "<" in function.__qualname__ else key, hot or max(sizes, default=0) > _SMALL

    @program_cache
    def executable(structure: Any, constants: tuple, edition: tuple, types: tuple) -> Any:
        key, optimise = identity(structure, constants, types)
        lower = functools.cache(lambda: traced(structure, constants, edition, types).lower())
        program = executable_for(lower, key, optimise=optimise)
        # Only a user's code can call LAPACK on a batch.
        is_exclusive = user_code_in(structure, constants) and waits_for_thread_pool(lower().as_text())
        return program, _one_at_a_time if is_exclusive else contextlib.nullcontext()

    compiling = threading.RLock()  # A call waits for the thread that is preparing its program.

    def split(args: tuple, kwargs: dict) -> tuple[tuple, list]:
        leaves, structure = jax.tree.flatten((args, kwargs))
        constants = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        key = structure, constants, user_code_in(structure, constants).edition()
        return key, [leaf for leaf in leaves if eqx.is_array(leaf)]

    def program_for(key: tuple, arrays: list) -> Any:
        with compiling:
            return executable(*key, _types_of(arrays))

    def result_for(args: tuple, compiles: bool) -> Any:
        key, arrays = split(args, {})
        (structure, constants, edition), types = key, _types_of(arrays)
        if compiles or disk_cache.holds(_entry_for(*identity(structure, constants, types))):
            return program_for(key, arrays)[0].out_info
        return traced(structure, constants, edition, types).out_info

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        check_double_precision()
        key, arrays = split(args, kwargs)
        if any(isinstance(array, jax.core.Tracer) or getattr(array, "committed", False) for array in arrays):
            return jitted(*key)(*arrays)
        program, turn = program_for(key, arrays)
        with single_threaded_blas, turn:
            return jax.block_until_ready(program(*arrays))

    _results_of[call] = result_for
    return call


def _types_of(arrays: list) -> tuple:
    return tuple((array.shape, array.dtype) for array in arrays)


def prepare[Result](function: Callable[..., Result], *args: Any) -> Result:
    """Compile a `compiled` function for arguments like these, without running it. Its result is all zeros."""
    return _zeros(_results_of[function](args, True))


def outline[Result](function: Callable[..., Result], *args: Any) -> Result:
    """What `prepare` gives, but sooner: from the trace alone, unless the program is on disk."""
    return _zeros(_results_of[function](args, False))


def _zeros(shapes: Any) -> Any:
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)


def compiled_hot[Result](function: Callable[..., Result]) -> Callable[..., Result]:
    """`compiled`, for a function that iterates or is called many times: always fully optimised."""
    return compiled(function, hot=True)
