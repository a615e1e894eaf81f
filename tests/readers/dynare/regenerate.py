"""Recompute expected.json from the files in models/, with Dynare on Octave.

    python tests/readers/dynare/regenerate.py

Debian's `dynare` and `octave` packages are enough. Set DYNARE to the folder that holds dynare.m
if it is not Debian's.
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

# Responses to unit innovations, from the decision rules. After `estimation` with mode_compute=0,
# M_ holds the starting values, and the model is solved again there.
REPORT = r"""
function write_results(file)
  global M_ options_ oo_ bayestopt_
  options_.order = 1;
  options_.qz_criterium = 1 + 1e-6;
  [dr, info, M_] = resol(0, M_, options_, oo_);
  assert(info(1) == 0);
  names = M_.endo_names(1:M_.orig_endo_nbr);
  out = fopen(file, 'w');
  for i = 1:numel(names)
    fprintf(out, 'steady_state|%s|%.17g\n', names{i}, dr.ys(i));
  end
  for j = 1:M_.exo_nbr
    path = dr.ghu(:, j);
    for t = 2:8
      path(:, t) = dr.ghx * path(M_.nstatic + (1:M_.nspred), t - 1);
    end
    for i = 1:numel(names)
      numbers = sprintf('%.17g ', path(dr.inv_order_var(i), :));
      fprintf(out, 'responses|%s|%s|%s\n', M_.exo_names{j}, names{i}, numbers);
    end
    fprintf(out, 'covariance|%s|%s\n', M_.exo_names{j}, sprintf('%.17g ', M_.Sigma_e(j, :)));
  end
  if isfield(oo_, 'posterior_mode') || isfield(oo_, 'mle_mode') || isfield(oo_, 'SmoothedVariables')
    global estim_params_
    start = get_all_parameters(estim_params_, M_);
    for i = 1:numel(start)
      fprintf(out, 'start|%s|%.17g\n', bayestopt_.name{i}, start(i));
    end
    b = bayestopt_;
    fprintf(out, 'log_prior|%.17g\n', priordens(start, b.pshape, b.p6, b.p7, b.p3, b.p4, 1));
    for i = 1:rows(M_.H)
      fprintf(out, 'error_covariance|%s|%s\n', options_.varobs{i}, sprintf('%.17g ', M_.H(i, :)));
    end
  end
  if isfield(oo_, 'likelihood_at_initial_parameters')
    fprintf(out, 'objective|%.17g\n', oo_.likelihood_at_initial_parameters);
  end
  fclose(out);
end
"""
DATA = "y = 1 + 0.1 * sin(1:40)'; c = 1 + 0.1 * cos(2 * (1:40))'; r = 1 + 0.1 * sin(3 * (1:40))';\n"


def run_dynare(path):
    """Dynare's results for a file, which must lie in a folder that may be written to."""
    (path.parent / "write_results.m").write_text(REPORT)
    (path.parent / "sample.m").write_text(DATA)
    if not re.search(r"stoch_simul|estimation\(", path.read_text()):
        path.write_text(path.read_text() + "stoch_simul(order=1, irf=0, noprint);\n")
    command = f"addpath('{DYNARE}'); dynare {path.stem} nograph nolog; write_results('report.txt')"
    subprocess.run(
        ["octave-cli", "--eval", command], stdin=subprocess.DEVNULL, cwd=path.parent, check=True, timeout=300
    )
    result = {}
    for line in (path.parent / "report.txt").read_text().splitlines():
        *parents, key, numbers = line.split("|")
        branch = result
        for parent in parents:
            branch = branch.setdefault(parent, {})
        values = [float(f"{float(number):.12g}") for number in numbers.split()]
        branch[key] = values if numbers.endswith(" ") else values[0]
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(HERE / "models", Path(folder) / "models")
        lines = [f'"{path.stem}": {json.dumps(run_dynare(path))}' for path in sorted(copy.glob("*.mod"))]
    (HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
