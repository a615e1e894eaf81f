"""The limits on what MATLAB code may compute."""

import contextlib
import math
from collections.abc import Iterator

from .faults import OverLimit

MAX_STEPS = 3_000_000
MAX_ELEMENTS = 2_000_000
MAX_CALL_DEPTH = 32
#: Making this many numbers counts as a step, so the steps bound the memory too.
ELEMENTS_A_STEP = 25


class Budget:
    def __init__(self) -> None:
        self.steps, self.limit = 0.0, float(MAX_STEPS)

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > self.limit:
            raise OverLimit(
                f"the MATLAB code passes the limit of {MAX_STEPS:,} steps. Does a loop never end?"
            )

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
