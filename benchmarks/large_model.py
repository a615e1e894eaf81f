"""Fit a generated model of 200 variables, 100 parameters and 20 observables to 1,000 periods.

python benchmarks/large_model.py

The exit code is 1 past 2 minutes or 4 GiB, or if under nine in ten estimates are within three
standard errors of the truth.
"""

import sys
import time

import numpy as np
from timing import peak_megabytes

import otjax

SECTORS = """
@#for j in 1:sectors
var a@{j} demand@{j} y@{j} hours@{j} wage@{j} cost@{j} price@{j} rate@{j} capital@{j} sales@{j};
varexo e@{j};
parameters rho@{j} habit@{j} link@{j} level@{j};
rho@{j} = 0.7 + 0.1*@{j}/@{sectors}; habit@{j} = 0.25; link@{j} = 0.2; level@{j} = @{j}/10;
@#endfor
model(linear);
@#for j in 1:sectors
a@{j} = rho@{j}*a@{j}(-1) + e@{j};
demand@{j} = link@{j}*y@{mod(j, sectors) + 1}(-1);
y@{j} = habit@{j}*y@{j}(-1) + 0.2*y@{j}(+1) - 0.1*(rate@{j} - price@{j}(+1)) + demand@{j} + a@{j};
hours@{j} = y@{j} - 0.5*a@{j} - 0.1*capital@{j}(-1);
wage@{j} = y@{j} + hours@{j};
cost@{j} = wage@{j} - a@{j};
price@{j} = 0.9*price@{j}(+1) + 0.05*cost@{j};
rate@{j} = 0.5*rate@{j}(-1) + 0.75*price@{j};
capital@{j} = 0.9*capital@{j}(-1) + 0.1*y@{j};
sales@{j} = level@{j} + y@{j} + price@{j};
@#endfor
end;
shocks;
@#for j in 1:sectors
var e@{j}; stderr 1;
@#endfor
end;
estimated_params;
@#for j in 1:sectors
rho@{j}, , 0.5, 0.98; habit@{j}, , 0, 0.5; link@{j}, , -0.4, 0.4; level@{j}; stderr e@{j}, , 0.01, 5;
@#endfor
end;
stoch_simul;
"""


def multi_sector(sectors: int) -> otjax.Model:
    """Ten variables, five parameters and one observable a sector; each sells to the next."""
    observables = [f"sales{sector}" for sector in range(1, sectors + 1)]
    return otjax.parse_mod(SECTORS, defines={"sectors": sectors}, observables=observables)


def main() -> int:
    started = time.perf_counter()
    model = multi_sector(20)
    truth = model.defaults[list(model.parameter_names)]
    data = model.simulate(n=1000, seed=0)
    start = truth * np.random.default_rng(0).uniform(0.8, 1.1, len(truth))
    fit = otjax.estimate(model, data, start_params=start)
    fitted = time.perf_counter() - started
    covered = {
        kind: float(((fit.params - truth).abs() <= 3 * fit.std_errors(robust)).mean())
        for kind, robust in (("plain", False), ("robust", True))
    }
    seconds, memory = time.perf_counter() - started, peak_megabytes()
    print(f"{len(model.variables)} variables, {len(truth)} parameters, {data.shape[1]} observables: {fit}")
    print(f"fitted in {fit.steps} steps by {fitted:.0f} s, both errors by {seconds:.0f} s, {memory:.0f} MiB")
    print(f"share within three standard errors of the truth: {covered}")
    return int(seconds > 120 or memory > 4096 or min(covered.values()) < 0.9 or not fit.converged)


if __name__ == "__main__":
    sys.exit(main())
