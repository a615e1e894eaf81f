"""What a user waits for: `otjax fit` with no flags, as a whole process.

python benchmarks/default_command.py [CASE ...] [--data FILE]

U is one statsmodels likelihood of Smets-Wouters. It is measured before and after each run, since a shared
machine's speed drifts. The large model is fitted to its own samples, of 160 and of 1,600 periods.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import peers
from threadpoolctl import threadpool_limits
from timing import measure, megabytes

import otjax

HERE = Path(__file__).parent
CAPITAL = HERE.parent / "tests" / "inference" / "models"
EDITS = {
    "smets-wouters": {
        "a prior": ("normal_pdf, 0.3, 0.05", "beta_pdf, 0.33, 0.04"),
        "an equation": ("b = rho_b*b(-1) + eb", "b = rho_b*b(-1) + 0.1*rho_b*g(-1) + eb"),
    },
    "capital": {
        "a prior": ("hab, beta_pdf, 0.7, 0.1", "hab, normal_pdf, 0.6, 0.08"),
        "an equation": ("b = rho_b*b(-1)+eb", "b = rho_b*b(-1)+0.01*rho_b*g(-1)+eb"),
    },
}


class Run(NamedTuple):
    seconds: float
    units: float
    megabytes: float


class Bench:
    """Runs in a folder that starts with no compiled programs."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        sample = otjax.datasets.smets_wouters(sample="1957Q1:2004Q4").to_numpy()
        self._likelihood = peers.statsmodels_likelihood(otjax.models.smets_wouters().state_space(), sample)

    def fit(self, label: str, text: str, data: pd.DataFrame, *flags: str, cache: str = "cache") -> Run:
        (self._folder / "model.mod").write_text(text)
        data.to_csv(self._folder / "data.csv")
        command = [sys.executable, "-m", "otjax", "fit", "model.mod", "data.csv", *flags]
        # An installed package has its bytecode.
        environment = os.environ | {"OTJAX_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
        before, started = self._unit(), time.perf_counter()
        with open(self._folder / "output", "w") as output:
            process = subprocess.Popen(
                command, cwd=self._folder, env=environment, stdout=output, stderr=output
            )
            _, status, usage = os.wait4(process.pid, 0)
        seconds, printed = time.perf_counter() - started, (self._folder / "output").read_text()
        if status:
            sys.exit(printed)
        run = Run(seconds, seconds / np.mean([before, self._unit()]), megabytes(usage))
        samples = [
            line.split("bootstrap, ")[1].split()[0] for line in printed.splitlines() if "(bootstrap, " in line
        ]
        print(
            f"  {label:32}{run.seconds:7.1f} s{run.units:9,.0f} U{run.megabytes:7,.0f} MiB"
            f"{usage.ru_utime + usage.ru_stime:7.1f} s of CPU   samples: {', '.join(samples) or 'none'}",
            flush=True,
        )
        return run

    def _unit(self) -> float:
        with threadpool_limits(1, user_api="blas"):
            return measure(self._likelihood, 300).median


def with_edits(bench: Bench, case: str, text: str, data: pd.DataFrame, *flags: str) -> None:
    bench.fit("--bootstrap 0, empty cache", text, data, *flags, "--bootstrap", "0", cache="quick")
    bench.fit("--bootstrap 0, warm cache", text, data, *flags, "--bootstrap", "0", cache="quick")
    bench.fit("the default, empty cache", text, data, *flags)
    bench.fit("the default, warm cache", text, data, *flags)
    for name, (old, new) in EDITS[case].items():
        assert old in text
        bench.fit(f"after an edit to {name}", text.replace(old, new, 1), data, *flags)
    bench.fit("after an edit to the sample", text, data[3:], *flags)


def large(bench: Bench) -> None:
    text, model = (HERE / "regions.mod").read_text(), otjax.read_mod(HERE / "regions.mod")
    short, long = (model.simulate(n=n, seed=0) for n in (160, 1600))
    bench.fit("the default, empty cache", text, short)
    # The whole default would take too long on the long sample.
    runs = [
        bench.fit(
            f"--bootstrap 19, {len(data)} periods", text, data, "--bootstrap", "19", cache=f"{len(data)}"
        )
        for data in (short, long)
    ]
    time_growth, _, memory_growth = np.divide(runs[1], runs[0])
    print(f"  Ten times the sample: {time_growth:.1f} times as long, {memory_growth:.1f} times the memory.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="smets-wouters, capital, large")
    parser.add_argument("--data", metavar="FILE", help="Smets-Wouters' sample; default: 1957Q1 to 2004Q4")
    options = parser.parse_args()
    for case in options.cases or [*EDITS, "large"]:
        print(case)
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(folder)
            if case == "smets-wouters":
                own = otjax.datasets.smets_wouters(sample="1957Q1:2004Q4")
                data = otjax.read_data(options.data) if options.data else own
                with_edits(bench, case, peers.model_file().read_text(), data)
            elif case == "capital":
                text, data = (CAPITAL / "capital.mod").read_text(), otjax.read_data(CAPITAL / "usdata.csv")
                with_edits(bench, case, text, data, "--exclude", "2020Q2:2020Q3")
            elif case == "large":
                large(bench)
            else:
                parser.error(f"there is no case '{case}'")


if __name__ == "__main__":
    main()
