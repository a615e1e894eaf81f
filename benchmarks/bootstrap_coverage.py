"""Coverage of the bootstrap's 90% intervals, with local volatility, in samples of 192 periods.

python benchmarks/bootstrap_coverage.py lubik_schorfheide|smets_wouters [--samples N] [--checkpoint FILE]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import otjax


def one_sample(model: otjax.Model, seed: int, bootstrap: int) -> pd.DataFrame:
    fit = otjax.estimate(model, model.simulate(n=192, seed=seed))
    truth = model.defaults[fit.params.index]
    table = pd.DataFrame({"seed": seed, "prior_driven": truth.index.isin(fit.prior_driven)}, truth.index)
    for method in "percentile", "corrected":
        interval = fit.conf_int(
            0.1, bootstrap=bootstrap, method=method, volatility="local", seed=seed + 1, progress=False
        )
        table[method] = truth.between(interval["lower"], interval["upper"])
        table[f"{method}_length"] = interval["upper"] - interval["lower"]
    return table.rename_axis("parameter").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=("lubik_schorfheide", "smets_wouters"))
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--bootstrap", type=int, default=39)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FILE")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    model, path = getattr(otjax.models, options.model)(), options.checkpoint
    rows = pd.read_csv(path) if path and path.exists() else None
    for seed in 10_000 * options.seed + 2 * np.arange(options.samples):
        if rows is None or seed not in rows["seed"].to_numpy():
            rows = pd.concat([rows, one_sample(model, int(seed), options.bootstrap)])
            if path:
                rows.to_csv(path, index=False)

    table = rows.drop(columns="seed").groupby("parameter", sort=False).mean()
    trusted = rows[~rows["prior_driven"]]
    table["corrected_if_not_flagged"] = trusted.groupby("parameter")["corrected"].mean()
    print(table.round(3).to_string())
    by_sample = trusted.groupby("seed")["corrected"].mean()
    error = np.sqrt(0.09 / len(by_sample))
    print(f"\n{len(by_sample)} samples; one parameter's rate of 0.9 has an error of {error:.3f}")
    print(f"Not flagged: {by_sample.mean():.3f} on average (error {by_sample.sem():.3f})")
    usual = table.loc[table["prior_driven"] < 0.5, "corrected_if_not_flagged"]
    print(f"The lowest of those seldom flagged: {usual.min():.3f}, for {usual.idxmin()}")


if __name__ == "__main__":
    main()
