"""How often each bootstrap test rejects at 5%, with local volatility, in samples of 192 periods.

    python benchmarks/size_and_power.py [STUDY ...] [--statistic NAME] [--samples N] [--checkpoint FOLDER]

Each sample has one or two bootstrap samples, and these are pooled.

Results, with a VAR(4) and two bootstrap samples each. No fit failed, and Monte Carlo errors are in
brackets. Those of the Forneron-Qu test ("paper") are for a bias correction with no bound on the moments. A
change in volatility is of every shock's s.d., at mid-sample. LS is Lubik-Schorfheide (output, inflation,
interest rate), SW is Smets-Wouters (output, consumption, investment, wages, hours, inflation, interest
rate), and NK is tests/inference/models/new_keynesian.mod, with the series of LS.

Size:

    LS, volatility halves: samples 1,000; paper 0.038 (0.007); (by series) 0.04 0.03 0.04; whitened 0.052
        (0.009); (by series) 0.07 0.03 0.06
    LS, volatility doubles: samples 1,000; paper 0.030 (0.007); (by series) 0.04 0.04 0.04; whitened 0.055
        (0.009); (by series) 0.05 0.04 0.05
    LS, Student's t(5): samples 1,000; paper 0.040 (0.007); (by series) 0.06 0.03 0.04; whitened 0.068
        (0.009); (by series) 0.08 0.06 0.05
    LS, a tenth of the observations missing: samples 1,000; paper 0.056 (0.009); (by series) 0.04 0.04 0.04;
        whitened 0.065 (0.010); (by series) 0.06 0.06 0.05
    LS, inflation starts a third of the way in: samples 1,000; paper 0.036 (0.007); (by series) 0.05 0.04
        0.04; whitened 0.068 (0.010); (by series) 0.07 0.05 0.06
    LS, indeterminate: samples 500; paper 0.028 (0.009); (by series) 0.04 0.02 0.03; whitened 0.026 (0.008);
        (by series) 0.05 0.03 0.04
    LS without its policy shock: samples 500; paper 0.092 (0.023); (by series) 0.12 0.04 0.05; whitened
        0.030 (0.010); (by series) 0.04 0.04 0.03
    SW, volatility halves: samples 400; paper 0.032 (0.012); (by series) 0.05 0.09 0.04 0.06 0.02 0.07 0.04;
        whitened 0.045 (0.014); (by series) 0.07 0.04 0.07 0.07 0.06 0.07 0.07
    SW, volatility doubles: samples 400; paper 0.035 (0.013); (by series) 0.08 0.09 0.06 0.04 0.03 0.05
        0.03; whitened 0.082 (0.017); (by series) 0.07 0.07 0.07 0.04 0.04 0.07 0.07
    SW, Student's t(5): samples 400; paper 0.025 (0.014); (by series) 0.03 0.07 0.02 0.05 0.01 0.04 0.03;
        whitened 0.072 (0.017); (by series) 0.04 0.07 0.04 0.05 0.05 0.06 0.07
    NK: samples 500; paper 0.048 (0.012); (by series) 0.05 0.05 0.03; whitened 0.066 (0.014); (by series)
        0.06 0.05 0.06
    a common trend in levels, 400 periods: samples 1,000; paper 0.048 (0.008); (by series) 0.06 0.05;
        whitened 0.059 (0.008); (by series) 0.06 0.06

Power by series, for the omissions whose joint power is in docs/tests.md:

    NK: indexation of 0.4: samples 500; paper by series 0.05 0.13 0.04; whitened by series 0.07 0.58 0.11
    NK: habit of 0.5: samples 500; paper by series 0.16 0.01 0.01; whitened by series 0.99 0.68 0.49
    NK: growth in the rule, of 0.3: samples 500; paper by series 0.20 0.13 0.10; whitened by series 1.00
        0.09 1.00
    LS: the policy shock: samples 500; paper by series 0.08 0.22 1.00; whitened by series 0.00 0.00 1.00
    SW: habit: samples 100; paper by series 0.11 0.71 0.16 0.10 0.04 0.09 0.61; whitened by series 0.19 0.84
        0.13 0.08 0.28 0.07 0.65
    SW: wage indexation: samples 100; paper by series 0.04 0.11 0.04 0.12 0.02 0.10 0.06; whitened by series
        0.02 0.04 0.05 0.12 0.03 0.05 0.03
    SW: growth in the rule: samples 100; paper by series 0.11 0.09 0.02 0.07 0.02 0.08 0.23; whitened by
        series 0.03 0.08 0.09 0.07 0.09 0.13 0.71

With lags=2 the whitened test finds NK's indexation in 0.534 (0.024) of samples and its habit in 0.998
(0.004), at a size of 0.056 (0.016).
"""

import argparse
import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import otjax

PERIODS = 192
NEW_KEYNESIAN = Path(__file__).parents[1] / "tests" / "inference" / "models" / "new_keynesian.mod"
LEVELS = Path(__file__).parents[1] / "tests" / "readers" / "dynare" / "models" / "levels.mod"
# Every design gives both options, so that all share one compiled study. This t is normal but for rounding.
GAUSSIAN = {"shock_scale": np.ones(PERIODS), "shock_df": 1e12}
SHOCKS: dict[str, dict[str, Any]] = {
    "Gaussian": GAUSSIAN,
    "volatility halves": GAUSSIAN | {"shock_scale": np.repeat([1.0, 0.5], PERIODS // 2) / np.sqrt(0.625)},
    "volatility doubles": GAUSSIAN | {"shock_scale": np.repeat([0.5, 1.0], PERIODS // 2) / np.sqrt(0.625)},
    "Student's t(5)": GAUSSIAN | {"shock_df": 5},
}

#: A name, the model to fit, and the options of `monte_carlo`.
Designs = Iterator[tuple[str, otjax.Model, dict[str, Any]]]


def size(model: otjax.Model) -> Designs:
    return ((name, model, options) for name, options in SHOCKS.items())


def other_models() -> Designs:
    yield "indeterminate", otjax.models.lubik_schorfheide(indeterminate=True), {}
    singular = otjax.models.lubik_schorfheide().without_shocks("eps_r")
    yield "singular", singular, {}
    yield "singular, against three shocks", singular, {"truth": otjax.models.lubik_schorfheide()}


def new_keynesian_omissions(lags: int = 4) -> Designs:
    model = otjax.read_mod(NEW_KEYNESIAN)
    for switch, value in ("index", 0), ("index", 0.4), ("habit", 0.5), ("growth", 0.3):
        truth = otjax.read_mod(NEW_KEYNESIAN, defines={switch: value})
        # With every variable as a lagged state, all truths share one compiled study.
        process = truth.state_space(all_variables=True).replace(lagged=None)
        yield f"{switch} = {value}" if value else "none", model, {"truth": process, "lags": lags}


def smets_wouters_omissions() -> Designs:
    truth = otjax.models.smets_wouters()
    omissions = {"habit": "lambda", "wage indexation": "iota_w", "growth in the rule": "r_Delta_y"}
    for name, omitted in omissions.items():
        parameter = truth.parameters[truth.parameter_names.index(omitted)]
        # Bounds hold it at nearly zero: unlike fixing it, that compiles nothing.
        model = truth.with_parameters(dataclasses.replace(parameter, value=1e-3, lower=9e-4, upper=1e-3))
        yield name, model, GAUSSIAN | {"truth": truth.state_space()}


def missing_cells() -> Designs:
    model = otjax.models.lubik_schorfheide()
    yield "a tenth of the cells", model, {"exclude": np.random.default_rng(0).random((PERIODS, 3)) < 0.1}
    yield "inflation starts late", model, {"exclude": {"inflation": f"0:{PERIODS // 3 - 1}"}}


def levels() -> Designs:
    yield "levels, 400 periods", otjax.read_mod(LEVELS), {"n": 400}


#: Each study's designs, and its samples and bootstrap samples.
STUDIES = {
    "size-lubik-schorfheide": (lambda: size(otjax.models.lubik_schorfheide()), 1000, 2),
    "size-smets-wouters": (lambda: size(otjax.models.smets_wouters()), 400, 2),
    "size-other-models": (other_models, 500, 2),
    "size-missing-cells": (missing_cells, 1000, 2),
    "size-levels": (levels, 1000, 2),
    "power-new-keynesian": (new_keynesian_omissions, 500, 2),
    "power-new-keynesian-two-lags": (lambda: new_keynesian_omissions(2), 500, 2),
    "power-smets-wouters": (smets_wouters_omissions, 100, 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--statistic", choices=("paper", "whitened"), help="default: both")
    parser.add_argument("--volatility", choices=("local", "constant"), default="local")
    parser.add_argument("--samples", type=int)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)  # The failures are in the table.
    for title in options.studies or STUDIES:
        designs, samples, bootstrap = STUDIES[title]
        for statistic in [options.statistic] if options.statistic else ["whitened", "paper"]:
            rows = {}
            for number, (name, model, design) in enumerate(designs()):
                study = otjax.monte_carlo(
                    model,
                    replications=options.samples or samples,
                    seed=100 * options.seed + number,
                    statistic=statistic,
                    volatility=options.volatility,
                    bootstrap=bootstrap,
                    pooled=True,
                    std_errors=False,
                    checkpoint=options.checkpoint and options.checkpoint / f"{title}-{statistic}-{number}",
                    progress=False,
                    **{"n": PERIODS} | design,
                )
                table = study.test_table()
                rows[name] = dict(table["bootstrap"]) | {
                    "mcse of all": table.loc["all", "bootstrap_mcse"],
                    "samples": len(study.status),
                    "failed": study.failures,
                }
            print(f"\n{title}, {statistic}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
