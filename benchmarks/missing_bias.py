"""What missing cells do to the estimates of Lubik-Schorfheide, on the same samples of 192 periods.

python benchmarks/missing_bias.py [--samples 200]

Each estimate is compared with that from the complete sample. These are the ranges over the parameters, in
s.d. of the complete samples' estimates:

    missing, in 200 samples           added bias     its Monte Carlo error, at most  s.d. of the move
    a tenth of the values             -0.06 to 0.03  0.02                            0.05 to 0.29
    the first third of inflation      -0.13 to 0.25  0.05                            0.19 to 0.71
    output in three quarters of four  -0.53 to 0.50  0.11                            0.06 to 1.58
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import otjax

PERIODS = 192
DESIGNS = {
    "a tenth of the cells": np.random.default_rng(0).random((PERIODS, 3)) < 0.1,
    "inflation starts late": {"inflation": f"0:{PERIODS // 3 - 1}"},
    "output once a year": {"output": [period for period in range(PERIODS) if period % 4 != 3]},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)  # The failures are counted below.
    model = otjax.models.lubik_schorfheide()
    complete, *others = (
        otjax.monte_carlo(
            model,
            n=PERIODS,
            replications=options.samples,
            seed=options.seed,
            exclude=exclude,
            std_errors=False,
            progress=False,
        )
        for exclude in (None, *DESIGNS.values())
    )
    for name, study in zip(DESIGNS, others, strict=True):
        moves = ((study.estimates - complete.estimates) / complete.estimates.std())[study.succeeded]
        table = pd.DataFrame(
            {"added bias": moves.mean(), "mcse": moves.sem(), "s.d. of the move": moves.std()}
        )
        print(
            f"\n{name}: {study.failures} failed; in s.d. of the complete estimates\n{table.round(2)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
