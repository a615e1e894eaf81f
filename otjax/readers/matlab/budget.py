"""The limits on what MATLAB code may compute."""

import contextlib
import functools
import math
import time
import weakref
from collections.abc import Iterator

import numpy as np

from .faults import OverLimit

MAX_STEPS = 3_000_000
#: Steps are the same on every machine, and nearly always end a run first. The clock stops what they misjudge.
MAX_SECONDS = 60
MAX_ELEMENTS = 2_000_000
MAX_BYTES = 400_000_000
MAX_CALL_DEPTH = 32
#: Working on this many numbers counts as a step, and so does copying this many.
ELEMENTS_A_STEP, COPIES_A_STEP = 100, 2000
#: What an operation on a formula costs, beside one on a number.
TRACKED_STEPS = 2
#: Smaller arrays are too many to follow. Each costs steps, which bounds their memory.
_SMALLEST_HELD, _BYTES_BESIDE = 32, 500
_STEPS_BETWEEN_CHECKS = 100


class Budget:
    def __init__(self) -> None:
        self.steps, self.limit = 0.0, float(MAX_STEPS)
        self._next_check = self._seconds = 0.0
        self._started: float | None = None
        self._held: dict[int, weakref.ref[np.ndarray]] = {}
        self._bytes = 0

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > self.limit:
            raise OverLimit(
                f"the MATLAB code passes the limit of {MAX_STEPS:,} steps. Does a loop never end?"
            )
        if self.steps > self._next_check and self._started is not None:
            self._next_check = self.steps + _STEPS_BETWEEN_CHECKS
            if self._seconds + time.thread_time() - self._started > MAX_SECONDS:
                raise OverLimit(
                    f"the MATLAB code passes the limit of {MAX_SECONDS} seconds. Does a loop never end?"
                )

    def hold(self, array: np.ndarray) -> None:
        """Count an array's memory until it is freed."""
        while isinstance(array.base, np.ndarray):
            array = array.base
        if array.size < _SMALLEST_HELD or id(array) in self._held:
            return
        size = array.nbytes + _BYTES_BESIDE
        self._held[id(array)] = weakref.ref(array, functools.partial(self._release, id(array), size))
        self._bytes += size
        if self._bytes > MAX_BYTES:
            raise OverLimit(f"the arrays together pass the limit of {MAX_BYTES // 10**6} MB.")

    def _release(self, key: int, size: int, _: object) -> None:
        del self._held[key]
        self._bytes -= size

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        """The processor's time in here counts, once however deeply this is nested."""
        if self._started is not None:
            yield
            return
        self._started = started = time.thread_time()
        try:
            yield
        finally:
            self._seconds, self._started = self._seconds + time.thread_time() - started, None

    @contextlib.contextmanager
    def at_most(self, steps: float) -> Iterator[None]:
        """Spend no more than this in the block, and leave what follows at least as much."""
        limit, self.limit = self.limit, min(self.steps + steps, (self.steps + self.limit) / 2)
        try:
            yield
        finally:
            self.limit = limit


def check_shape(*shape: float) -> None:
    """Call it before making an array that may be larger than its inputs."""
    if math.prod(max(size, 1) for size in shape) > MAX_ELEMENTS:
        raise OverLimit(f"this array would pass the limit of {MAX_ELEMENTS:,} elements.")
