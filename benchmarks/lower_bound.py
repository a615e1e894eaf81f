"""The tests' size and the estimator's bias on floor.mod's samples with 10% to 25% of periods at the bound.

    python benchmarks/lower_bound.py [STUDY ...] [--samples N] [--checkpoint FOLDER]

A study is ECONOMY-FIT, such as low-constrained. The fits of an economy see the same samples, each with two
bootstrap samples a test, and these are pooled.

    low           the steady rate is 1.5%, where such samples are typical
    file          the file's own 3%, where one sample in some hundreds has so many periods at the bound
    cut           as low, but the bound only hides the rate, and does nothing to the economy

    constrained   the file as it is
    floor         its slack equations alone, with floor=
    ignored       its slack equations alone
"""

import argparse
import functools
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import otjax
from otjax.diagnosis.fit_diagnosis import FitDiagnosis
from otjax.estimation.loss_setup import loss_on, sample_for
from otjax.estimation.minimizer import Minimizer
from otjax.estimation.multistart import search
from otjax.estimation.record import TransportEstimation
from otjax.inference.bootstrap import BootstrapRun, Resampling
from otjax.inference.replicates import usable
from otjax.inference.tested_fit import TEST_NAMES, fit_for
from otjax.runtime.status import Status

FILE = Path(__file__).parents[1] / "tests/readers/dynare/occbin/floor.mod"
STUDIES = ("low-constrained", "low-ignored", "file-constrained", "file-ignored", "low-floor", "cut-floor")
PERIODS, FLOOR, REPLICATES = 192, 1e-6, 2


@functools.cache
def model_of(economy: str, constrained: bool) -> otjax.Model:
    text = FILE.read_text()
    if not constrained:
        text = re.sub(r"(?s)occbin_constraints;.*?end;", "", text).replace(", relax='zlb'", "")
        text = re.sub(r"\[name='rate', bind.*|occbin_.*", "", text)
    return otjax.parse_mod(text).with_defaults({} if economy == "file" else {"pi_bar": 1.0, "r_bar": 0.5})


def sample_of(economy: str, seed: int, index: int) -> np.ndarray:
    """The first draw with the wanted share. The slack path, which is cheap, rules out most of them."""
    process, rng = model_of(economy, True).state_space(), np.random.default_rng([seed, index])
    while True:
        own = int(rng.integers(2**31))
        sample = np.array(process.slack.simulate(PERIODS, seed=own))
        if np.mean(sample[:, 2] <= FLOOR) < 0.04:
            continue
        try:
            sample = (
                np.maximum(sample, [-np.inf, -np.inf, 0])
                if economy == "cut"
                else process.simulate(PERIODS, seed=own)
            )
        except otjax.SolutionError:
            continue
        if 0.10 <= np.mean(sample[:, 2] <= FLOOR) <= 0.25:
            return np.array(sample)


def replication(study: str, seed: int, index: int, equations: bool) -> dict:
    economy, kind = study.split("-")
    model, floor = model_of(economy, kind == "constrained"), {"rate": FLOOR} if kind == "floor" else None
    sample, loss = loss_on(
        model, sample_for(model, sample_of(economy, seed, index), floor=floor), None, None, None, "euclidean"
    )
    minimizer = Minimizer.of(model, 2, None, None)
    fit = TransportEstimation(
        model, sample, loss, minimizer, *search(model, minimizer, loss, 1, 0, None, False)
    )
    row = {"params": fit.params.to_dict()}
    options = Resampling(volatility="local", seed=index, progress=False)
    for statistic in TEST_NAMES:
        run = BootstrapRun(fit_for(statistic, fit), statistic, options)
        try:
            refits = run._first(REPLICATES, options)
        except otjax.ModelError:
            refits = run._stages[0]
        row[statistic] = {
            "own": float(run._observed[0][0]),
            "replicates": refits.evidence[usable(refits), 0].tolist(),
            "unsolved": float(np.mean(refits.status == Status.NO_PATH)),
        }
    if equations:
        row["equations"] = float(FitDiagnosis(fit).equations(0, 0)["p_value"].min())
    return row


def rows_of(study: str, options: argparse.Namespace) -> list[dict]:
    saved = options.checkpoint and options.checkpoint / f"{study}-{options.seed}.jsonl"
    rows = list(map(json.loads, saved.read_text().splitlines())) if saved and saved.exists() else []
    while len(rows) < options.samples:
        rows.append(replication(study, options.seed, len(rows), study.endswith("floor")))
        if saved:
            with saved.open("a") as file:
                print(json.dumps(rows[-1]), file=file)
    return rows[: options.samples]


def sizes(rows: list[dict]) -> pd.Series:
    p_values = {}
    for statistic in TEST_NAMES:
        pool = np.concatenate([row[statistic]["replicates"] for row in rows])
        p_values[statistic] = [(1 + np.sum(pool >= row[statistic]["own"])) / (1 + len(pool)) for row in rows]
    if "equations" in rows[0]:
        p_values["equations"] = [row["equations"] for row in rows]
    table = pd.DataFrame(p_values)
    return (table.assign(verdict=table.shape[1] * table.min(axis=1)) <= 0.05).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    for study in options.studies:
        rows, rng = rows_of(study, options), np.random.default_rng(0)
        # Resampling whole rows counts the error of the pooled critical value too.
        again = pd.DataFrame(
            sizes([rows[k] for k in rng.integers(len(rows), size=len(rows))]) for _ in range(200)
        )
        unsolved = np.mean([row[statistic]["unsolved"] for row in rows for statistic in TEST_NAMES])
        print(f"\n{study}: {len(rows)} samples; no solution in {unsolved:.1%} of the bootstrap's")
        print(pd.DataFrame({"size": sizes(rows), "error": again.std()}).T.round(3).to_string())
        estimates = pd.DataFrame(row["params"] for row in rows)
        off = 100 * (estimates / model_of("file", True).defaults[estimates.columns] - 1)
        print(pd.DataFrame({"bias, %": off.mean(), "error": off.sem()}).T.round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
