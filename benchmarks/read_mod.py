"""Time reading Dynare files, and compiling and running their equations.

    python benchmarks/read_mod.py [more.mod ...]

The built-in cases are rings of growth economies, with a steady state found by Newton's method.
The exit code is 1 if a file the size of Smets-Wouters takes 0.5 s or more to read.

Results with OPENBLAS_NUM_THREADS=1 and DSGE_mod's Smets_Wouters_2007_45.mod, on two shared cores of an AMD
EPYC. Reading is the median of five, and the first file in a process takes about 0.3 s more. The last three
columns are for the steady state and the equations' derivatives.

    model                                       read    compile  run      with its gradient
    Smets-Wouters, linear, 40 variables         0.08 s  0.4 s    0.16 ms  0.42 ms
    non-linear, Newton's method, 40 variables   0.08 s  1.5 s    0.46 ms  0.68 ms
    non-linear, Newton's method, 200 variables  0.46 s  1.8 s    3.9 ms   6.1 ms
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import jax
import numpy as np

import otjax.priors  # Loaded here, as importing NumPyro is not part of reading.
from otjax.definition.model import Model, arrays_of
from otjax.readers.dynare import parse_mod, read_mod

RING = """
parameters beta delta; beta = 0.99; delta = 0.025;
@#for i in 1:regions
var y@{i} c@{i} k@{i} a@{i}; varexo e@{i}; parameters alpha@{i} rho@{i};
alpha@{i} = 0.3 + @{i}/1000; rho@{i} = 0.8;
@#endfor
model;
@#for i in 1:regions
[name='Euler @{i}'] 1/c@{i} = beta/c@{i}(+1)*(alpha@{i}*y@{i}(+1)/k@{i} + 1 - delta);
y@{i} = exp(a@{i})*k@{i}(-1)^alpha@{i}*y@{mod(i, regions) + 1}(-1)^0.05;
k@{i} = (1 - delta)*k@{i}(-1) + y@{i} - c@{i};
a@{i} = rho@{i}*a@{i}(-1) + e@{i};
@#endfor
end;
initval;
@#for i in 1:regions
y@{i} = 2; c@{i} = 1.5; k@{i} = 15;
@#endfor
end;
estimated_params;
@#for i in 1:regions
alpha@{i}, beta_pdf, 0.3, 0.05; rho@{i}, beta_pdf, 0.8, 0.1;
@#endfor
end;
"""


def seconds(function: Callable[[], object], repeats: int) -> tuple[float, float]:
    """The time of the first call, and the median of the later ones."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return times[0], statistics.median(times[1:])


def measure(label: str, read: Callable[[], Model]) -> float:
    first, later = seconds(read, 5)
    arrays = arrays_of(read())
    print(f"{label}: read in {later:.3f} s (first time {first:.3f} s)")

    def slopes(theta: jax.Array) -> tuple[jax.Array, ...]:
        return arrays.builder.equations.linearize(arrays.params(theta))[:5]

    theta = np.asarray(arrays.start) * 0.99
    gradient = jax.grad(lambda theta: sum((part**2).sum() for part in slopes(theta)))
    for name, function in ("linearize", slopes), ("gradient", gradient), ("jacfwd", jax.jacfwd(slopes)):
        compiling, running = seconds(partial(jax.jit(function), theta), 10)
        print(f"  {name:10} compiles in {compiling:.2f} s, runs in {1000 * running:.2f} ms")
    return later


if __name__ == "__main__":
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    small = measure("40 variables, 20 estimated", partial(parse_mod, RING, defines={"regions": 10}))
    measure("200 variables, 100 estimated", partial(parse_mod, RING, defines={"regions": 50}))
    for path in sys.argv[1:]:
        measure(path.rsplit("/")[-1], partial(read_mod, path))
    sys.exit(small >= 0.5)
