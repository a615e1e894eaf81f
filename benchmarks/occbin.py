"""`model.respond` beside Dynare's OccBin on Octave: the largest difference, and CPU time once compiled.

    python benchmarks/occbin.py FILE.mod [FILE.mod ...]

Each file is cut after its first `occbin_solver`. Dynare is timed on that command alone, repeated, and on
one whole run of the file.
"""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import otjax

SCRIPT = """
addpath {dynare}; started = cputime; dynare model noclearall nolog nograph; whole = cputime - started;
dlmwrite('path.csv', oo_.occbin.simul.piecewise(:, 1:M_.orig_endo_nbr), 'precision', 17);
options_.occbin.simul.waitbar = false; started = cputime;
for k = 1:10, occbin.solver(M_, oo_, options_); end
dlmwrite('times.csv', [(cputime - started) / 10, whole]);
"""


def by_dynare(text: str, dynare: str) -> tuple[np.ndarray, float, float]:
    """The path, the solver's seconds, and the whole run's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.mod").write_text(text)
        command = ["octave", "--no-gui", "--quiet", "--eval", SCRIPT.format(dynare=dynare)]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if not (folder / "times.csv").exists():
            raise RuntimeError(run.stdout[-400:] + run.stderr[-400:])
        path, times = (np.loadtxt(folder / one, delimiter=",") for one in ("path.csv", "times.csv"))
    return path, *times


def compared(file: Path, dynare: str) -> dict[str, float]:
    text = re.match(r"(?sm).*?^[^%/*\n]*occbin_solver[^;]*;", file.read_text())[0]
    path, solver, whole = by_dynare(text + "\n", dynare)
    model = otjax.read_mod(file)
    difference, started = np.abs(model.respond().to_numpy() - path).max(), time.process_time()
    for _ in range(200):
        model.respond()
    own = (time.process_time() - started) / 200
    times = {"otjax, ms": own * 1e3, "occbin_solver, ms": solver * 1e3, "whole run, ms": whole * 1e3}
    return {"difference": difference, **times, "solver / otjax": solver / own, "run / otjax": whole / own}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--dynare", default="/usr/lib/dynare/matlab")
    options = parser.parse_args()
    rows = {file.stem: compared(file, options.dynare) for file in options.files}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
