"""How often each bootstrap test rejects at 5%, with local volatility, in samples of 192 periods.

    python benchmarks/size_and_power.py [STUDY ...] [--statistic NAME] [--samples N] [--checkpoint FOLDER]

Each sample has one or two bootstrap samples, and these are pooled.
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
