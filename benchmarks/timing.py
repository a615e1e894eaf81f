"""Measuring time and memory in the same way for every benchmark."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np


class Timing(NamedTuple):
    """Seconds of the first call, which compiles, and the quartiles of the later ones."""

    first: float
    low: float
    median: float
    high: float

    def __str__(self) -> str:
        spread = f"{1e3 * self.low:.4g} to {1e3 * self.high:.4g}"
        return f"{1e3 * self.median:.4g} ms ({spread}); first {self.first:.3g} s"


def measure(function: Callable[[], Any], repeats: int) -> Timing:
    seconds = []
    for _ in range(1 + repeats):
        started = time.perf_counter()
        jax.block_until_ready(function())
        seconds.append(time.perf_counter() - started)
    return Timing(seconds[0], *np.quantile(seconds[1:] or seconds, [0.25, 0.5, 0.75]))


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def peak_megabytes() -> float:
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))


def run_python(arguments: Sequence[str], **options: Any) -> str:
    """What a fresh interpreter prints."""
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **options
    ).stdout
