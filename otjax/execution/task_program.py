"""A task traced once, and compiled once for each way of running it."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jax.sharding import Mesh, PartitionSpec

from ..runtime.compilation import executable_for, program_cache, user_code_in
from ..runtime.precision import check_double_precision
from ..runtime.threads import waits_for_thread_pool

LOOP_LENGTH = 32
LOOP_BYTES = 2**20

_lock = threading.RLock()


class Executable(NamedTuple):
    """A compiled function that computes up to `width` runs a call."""

    call: Any
    width: int
    may_overlap: bool = False


def as_numbers(leaf: Any) -> Any:
    """An array as it is; a typed random key as its integers."""
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(leaf) if is_key else leaf


def program_of(structure: Any, leaves: Sequence[Any]) -> Program:
    """The program shared by all tasks with this structure, these shapes and this edition of a user's code."""
    check_double_precision()
    types = map(jax.typeof, leaves)
    inputs = tuple(jax.ShapeDtypeStruct(one.shape, one.dtype, weak_type=one.weak_type) for one in types)
    with _lock:
        return _cached_program(structure, inputs, user_code_in(structure).edition())


class Program:
    """The computation `task(index)`, as functions of the task's leaves that give flat lists."""

    def __init__(self, structure: Any, inputs: tuple[jax.ShapeDtypeStruct, ...]) -> None:
        def call(leaves: Sequence[Any], index: jax.Array) -> Any:
            return jax.tree.map(as_numbers, jax.tree.unflatten(structure, leaves)(index))

        self.user_code = user_code_in(structure)
        with self.user_code.running():
            self.trace, result = jax.make_jaxpr(call, return_shape=True)(inputs, np.int64(0))
        self.inputs, self.structure = inputs, structure
        self.outputs, self.result_structure = jax.tree.flatten(result)
        self._evaluate = jaxpr_as_fun(self.trace)
        self._executables: dict[Any, Executable] = {}

    def vectorised(self, devices: Sequence[Any] = ()) -> jax.stages.Wrapped:
        """A jitted function of the leaves and a vector of indices, split over `devices` if given."""
        batch = jax.vmap(lambda leaves, index: self._evaluate(*leaves, index), in_axes=(None, 0))
        if devices:
            # Unlike automatic partitioning, this lets each device's while loops end on their own.
            split, mesh = PartitionSpec("runs"), Mesh(np.array(devices), ("runs",))
            batch = jax.shard_map(
                batch, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
            )
        return jax.jit(batch)

    def compiled_batch(self, width: int, devices: Sequence[Any] = ()) -> Executable:
        """`vectorised`, compiled for `width` indices."""

        def build() -> Executable:
            batch, indices = self.vectorised(devices), np.zeros(width, np.int64)
            return Executable(executable_for(lambda: batch.lower(self.inputs, indices)), width)

        return self._once((width, *devices), build)

    def compiled_loop(self) -> Executable:
        """A function of the leaves, a first index and a count, which computes one run after another."""
        size = sum(math.prod(one.shape) * one.dtype.itemsize for one in self.outputs)
        width = max(1, min(LOOP_LENGTH, LOOP_BYTES // max(size, 1)))

        def loop(leaves: Sequence[Any], start: jax.Array, count: jax.Array) -> list[jax.Array]:
            def step(row: jax.Array, stacks: list[jax.Array]) -> list[jax.Array]:
                values = self._evaluate(*leaves, start + row)
                return [stack.at[row].set(value) for stack, value in zip(stacks, values, strict=True)]

            empty = [jnp.zeros((width, *one.shape), one.dtype) for one in self.outputs]
            return jax.lax.fori_loop(0, count, step, empty)

        def build() -> Executable:
            lowered = jax.jit(loop).lower(self.inputs, np.int64(0), np.int64(0))
            call = executable_for(lambda: lowered, ("loop", self.structure, str(self.inputs)))
            return Executable(call, width, not waits_for_thread_pool(lowered.as_text()))

        return self._once("loop", build)

    def _once(self, key: Any, build: Callable[[], Executable]) -> Executable:
        with _lock:
            if key not in self._executables:
                self._executables[key] = build()
            return self._executables[key]


@program_cache
def _cached_program(structure: Any, inputs: tuple[jax.ShapeDtypeStruct, ...], edition: tuple) -> Program:
    return Program(structure, inputs)
