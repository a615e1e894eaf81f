"""How often each test rejects a true model at 5%, with local volatility as in the summary.

    python -m benchmarks.panel.size [MODEL ...] [--samples N] [--checkpoint FOLDER]

Each sample has two bootstrap samples, and these are pooled.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import otjax

from .members import PANEL


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(PANEL))
    parser.add_argument("--statistic", choices=("paper", "whitened"), help="default: both")
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)  # The failures are in the table.
    rows = {}
    for name in options.models or PANEL:
        member = PANEL[name]()
        for statistic in [options.statistic] if options.statistic else ["paper", "whitened"]:
            study = otjax.monte_carlo(
                member.model,
                n=member.periods,
                exclude=member.exclude,
                replications=options.samples,
                seed=options.seed,
                statistic=statistic,
                volatility="local",
                bootstrap=2,
                pooled=True,
                std_errors=False,
                checkpoint=options.checkpoint and options.checkpoint / f"{name}-{statistic}-{options.seed}",
                progress=False,
            )
            table = study.test_table()
            rows[name, statistic] = {
                "all series": table.loc["all", "bootstrap"],
                "its error": table.loc["all", "bootstrap_mcse"],
                "worst series": table["bootstrap"].drop("all").max(),
                "samples": len(study.status),
                "failed": study.failures,
            }
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
