"""Coverage of 90% intervals, for truths drawn from the prior and for a wrong model.

    python -m benchmarks.panel.coverage [MODEL ...] --checkpoint FOLDER [--samples N] [--method NAME]

A wrong model has no true values, so its target is the estimator's median, in other samples.
Forecasts' bands are held against the eight periods that follow each sample.
"""

import argparse
import contextlib
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import otjax

from .members import PANEL, Member

ALPHA = 0.1
HORIZONS = [0, 4, 8]
FOR_THE_MEDIAN = 200
AHEAD = 8
#: These rows hold a share of many points, and the others a parameter each.
SHARES = ["responses", "forecasts", "with parameters"]


def drawn_truth(model: otjax.Model, seed: int) -> pd.Series:
    """The first draw from the priors that is within the bounds, and has a unique solution."""
    keys = jax.random.split(jax.random.key(seed), len(model.parameters))
    draws = np.array([one.prior.sample(key, (200,)) for one, key in zip(model.parameters, keys, strict=True)])
    for values in draws.T:
        params = pd.Series(values, model.parameter_names)
        try:
            if np.isfinite(model.log_prior(params)) and model.state_space(params):
                return params
        except otjax.SolutionError:
            continue
    raise RuntimeError("No draw from the priors has a solution.")


def fitted(member: Member, model: otjax.Model, data: pd.DataFrame) -> otjax.Fit:
    return otjax.estimate(model, data, exclude=member.exclude, progress=False)


def median_estimate(member: Member, seed: int) -> pd.Series:
    model, economy = member.wrong
    estimates = []
    for one in range(FOR_THE_MEDIAN):
        with contextlib.suppress(otjax.SolutionError):  # `study` counts such samples, as refused.
            estimates.append(
                fitted(member, model, economy.simulate(n=member.periods, seed=seed + one)).params
            )
    return pd.DataFrame(estimates).median()


def one_sample(
    fit: otjax.Fit, target: pd.Series, future: np.ndarray, seed: int, options: argparse.Namespace
) -> pd.DataFrame:
    """A row a parameter, and the shares of the observables' responses and future that their bands cover."""
    choices = {"bootstrap": options.bootstrap, "seed": seed, "progress": False}
    choices |= {"method": "robust"} if options.method == "robust" else {"volatility": "local"}
    interval = fit.conf_int(ALPHA, **choices | {"method": options.method})
    table = pd.DataFrame({"covered": target.between(interval["lower"], interval["upper"]).astype(float)})
    table["length"] = interval["upper"] - interval["lower"]
    table["prior_driven"] = table.index.isin(fit.prior_driven).astype(float)
    table["error"] = fit.params - target
    bands = fit.impulse_responses(alpha=ALPHA, horizon=HORIZONS[-1] + 1, **choices)
    true = fit.model.impulse_responses(target, horizon=HORIZONS[-1] + 1)
    # A response that is zero at any parameters would count as covered.
    counted = (true.abs() > 1e-9) & true.columns.get_level_values(1).isin(fit.model.observables)
    inside = (bands.lower <= true) & (true <= bands.upper)
    table.loc["responses", "covered"] = inside.loc[HORIZONS].to_numpy()[counted.loc[HORIZONS]].mean()
    for name, draws in ("forecasts", 0), ("with parameters", options.bootstrap):
        ahead = fit.forecast(AHEAD, start="data", alpha=ALPHA, bootstrap=draws, seed=seed, progress=False)
        table.loc[name, "covered"] = ((ahead.lower <= future) & (future <= ahead.upper)).mean(axis=None)
    return table.rename_axis("parameter").reset_index()


def study(name: str, design: str, options: argparse.Namespace) -> pd.DataFrame:
    member, first = PANEL[name](), 100_000 * options.seed
    model, economy = member.wrong if design == "wrong" else (member.model, member.model)
    stem = options.checkpoint / f"{name}-{design}-{options.seed}"
    path, median = Path(f"{stem}-{options.method}-{options.bootstrap}.csv"), Path(f"{stem}-median.csv")
    if design == "wrong" and not median.exists():
        median_estimate(member, first + 50_000).to_csv(median)
    done = set(pd.read_csv(path)["seed"]) if path.exists() else set()
    for seed in sorted(set(range(first, first + 3 * options.samples, 3)) - done):
        truth = None if design == "wrong" else drawn_truth(model, seed)
        target = pd.read_csv(median, index_col=0).iloc[:, 0] if truth is None else truth
        try:
            data = economy.simulate(truth, n=member.periods + AHEAD, seed=seed + 1)
            fit, future = fitted(member, model, data[:-AHEAD]), data[list(model.observables)][-AHEAD:]
            rows = one_sample(fit, target, future.to_numpy(), seed + 2, options)
        except otjax.OtjaxError as error:
            print(f"{name}, seed {seed}: {error}")
            rows = pd.DataFrame({"parameter": ["refused"]})
        columns = ["seed", "parameter", "covered", "length", "prior_driven", "error"]
        rows.assign(seed=seed).reindex(columns=columns).to_csv(
            path, mode="a", header=not path.exists(), index=False
        )
    return pd.read_csv(path)


def summarised(rows: pd.DataFrame) -> dict[str, object]:
    own = rows[~rows["parameter"].isin([*SHARES, "refused"])]
    shares = rows.groupby("parameter")["covered"].agg(["mean", "sem"]).loc[SHARES]
    by_sample, by_parameter = (own.groupby(key)["covered"].mean() for key in ("seed", "parameter"))
    return {
        "samples": len(by_sample),
        "refused": int((rows["parameter"] == "refused").sum()),
        "mean": by_sample.mean(),
        "its error": by_sample.sem(),
        "worst": by_parameter.min(),
        "which": by_parameter.idxmin(),
        "prior-driven": own.loc[own["prior_driven"] == 1, "covered"].mean(),
        **{name: f"{mean:.3f} ({error:.3f})" for name, mean, error in shares.itertuples()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(PANEL))
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--design", choices=("prior", "wrong"), help="default: both")
    parser.add_argument("--method", choices=("robust", "corrected", "percentile"), default="robust")
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--bootstrap", type=int, default=39)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    options.checkpoint.mkdir(parents=True, exist_ok=True)
    designs = [options.design] if options.design else ["prior", "wrong"]
    found = {
        (name, one): summarised(study(name, one, options))
        for name in options.models or PANEL
        for one in designs
    }
    print(pd.DataFrame.from_dict(found, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
