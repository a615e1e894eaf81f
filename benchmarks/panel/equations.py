"""How often the equation that lacks a mechanism comes first, and how often the equations' tests reject.

    python -m benchmarks.panel.equations [MODEL ...] [--samples N] [--checkpoint FOLDER]

The verdict rejects if their p-value is at most a third of 5%, so that share is a floor on its power.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import pandas as pd

import otjax
from otjax.fits.transport_fit import diagnosis_of

from .members import PANEL, Member, Omission


def ranking(fit: otjax.Fit) -> pd.Series:
    """The p-values of `fit.equation_tests()`, without the refits that give its terms."""
    return diagnosis_of(fit).equations(0, refitted=0)["p_value"]


def one_sample(member: Member, omission: Omission, seed: int) -> dict[str, float]:
    data = omission.economy.simulate(n=member.periods, seed=seed)
    fit, started = otjax.estimate(omission.model, data, exclude=member.exclude), time.process_time()
    p_values = ranking(fit)
    outcome = {
        "first": p_values.index[0] == omission.equation,
        "in first three": omission.equation in p_values.index[:3],
        "rejects": p_values.min() <= 0.05,
        "verdict, at least": p_values.min() <= 0.05 / 3,
        "seconds": time.process_time() - started,
    }
    return {name: float(value) for name, value in outcome.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(PANEL))
    parser.add_argument("--samples", type=int, default=60)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    found = {}
    for name in options.models or PANEL:
        member = PANEL[name]()
        for lacking, omission in member.omissions.items():
            saved = options.checkpoint and options.checkpoint / f"{name}-{lacking}-{options.seed}.json"
            rows = json.loads(saved.read_text()) if saved and saved.exists() else []
            while len(rows) < options.samples:
                try:
                    rows.append(
                        one_sample(member, omission, 100_000 * options.seed + len(rows)) | {"refused": 0}
                    )
                except otjax.OtjaxError as error:
                    print(f"{name} without {lacking}, sample {len(rows)}: {error}")
                    rows.append({"refused": 1})
                if saved:
                    saved.write_text(json.dumps(rows))
            table = pd.DataFrame(rows)
            found[name, lacking] = {
                "samples": len(table),
                **table.mean(),
                "error of first": table["first"].sem(),
            }
    print(pd.DataFrame.from_dict(found, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
