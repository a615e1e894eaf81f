"""How often each test, and the verdict, rejects a true model at 5%, with local volatility as in the summary.

    python -m benchmarks.panel.size [MODEL ...] [--halving] [--samples N] [--checkpoint FOLDER]

Each sample has two bootstrap samples, and these are pooled. All tests see the same samples.
"""

import argparse
import json
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import otjax

from .equations import ranking
from .members import PANEL, Member


def shock_scale(member: Member, options: argparse.Namespace) -> np.ndarray | None:
    return np.repeat([1.0, 0.5], member.periods // 2) / np.sqrt(0.625) if options.halving else None


def bootstrap_study(
    member: Member, statistic: str, stem: str | None, options: argparse.Namespace
) -> otjax.MonteCarlo:
    return otjax.monte_carlo(
        member.model,
        n=member.periods,
        exclude=member.exclude,
        shock_scale=shock_scale(member, options),
        replications=options.samples,
        seed=options.seed,
        statistic=statistic,
        volatility="local",
        bootstrap=2,
        pooled=True,
        std_errors=False,
        checkpoint=stem and f"{stem}-{statistic}-{options.seed}",
        progress=False,
    )


def score_p_values(member: Member, index: int, options: argparse.Namespace) -> tuple[float, ...]:
    """Of equations and restrictions, in the sample that `monte_carlo` draws; and its first estimate."""
    key = jax.random.split(jax.random.fold_in(jax.random.key(options.seed), index))[0]
    (shock_key, start_key), model, scale = jax.random.split(key), member.model, shock_scale(member, options)
    shocks = jax.random.normal(shock_key, (member.periods, len(model.shocks)))
    values = model.state_space().simulate_along(
        shocks if scale is None else shocks * scale[:, None], seed=start_key
    )
    data = model.simulate(n=member.periods)
    data[:] = np.asarray(values)
    fit = otjax.estimate(model, data, exclude=member.exclude)
    return (
        float(ranking(fit).min()),
        float(fit.restriction_tests()["p_value"].min()),
        float(fit.params.iloc[0]),
    )


def sizes(name: str, options: argparse.Namespace) -> dict[str, float]:
    member = PANEL[name]()
    stem = options.checkpoint and str(options.checkpoint / f"{name}{'-halving' if options.halving else ''}")
    studies = {
        statistic: bootstrap_study(member, statistic, stem, options) for statistic in ("paper", "whitened")
    }
    p_values = pd.DataFrame({statistic: one.p_values["all"] for statistic, one in studies.items()})
    restrictions = np.full(options.samples, np.nan)
    if member.model.order == 1:
        saved = Path(f"{stem}-equations-{options.seed}.json")
        rows = json.loads(saved.read_text()) if stem and saved.exists() else []
        while len(rows) < options.samples:
            rows.append(score_p_values(member, len(rows), options))
            if stem:
                saved.write_text(json.dumps(rows))
        p_values["equations"], restrictions, estimates = np.array(rows[: options.samples]).T
        assert np.nanmedian(np.abs(estimates - studies["paper"].estimates.iloc[:, 0])) < 1e-4, "other samples"
    p_values["verdict"] = p_values.shape[1] * p_values.min(axis=1)
    p_values["restrictions"] = restrictions
    tables = {statistic: one.test_table() for statistic, one in studies.items()}
    return {
        "samples": len(p_values),
        **(p_values <= 0.05).sum() / p_values.count(),
        "largest error": max(table.loc["all", "bootstrap_mcse"] for table in tables.values()),
        "worst series": max(table["bootstrap"].drop("all").max() for table in tables.values()),
        "failed": sum(one.failures for one in studies.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(PANEL))
    parser.add_argument("--halving", action="store_true", help="the shocks' s.d. halve at mid-sample")
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)  # The failures are in the table.
    rows = {name: sizes(name, options) for name in options.models or PANEL}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
