"""Tables padded to a few shapes, so that a small edit to the equations fits a program already compiled."""

from collections.abc import Sequence

import numpy as np

from .program import Program


def padded_program(program: Program, inputs: int, outputs: Sequence[tuple[int, int]] = ()) -> Program:
    """The same function of `inputs` numbers, with idle constants, lanes and steps.

    `outputs` gives the length of each first stretch of the results, and the length that zeros bring it to.
    """
    constants = np.zeros(_multiple(len(program.constants) + 2, 32))
    constants[: len(program.constants) + 1] = *program.constants, 0.5
    first = inputs + len(program.constants)
    idle, zero = first, first + 1
    lanes = tuple((op, arity, 1 << (count - 1).bit_length()) for op, arity, count in program.lanes)
    steps, width = len(program.operands), sum(count for *_, count in lanes)

    kept = [np.arange(wide) < count for (*_, count), (*_, wide) in zip(program.lanes, lanes, strict=True)]
    results = np.flatnonzero(np.concatenate([[], *kept])) + width * np.arange(steps)[:, None]
    address = np.concatenate([np.arange(first), inputs + len(constants) + results.ravel()]).astype(np.int32)
    columns = np.concatenate(
        [[], *(np.tile(used, arity) for used, (_, arity, _) in zip(kept, lanes, strict=True))]
    )
    operands = np.full((_multiple(steps, 4), len(columns)), idle, np.int32)
    operands[:steps, columns > 0] = address[program.operands].reshape(steps, int(columns.sum()))

    *stretches, rest = np.split(
        address[program.outputs], np.cumsum([length for length, _ in outputs], dtype=int)
    )
    stretches = [
        np.pad(part, (0, wide - len(part)), constant_values=zero)
        for part, (_, wide) in zip(stretches, outputs, strict=True)
    ]
    return Program(constants, lanes, operands, np.concatenate([*stretches, rest]))


def padded_positions(positions: np.ndarray, size: int) -> np.ndarray:
    """Flat positions in a matrix of `size` entries, then some past its end."""
    return np.append(positions, size + np.arange(padded_count(len(positions)) - len(positions))).astype(
        np.int32
    )


def padded_count(count: int) -> int:
    return _multiple(count, 64)


def _multiple(count: int, step: int) -> int:
    return -(-count // step) * step
