"""How often the search finds a missing term, and the size and power of the other diagnostic tests.

    python benchmarks/diagnosis.py [STUDY ...] [--samples N] [--checkpoint FOLDER]

Samples have 192 periods. A test with 19 bootstrap samples rejects at 5% when none reaches the data.

Results, with Monte Carlo errors in brackets. In the search, models start at the true values of their other
parameters. Growth in the rule is two terms, so no single one is right.

    model          the truth adds       samples  first        in top three  its equation
    New Keynesian  habit of 0.5         20       0.75 (0.10)  1             1
                   indexation of 0.4    20       0.95 (0.05)  0.95 (0.05)   0.95 (0.05)
                   growth in rule, 0.3  20       0            0.05 (0.05)   0.95 (0.05)
    Smets-Wouters  habit                3        0            0             0.7 (0.3)
                   wage indexation      3        0            0             0

With the bootstrap, the true New Keynesian model gets a significant suggestion at 5% in 0.073 (0.021) of 150
samples, and the model that lacks habit in 0.98 (0.03) of 40.

The search's refits take 5 to 15 s in the New Keynesian model, and about a minute in Smets-Wouters, on one
core. The tests of Smets-Wouters' equations take 2 to 4.5 s, once compiled.

The test of equal fit:

    at 5%                                                    samples  rejected
    two autoregressive models that are equally wrong         1,000    0.065 (0.008)
    two wrong ones, nested, whose extra parameter is zero    500      0.012 (0.005)
    the New Keynesian model without and with its true habit  50       0.98 (0.02)

The test of stability:

    New Keynesian model, from mid-sample on  tested             samples  rejected at 5%
    no change                                all                300      0.067 (0.014)
    the shocks halve                         five of behaviour  300      0.037 (0.011)
    the shocks halve                         all                50       0.70 (0.07)
    psi_1 rises from 1.33 to 2.2             five of behaviour  100      0.41 (0.05)
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from size_and_power import NEW_KEYNESIAN, PERIODS

import otjax

#: From a seed to what happened in its sample.
Trial = Callable[[int], dict[str, float]]
BEHAVIOUR = ["tau_inv", "kappa", "psi_1", "psi_2", "rho_r"]


def new_keynesian(**defines: float) -> otjax.Model:
    return otjax.read_mod(NEW_KEYNESIAN, defines=defines)


def search(model: otjax.Model, truth: otjax.Model, equation: str, variable: str) -> Trial:
    """The true term is the variable's lag."""

    def trial(seed: int) -> dict[str, float]:
        fit, started = otjax.estimate(model, truth.simulate(n=PERIODS, seed=seed)), time.perf_counter()
        terms = fit.missing_terms(progress=False)
        is_true = (terms["equation"] == equation) & (terms["variable"] == variable) & (terms["timing"] == -1)
        return {
            "first": is_true[0],
            "in first three": is_true[:3].any(),
            "first in its equation": terms["equation"][0] == equation,
            "seconds": time.perf_counter() - started,
        }

    return trial


def smets_wouters_search(omitted: str, equation: str, variable: str) -> Trial:
    truth = otjax.models.smets_wouters()
    return search(truth.fix(**{omitted: 0.0}), truth, equation, variable)


def suggestions(truth: otjax.Model) -> Trial:
    model = new_keynesian()

    def trial(seed: int) -> dict[str, float]:
        fit = otjax.estimate(model, truth.simulate(n=PERIODS, seed=seed))
        terms = fit.missing_terms(refits=3, bootstrap=19, seed=seed + 1, progress=False)
        return {"significant": terms["p_value"].min() <= 0.05}

    return trial


def stability(changes: dict[str, float], tested: list[str] | None) -> Trial:
    model = new_keynesian()

    def trial(seed: int) -> dict[str, float]:
        before, after = (model.simulate(params, n=PERIODS, seed=seed) for params in (None, changes))
        fit = otjax.estimate(model, pd.concat([before[: PERIODS // 2], after[PERIODS // 2 :]]))
        test = fit.stability_test(PERIODS // 2, tested=tested, bootstrap=19, seed=seed + 1, progress=False)
        return {"rejected": test.p_value <= 0.05}

    return trial


def comparison(models: list[otjax.Model], truth: otjax.Model) -> Trial:
    def trial(seed: int) -> dict[str, float]:
        data = truth.simulate(n=PERIODS, seed=seed)
        fits = {str(number): otjax.estimate(model, data) for number, model in enumerate(models)}
        result = otjax.compare(fits, bootstrap=39, seed=seed + 1, progress=False)
        return {"rejected": result.p_values.iloc[0, 1] <= 0.05}

    return trial


def twins(a: str, b: str) -> otjax.Model:
    """Two like series, each persistent by a number or by the estimated `rho`."""
    return otjax.parse_mod(f"""
        var x y; varexo e u; parameters rho; rho = 0.3;
        model(linear); x = {a}*x(-1) + e; y = {b}*y(-1) + u; end;
        shocks; var e = 1; var u = 1; corr e, u = 0.3; end;
        estimated_params; rho, 0.3, -0.95, 0.95; stderr e, 1, 0.1, 5; stderr u, 1, 0.1, 5; end;
        varobs x y;""")


HALF_THE_SHOCKS = {"stderr_eps_r": 0.13, "stderr_eps_g": 0.065, "stderr_eps_z": 0.485}
#: Each study, and its samples.
STUDIES: dict[str, tuple[Callable[[], Trial], int]] = {
    "terms-habit": (lambda: search(new_keynesian(), new_keynesian(habit=0.5), "euler", "y"), 100),
    "terms-indexation": (lambda: search(new_keynesian(), new_keynesian(index=0.4), "phillips", "pi"), 200),
    "terms-growth": (lambda: search(new_keynesian(), new_keynesian(growth=0.3), "rule", "y"), 100),
    "terms-size": (lambda: suggestions(new_keynesian()), 400),
    "terms-power": (lambda: suggestions(new_keynesian(habit=0.5)), 100),
    "terms-smets-wouters-habit": (lambda: smets_wouters_search("lambda", "consumption", "c"), 10),
    "terms-smets-wouters-indexation": (lambda: smets_wouters_search("iota_w", "wages", "pi"), 6),
    "stability-size": (lambda: stability({}, None), 300),
    "stability-volatility": (lambda: stability(HALF_THE_SHOCKS, BEHAVIOUR), 300),
    "stability-volatility-all-tested": (lambda: stability(HALF_THE_SHOCKS, None), 50),
    "stability-rule": (lambda: stability({"psi_1": 2.2}, BEHAVIOUR), 100),
    # By symmetry, the first two models are equally wrong.
    "compare-rivals": (lambda: comparison([twins("rho", "0"), twins("0", "rho")], twins("rho", "rho")), 1000),
    "compare-nested": (lambda: comparison([twins("0*rho", "0"), twins("rho", "0")], twins("0", "rho")), 500),
    "compare-power": (
        lambda: comparison([new_keynesian(), new_keynesian(habit=0.5)], new_keynesian(habit=0.5)),
        50,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--samples", type=int)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    for title in options.studies or STUDIES:
        trial, count = STUDIES[title][0](), options.samples or STUDIES[title][1]
        saved = options.checkpoint and options.checkpoint / f"{title}-{options.seed}.json"
        rows = json.loads(saved.read_text()) if saved and saved.exists() else []
        while len(rows) < count:
            outcome = trial(10_000 * options.seed + 2 * len(rows))
            rows.append({name: float(value) for name, value in outcome.items()})
            if saved:
                saved.write_text(json.dumps(rows))
        table = pd.DataFrame(rows[:count])
        shown = (
            f"median seconds {values.median():.1f}"
            if name == "seconds"
            else f"{name} {values.mean():.3f} ({values.std() / np.sqrt(count):.3f})"
            for name, values in table.items()
        )
        print(f"{title}, {count} samples: {'; '.join(shown)}", flush=True)


if __name__ == "__main__":
    main()
