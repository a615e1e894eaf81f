"""The bootstrap test at 192 periods: size and power on Lubik-Schorfheide, or size on Smets-Wouters.

python benchmarks/bootstrap_size.py [--smets-wouters] [--samples 1000] [--power-samples 100] [--bootstrap 39]
"""

import argparse

import pandas as pd

import otjax


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--power-samples", type=int, default=100)
    parser.add_argument("--bootstrap", type=int, default=39)
    parser.add_argument("--smets-wouters", action="store_true")
    options = parser.parse_args()

    model = otjax.models.lubik_schorfheide()
    cases = {
        "size": (model, None, options.samples),
        "power: the rule responds to expected inflation": (
            model,
            otjax.models.lubik_schorfheide("expected"),
            options.power_samples,
        ),
        "power: the policy shock is omitted": (model.without_shocks("eps_r"), model, options.power_samples),
    }
    if options.smets_wouters:
        cases = {"size": (otjax.models.smets_wouters(), None, options.samples)}
    for title, (fitted, truth, samples) in cases.items():
        study = otjax.monte_carlo(
            fitted, n=192, replications=samples, truth=truth, bootstrap=options.bootstrap
        )
        table = pd.concat({f"{alpha:.0%}": study.test_table(alpha=alpha) for alpha in (0.05, 0.1)}, axis=1)
        print(
            f"\n{title}: {samples} samples, {study.failures} failed\n{table.round(3).to_string()}", flush=True
        )


if __name__ == "__main__":
    main()
