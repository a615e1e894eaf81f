"""Whether refits that reuse a Jacobian give the p-values and intervals of those that never do.

python benchmarks/refits.py [--data FILE] [--samples N] [--seed N]

Both kinds see the same bootstrap samples of Smets-Wouters. A few samples have several optima, and the two
searches may end at different ones. Another seed shows how much the results move by chance anyway.
"""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
import pandas as pd

import otjax
from otjax.estimation.minimizer import Minimizer


def results(data: pd.DataFrame, samples: int, seed: int) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    fit, options = otjax.estimate(otjax.models.smets_wouters(), data), {"seed": seed, "progress": False}
    options["bootstrap"], started = samples, time.process_time()
    tests = [fit.spec_test(statistic=name, volatility="local", **options) for name in ("paper", "whitened")]
    errors, ends = fit.std_errors(method="robust", **options), fit.conf_int(method="robust", **options)
    print(f"{time.process_time() - started:.0f} s of CPU")
    return pd.concat(tests)["p_value"], errors, ends


def distance(one: tuple, base: tuple) -> dict[str, float]:
    moves, ratios = one[0] - base[0], one[1] / base[1]
    ends, lengths = (one[2] - base[2]).div(base[1], axis=0), np.diff(one[2]) / np.diff(base[2])
    return {
        "p-values: mean change": moves.mean(),
        "p-values: largest change": moves.abs().max(),
        "standard errors: mean ratio": ratios.mean(),
        "standard errors: largest change": (ratios - 1).abs().max(),
        "intervals: mean ratio of lengths": lengths.mean(),
        "their ends: mean move in s.e.": ends.abs().mean(axis=None),
        "their ends: largest move in s.e.": ends.abs().max(axis=None),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", metavar="FILE", help="default: 1957Q1 to 2004Q4")
    parser.add_argument("--samples", type=int, default=199)
    parser.add_argument("--seed", type=int, default=33)
    options = parser.parse_args()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    otjax.use_cache()
    own = otjax.datasets.smets_wouters(sample="1957Q1:2004Q4")
    data = otjax.read_data(options.data) if options.data else own
    with mock.patch.object(Minimizer, "renewing", lambda self, *_: self):
        plain = results(data, options.samples, options.seed)
    reusing, other = (results(data, options.samples, options.seed + step) for step in (0, 1))
    columns = {"reusing the Jacobian": distance(reusing, plain), "another seed": distance(other, reusing)}
    print(pd.DataFrame(columns).round(3).to_string())


if __name__ == "__main__":
    main()
