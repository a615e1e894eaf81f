"""The paper's Monte Carlo tables beside ours.

python benchmarks/monte_carlo_tables.py [lubik_schorfheide] [smets_wouters]
"""

import sys
import time
from pathlib import Path

import pandas as pd

import otjax

STUDIES = [("lubik_schorfheide", 192, 1000), ("lubik_schorfheide", 500, 1000), ("smets_wouters", 192, 200)]
PAPER_REPLICATIONS = 200
PAPER_SIZE = {
    ("lubik_schorfheide", 192): 0.05,
    ("lubik_schorfheide", 500): 0.04,
    ("smets_wouters", 192): 0.02,
}


def tables(name: str, n: int, replications: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The parameters' rows in columns (row, source), and the size of the asymptotic test.

    `z` is our figure less the paper's, over the Monte Carlo error of the two and the paper's rounding.
    """
    published = pd.read_csv(Path(__file__).with_name("paper_monte_carlo.csv"), comment="#")
    paper = published[(published["model"] == name) & (published["n"] == n)].set_index("parameter").iloc[:, 2:]
    study = otjax.monte_carlo(getattr(otjax.models, name)(), n=n, replications=replications)
    ours, columns = study.parameter_table(), {}
    for row in paper:
        variance = ours[f"{row}_mcse"] ** 2
        if row.startswith("reject"):  # A rate of zero has no error of its own, so the two are pooled.
            rate = (replications * ours[row] + PAPER_REPLICATIONS * paper[row]) / (
                replications + PAPER_REPLICATIONS
            )
            variance = rate * (1 - rate) / replications
        variance = variance * (1 + replications / PAPER_REPLICATIONS) + 0.01**2 / 12
        columns[row, "paper"], columns[row, "ours"] = paper[row], ours[row]
        columns[row, "z"] = (ours[row] - paper[row]) / variance**0.5
    size = study.test_table().assign(paper=pd.Series({"all": PAPER_SIZE[name, n]}), failed=study.failures)
    return pd.DataFrame(columns), size


def main(names: list[str]) -> None:
    for name, n, replications in STUDIES:
        if names and name not in names:
            continue
        started = time.perf_counter()
        parameters, size = tables(name, n, replications)
        print(f"\n{name}, n = {n}, {replications} replications, {time.perf_counter() - started:.0f} s")
        print(parameters.round(2).to_string(), size.round(3).to_string(), sep="\n\n")
        print("\nMore than 3 Monte Carlo errors from the paper:")
        for row, distances in parameters.xs("z", axis=1, level=1).items():
            print(f"  {row}: {', '.join(distances.index[distances.abs() > 3]) or 'none'}")


if __name__ == "__main__":
    main(sys.argv[1:])
