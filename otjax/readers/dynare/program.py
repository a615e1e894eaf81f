"""Many expressions evaluated by one short loop, in NumPy or in JAX.

A program is a table with a row for each step. In a step every operation fills its own fixed lanes
from earlier results, so JAX traces one gather, one call of each operation and one update, whatever
the size of the model. Compile time is then nearly constant, under derivatives too.
"""

import collections
import dataclasses
import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jaxtyping import Array

from ..expressions import ARRAY_FUNCTIONS, HALF, NUMPY_OPERATIONS, Node, symbol, walk


@jax.custom_jvp
def _power(base: Array, exponent: Array) -> Array:
    return base**exponent


@_power.defjvp
def _power_derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # A lane's constants have zero tangents, not absent ones. Partials that do not exist, as in
    # 0^0.5 or in the exponent of (-2)^3, must be finite or they would turn those zeros into NaN.
    base, exponent = primals
    value = _power(base, exponent)
    vertical = (base == 0) & (exponent < 1)
    slope = jnp.where(vertical, 0.0, exponent * _power(jnp.where(vertical, 1.0, base), exponent - 1))
    growth = value * jnp.log(jnp.where(base == 0, 1.0, jnp.abs(base)))
    return value, slope * tangents[0] + growth * tangents[1]


JAX_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(jnp, name) for op, name in ARRAY_FUNCTIONS.items()},
    "power": _power,
    **{name: getattr(jax.scipy.special, name) for name in ("erf", "erfc", "ndtri", "gammaln", "digamma")},
    "trigamma": lambda x: jax.scipy.special.polygamma(1, x),
    "select": lambda condition, yes, no: jnp.where(condition != 0, yes, no),
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """A function from a vector to a vector. Its memory holds inputs, constants, then each step's results."""

    constants: np.ndarray
    #: Each operation's name, number of arguments and number of lanes.
    lanes: tuple[tuple[str, int, int], ...] = dataclasses.field(metadata={"static": True})
    operands: np.ndarray
    outputs: np.ndarray

    def __call__(self, inputs: Any) -> Any:
        """Evaluate in NumPy if given a NumPy array, and otherwise in JAX."""
        width = sum(count for _, _, count in self.lanes)
        results = np.zeros(len(self.operands) * width)
        starts = len(inputs) + len(self.constants) + width * np.arange(len(self.operands), dtype=np.int32)
        if isinstance(inputs, np.ndarray):
            memory = np.concatenate([inputs, self.constants, results])
            with np.errstate(all="ignore"):
                for start, row in zip(starts, self.operands, strict=True):
                    memory[start : start + width] = np.concatenate(self._step(memory[row], NUMPY_OPERATIONS))
            return memory[self.outputs]

        def step(memory: Array, instruction: tuple[Any, Any]) -> tuple[Array, None]:
            start, row = instruction
            values = jnp.concatenate(self._step(take(memory, row), JAX_OPERATIONS), dtype=memory.dtype)
            return jax.lax.dynamic_update_slice(memory, values, [start], allow_negative_indices=False), None

        traced = jnp.concatenate([inputs, self.constants, results])
        if len(self.operands):
            traced, _ = jax.lax.scan(step, traced, (starts, self.operands))
        return take(traced, self.outputs)

    def _step(self, operands: Any, operations: Mapping[str, Callable[..., Any]]) -> list[Any]:
        results, start = [], 0
        for op, arity, count in self.lanes:
            args = [operands[start + k * count : start + (k + 1) * count] for k in range(arity)]
            results.append(operations[op](*args))
            start += arity * count
        return results


def take(values: Any, index: Any) -> Any:
    """`values[index]` for indices known to be in range."""
    if isinstance(values, np.ndarray):
        return values[index]
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def assemble(entries: Any, positions: np.ndarray, shape: tuple[int, int]) -> Any:
    """A matrix with the entries at these flat positions, and zeros elsewhere. JAX drops any past its end."""
    if isinstance(entries, np.ndarray):
        matrix = np.zeros(shape)
        matrix.flat[positions] = entries
        return matrix
    flat = jnp.zeros(math.prod(shape)).at[positions]
    return flat.set(entries, unique_indices=True, mode="drop").reshape(shape)


def compile_program(outputs: Sequence[Node], inputs: Iterable[str]) -> Program:
    """The program that maps the values of the named symbols to those of the expressions."""
    nodes = walk([HALF, *outputs])
    constants = [node for node in nodes if node.op == "number"]
    address = {node: k for k, node in enumerate([*map(symbol, inputs), *constants])}
    work = [node for node in nodes if node.args]
    arity = {node.op: len(node.args) for node in work}
    widths, steps = _schedule(work)
    rows, free = [], len(address)
    for step in steps:
        row = []
        for op, width in widths.items():
            for k in range(arity[op]):
                # Idle lanes work on a constant, and nothing reads their results.
                row += [address[node.args[k]] for node in step[op]]
                row += [address[HALF]] * (width - len(step[op]))
            address.update((node, free + lane) for lane, node in enumerate(step[op]))
            free += width
        rows.append(row)
    return Program(
        np.array([node.value for node in constants]),
        tuple((op, arity[op], width) for op, width in widths.items()),
        np.array(rows, np.int32),
        np.array([address[node] for node in outputs], np.int32),
    )


def evaluated(expressions: Sequence[Node], point: Mapping[str, float]) -> np.ndarray:
    return compile_program(expressions, point)(np.array(list(point.values())))


def _schedule(work: list[Node]) -> tuple[dict[str, int], list[dict[str, list[Node]]]]:
    """Share the nodes among steps of equal shape, longest remaining chain first."""
    users: dict[Node, list[int]] = collections.defaultdict(list)
    chain = [1] * len(work)
    for k in reversed(range(len(work))):
        chain[k] += max((chain[user] for user in users[work[k]]), default=0)
        for arg in work[k].args:
            users[arg].append(k)
    depth = max(chain, default=1)
    counts = collections.Counter(node.op for node in work)
    widths = {op: min(count, math.ceil(2 * count / depth)) for op, count in sorted(counts.items())}
    waiting = [sum(bool(arg.args) for arg in node.args) for node in work]
    ready: dict[str, list[tuple[int, int]]] = {op: [] for op in widths}
    released = [k for k, count in enumerate(waiting) if not count]
    steps = []
    while released or any(ready.values()):
        for k in released:
            heapq.heappush(ready[work[k].op], (-chain[k], k))
        step = {
            op: [work[heapq.heappop(queue)[1]] for _ in range(min(widths[op], len(queue)))]
            for op, queue in ready.items()
        }
        released = []
        for user in (user for nodes in step.values() for node in nodes for user in users[node]):
            waiting[user] -= 1
            if not waiting[user]:
                released.append(user)
        steps.append(step)
    return widths, steps
