"""Stress a user's own `jax.vmap`, and count the operations of a Monte Carlo step as lowered for CUDA.

    python benchmarks/batching.py [--timeout SECONDS]

Each job runs in a process of its own, and fails if it outlasts the timeout or differs from single calls.

It checks up to 1,024 losses, 256 gradients and 32 fits of Smets-Wouters, and 8,192 gradients and 512 fits
of Lubik-Schorfheide. Lowered for CUDA, one Monte Carlo replication of a non-linear growth model is 20,409
operations, with 91 loops and 143 branches.
"""

import argparse
import collections
import re
import subprocess
import sys
import time
from unittest import mock

import jax
import numpy as np
from timing import run_python

import otjax
from otjax.execution.task_program import program_of

#: A job, its model and its batch sizes.
JOBS = [
    ("loss", "smets_wouters", (64, 1024)),
    ("gradient", "smets_wouters", (256,)),
    ("gradient", "lubik_schorfheide", (8192,)),
    ("estimate", "lubik_schorfheide", (512,)),
    ("estimate", "smets_wouters", (32,)),
]
GROWTH_MODEL = """
var c k z; varexo e; parameters alpha beta rho; alpha = 0.33; beta = 0.99; rho = 0.9;
model;
1/c = beta/c(+1) * (alpha * exp(z(+1)) * k^(alpha - 1) + 0.975);
c + k = exp(z) * k(-1)^alpha + 0.975 * k(-1);
z = rho * z(-1) + e;
end;
initval; k = 28; c = 2.3; end;
shocks; var e; stderr 0.01; end;
estimated_params; alpha, 0.33, 0.1, 0.6; rho, 0.9, 0, 0.99; end;
varobs c;
"""


def stress(job: str, name: str, size: int) -> None:
    model, data = getattr(otjax.models, name)(), getattr(otjax.datasets, name)()
    loss, theta = otjax.loss_function(model, data), np.asarray(model.vector())
    random = np.random.default_rng(0)
    thetas = theta * (1 - 1e-3 * random.random((size, len(theta))))
    values = data[list(model.observables)].to_numpy()
    samples = values + 0.01 * random.normal(size=(size, *values.shape))
    function, batch = {
        "loss": (loss, thetas),
        "gradient": (jax.grad(loss), thetas),
        "estimate": (lambda sample: otjax.estimate_arrays(model, sample).objective, samples),
    }[job]
    batched = jax.jit(jax.vmap(function)).lower(batch).compile()
    started = time.perf_counter()
    results = jax.block_until_ready([batched(batch) for _ in range(2)])  # The two calls overlap.
    seconds = (time.perf_counter() - started) / 2
    np.testing.assert_allclose(results[1][-1], function(batch[-1]), rtol=1e-6, atol=1e-8)
    print(f"{job}, {name}, batch of {size}: {1e3 * seconds / size:.3g} ms each")


def count_operations() -> None:
    with mock.patch("otjax.studies.monte_carlo.run_many", side_effect=InterruptedError) as run_many:
        try:
            otjax.monte_carlo(otjax.parse_mod(GROWTH_MODEL), n=200, replications=256)
        except InterruptedError:
            leaves, structure = jax.tree.flatten(run_many.call_args.args[0])
    step = program_of(structure, leaves).vectorised()
    module = step.trace(tuple(leaves), np.arange(256)).lower(lowering_platforms=("cuda",)).as_text()
    operations = collections.Counter(re.findall(r"stablehlo\.(\w+)", module))
    calls = collections.Counter(re.findall(r"custom_call @(\w+)", module))
    print(f"{operations.total()} operations: {operations['while']} loops, {operations['case']} branches")
    print(", ".join(f"{count} {name}" for name, count in calls.most_common()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=300)
    parser.add_argument("--job", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return stress(*options.job[:2], int(options.job[2]))
    count_operations()
    for job, name, sizes in JOBS:
        for size in sizes:
            try:
                print(
                    run_python([__file__, "--job", job, name, str(size)], timeout=options.timeout),
                    end="",
                    flush=True,
                )
            except subprocess.TimeoutExpired:
                sys.exit(f"{job}, {name}, batch of {size}: no result in {options.timeout:g} s")


if __name__ == "__main__":
    main()
