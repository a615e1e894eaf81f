"""Refusing a particle count that cannot fit in memory, before anything is compiled."""

import contextlib
import math
import os
from pathlib import Path

import jax

from ...errors import OtjaxError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(particles: int, auxiliary_draws: int, width: int) -> None:
    """For Sinkhorn's matrices, and a few copies of every particle's `width` states and observables."""
    needed, available = 8 * particles * (3 * auxiliary_draws + 6 * width + 12), _available()
    if needed > available:
        share = available / needed
        fitting = particles * (math.sqrt(share) if auxiliary_draws == particles else share)
        raise OtjaxError(
            f"{particles:,} particles need about {needed / 2**30:,.1f} GiB of memory, but there are "
            f"{available / 2**30:,.1f} GiB. Use fewer than {int(0.9 * fitting):,} particles."
        )


def _available() -> float:
    """The least of the limits that this system makes known: an accelerator's, or the host's."""
    if limit := (jax.devices()[0].memory_stats() or {}).get("bytes_limit"):
        return limit
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
