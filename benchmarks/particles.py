"""Time the particle transport filter on 200 periods, and measure its error against the exact filter.

    python benchmarks/particles.py

Times are those of a second call, after compilation. The exit code is 1 if a target is missed.
"""

import resource
import sys
import time
from typing import Any

import numpy as np

import otjax

PERIODS = 200
NOISE = np.hstack([np.zeros((2, 2)), np.diag([0.6, 0.8])])
IMPACT = np.hstack([[[1.0, 0.0], [0.3, 0.7]], np.zeros((2, 2))])
LINEAR = otjax.StateSpace([1.0, 0.0], [[1.0, 0.0], [0.5, 1.0]], NOISE, [[0.8, 0.1], [0.0, 0.5]], IMPACT)


def timed(label: str, target: float, model: Any, data: Any, particles: int) -> tuple[bool, Any]:
    seconds = []
    for seed in range(2):
        start, cpu = time.perf_counter(), time.process_time()
        result = otjax.particle_ot_filter(model, data, particles=particles, seed=seed)
        seconds.append(time.perf_counter() - start)
    print(
        f"{label}, {particles:,} particles: {seconds[1]:.2f} s (target {target:g}; "
        f"CPU {time.process_time() - cpu:.2f} s; first call {seconds[0]:.1f} s)"
    )
    return seconds[1] <= target, result


def main() -> int:
    volatility = otjax.models.stochastic_volatility()
    one, _ = timed("One observable", 2, volatility, volatility.simulate(PERIODS), 10_000)
    data = LINEAR.replace(C=[[0.5, 0.0], [0.2, 0.7]]).simulate(PERIODS, seed=1)
    two, result = timed("Two observables", 20, LINEAR, data, 1000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"Peak memory of the process: {peak:.2f} GiB (target 1)")
    exact = otjax.ot_filter(LINEAR, data).coupled
    agreement = 1 - ((result.coupled - exact) ** 2).mean() / exact.var(ddof=0)
    print("R-squared against the linear filter:", ", ".join(f"{value:.4f}" for value in agreement))
    return int(not (one and two and peak <= 1))


if __name__ == "__main__":
    sys.exit(main())
