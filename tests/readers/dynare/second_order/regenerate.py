"""Recompute expected.json with Dynare on Octave: each model's moments, and its path along given shocks.

DSGE_MOD=checkout python tests/readers/dynare/second_order/regenerate.py
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
DYNARE = os.environ.get("DYNARE", "/usr/lib/dynare/matlab")
PUBLIC = [
    "Caldara_et_al_2012/Caldara_et_al_2012.mod",
    "RBC_news_shock_model/RBC_news_shock_model.mod",
    "Jermann_1998/Jermann_1998.mod",
    "RBC_baseline/RBC_baseline.mod",
    "SGU_2004/SGU_2004.mod",
]
# The path starts at the steady state. Shock j is its s.d. times 2 sin(t j + j^2) in period t.
REPORT = r"""
steady;
stoch_simul(order=2, pruning, irf=0, noprint, nograph);
sizes = sqrt(diag(M_.Sigma_e))'; columns = 1:M_.exo_nbr;
path = simult_(M_, options_, oo_.dr.ys, oo_.dr, 2*sin((1:8)'*columns + columns.^2).*sizes, 2);
out = fopen('report.txt', 'w');
for row = 1:M_.orig_endo_nbr
  numbers = [oo_.mean(row), sqrt(max(oo_.var(row, row), 0)), oo_.autocorr{1}(row, row), path(row, 2:end)];
  fprintf(out, '%s %s\n', M_.endo_names{row}, sprintf('%.11g ', numbers));
end
fclose(out);
"""


def dynare(folder, arguments):
    command = ["octave-cli", "--eval", f"addpath('{DYNARE}'); dynare {arguments} nograph nolog"]
    subprocess.run(command, stdin=subprocess.DEVNULL, cwd=folder, check=True, timeout=600)


def run_dynare(path):
    """The numbers for each variable: its mean, s.d., autocorrelation and path."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(path.parent, Path(scratch) / "copy")
        dynare(folder, f"{path.stem} savemacro=expanded.txt onlymacro")
        text = (folder / "expanded.txt").read_text(encoding="latin-1")
        start = re.search(r"^\s*stoch_simul", text, re.M).start()
        (folder / path.name).write_text(text[:start] + REPORT, encoding="latin-1")
        dynare(folder, path.stem)
        rows = map(str.split, (folder / "report.txt").read_text().splitlines())
        return {name: [None if one == "NaN" else float(one) for one in numbers] for name, *numbers in rows}


if __name__ == "__main__":
    files = {path.name: path for path in sorted(HERE.glob("*.mod"))}
    files |= {name: Path(os.environ["DSGE_MOD"], name) for name in PUBLIC}
    lines = [f'"{name}": {json.dumps(run_dynare(path))}' for name, path in files.items()]
    (HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
