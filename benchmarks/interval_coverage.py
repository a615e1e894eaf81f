"""Coverage of the quasi-posterior's raw and sandwich-adjusted 90% intervals.

    python benchmarks/interval_coverage.py --samples 400

The model is an AR(1) with a mean, under flat priors. It is correct for the first design. The second
is an ARMA(1, 1) with skewed shocks, whose target is the estimate from one very long sample.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import otjax
from otjax import Parameter

MODEL = otjax.Model(
    lambda p: otjax.StateSpace([p.mu], [[1.0]], None, [[p.rho]], [[p.sigma]]),
    [
        Parameter("mu", 1.0, lower=-5, upper=5),
        Parameter("rho", 0.5, lower=-0.99, upper=0.99),
        Parameter("sigma", 1.0, lower=0.01, upper=5),
    ],
    ["y"],
)
BURN_IN = 200


def simulate(rng: np.random.Generator, n: int, correct: bool) -> np.ndarray:
    shocks = rng.normal(size=n + BURN_IN) if correct else (rng.gamma(4, size=n + BURN_IN) - 4) / 2
    return 1 + lfilter([1, 0 if correct else 0.4], [1, -0.5], shocks)[BURN_IN:]


def coverage(samples: int, n: int, correct: bool) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    target = MODEL.defaults if correct else otjax.estimate(MODEL, simulate(rng, 2_000_000, correct)).params
    covered = []
    for seed in range(samples):
        result = otjax.quasi_posterior(
            MODEL, simulate(rng, n, correct), draws=500, warmup=100, chains=1, seed=seed, progress=False
        )
        intervals = {"raw": result.credible_interval(0.1), "adjusted": result.conf_int(0.1)}
        covered.append(
            pd.DataFrame(
                {kind: target.between(one["lower"], one["upper"]) for kind, one in intervals.items()}
            )
        )
    return (sum(table.astype(int) for table in covered) / samples).assign(target=target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--periods", type=int, default=500)
    options = parser.parse_args()
    print(f"{options.samples} samples of {options.periods} periods; ", end="")
    print(f"a rate of 0.9 has a standard error of {np.sqrt(0.09 / options.samples):.3f}")
    for design in "correct", "misspecified":
        table = coverage(options.samples, options.periods, design == "correct")
        print(f"\n{design}\n{table.round(3)}", flush=True)


if __name__ == "__main__":
    main()
