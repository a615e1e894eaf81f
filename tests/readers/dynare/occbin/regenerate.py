"""Recompute expected.json with Dynare on Octave.

python tests/readers/dynare/occbin/regenerate.py
"""

import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
DYNARE = os.environ.get("DYNARE", "/usr/lib/dynare/matlab")


def texts():
    """The files, and floor.mod with a large surprise in every period, with each way of guessing."""
    found = {name: (HERE / f"{name}.mod").read_text() for name in ("corridor", "investment")}
    draws = np.random.RandomState(5).standard_normal((3, 40)) * [[0.07], [0.25], [0.2]]
    periods = " ".join(map(str, range(1, 41)))
    entries = (
        f"var {name}; periods {periods}; values {', '.join(f'{one:.4f}' for one in row)};"
        for name, row in zip(("e_g", "e_u", "e_r"), -draws, strict=True)
    )
    text = re.sub(
        r"(?s)(?<=shocks\(surprise\);).*?(?=end;)", "\n".join(entries), (HERE / "floor.mod").read_text()
    )
    text = text.replace("simul_periods=30", "simul_periods=50")
    return found | {
        "stormy": text,
        "cautious": text.replace("occbin_setup", "occbin_setup(simul_curb_retrench)"),
    }


def path_of(text):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "model.mod").write_text(text)
        script = (
            f"addpath {DYNARE}; dynare model nolog nograph; "
            "dlmwrite('path.csv', oo_.occbin.simul.piecewise(:, 1:M_.orig_endo_nbr), 'precision', 11);"
        )
        subprocess.run(["octave", "--no-gui", "--quiet", "--eval", script], cwd=name, check=True)
        return np.loadtxt(Path(name) / "path.csv", delimiter=",").tolist()


if __name__ == "__main__":
    (HERE / "expected.json").write_text(
        json.dumps({name: path_of(one) for name, one in texts().items()}) + "\n"
    )
