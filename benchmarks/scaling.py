"""Time and peak memory against sample length, variables, parameters and replications.

python benchmarks/scaling.py [plot.png]

Each series runs in a fresh process, from small to large, so the peak so far belongs to the latest size.
"""

import json
import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from large_model import multi_sector
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from timing import measure, peak_megabytes, run_python

import otjax


def periods(n: int) -> Callable:
    system = otjax.models.lubik_schorfheide().state_space()
    data = np.random.default_rng(0).normal(size=(n, 3))
    return lambda: otjax.ot_filter(system, data)


def variables(count: int) -> Callable:
    model = multi_sector(count // 10)
    loss = otjax.loss_function(model, np.random.default_rng(0).normal(size=(500, count // 10)), lags=1)
    gradient = jax.jit(jax.value_and_grad(loss))
    return lambda: gradient(model.vector())


def parameters(count: int) -> Callable:
    """One fixed state space, whose transition mixes more and more directions."""
    directions = np.random.default_rng(0).normal(size=(count, 20, 20)) / 100

    def build(params: dict) -> otjax.StateSpace:
        C = jnp.eye(20) / 2 + jnp.tensordot(jnp.array(list(params.values())), directions, 1)
        return otjax.StateSpace(0, np.eye(7, 20), None, C, np.eye(20, 7))

    model = otjax.Model(build, [otjax.Parameter(f"p{j}", 0.1) for j in range(count)], list("abcdefg"))
    data = np.random.default_rng(1).normal(size=(500, 7))
    return lambda: otjax.estimate_arrays(model, data, max_steps=0)


def replications(count: int) -> Callable:
    model = otjax.models.lubik_schorfheide()
    return lambda: otjax.monte_carlo(model, n=192, replications=count, progress=False)


SERIES = {
    "periods": (periods, [1_000, 10_000, 100_000, 1_000_000], "transport filter"),
    "variables": (variables, [50, 100, 200, 400], "solution, loss and gradient"),
    "parameters": (parameters, [10, 40, 160], "one step of the fit"),
    "replications": (replications, [100, 1_000, 10_000], "Monte Carlo study"),
}


def run_series(name: str) -> None:
    prepare, sizes, _ = SERIES[name]
    for size in sizes:
        # Every count of replications shares one compilation, so a first call is already warm.
        once = name == "replications" and size > sizes[0]
        timing = measure(prepare(size), 0 if once else 3)
        print(json.dumps([size, timing.median, timing.first, peak_megabytes()]))


def main(path: str) -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    for (name, (_, _, work)), (above, below) in zip(SERIES.items(), figure.subplots(2, 4).T, strict=True):
        rows = [json.loads(line) for line in run_python([__file__, name]).splitlines()]
        for size, warm, first, memory in rows:
            print(f"{name} {size}: {warm:.4g} s warm, {first:.3g} s first call, {memory:.0f} MiB", flush=True)
        sizes, warm, _, memory = np.transpose(rows)
        above.loglog(sizes, warm, "o-")
        above.loglog(sizes, warm[-1] * sizes / sizes[-1], ":", color="grey", label="proportional")
        above.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        above.yaxis.set_major_formatter("{x:g}")
        above.set(title=work, ylabel="warm seconds")
        above.legend(frameon=False)
        below.semilogx(sizes, memory, "o-")
        below.set(xlabel=name, ylabel="peak MiB of the process", ylim=(0, 1.15 * memory.max()))
        for axes in above, below:
            axes.minorticks_off()
            axes.set_xticks(sizes, [f"{size:,.0f}" for size in sizes], fontsize=8)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    argument = sys.argv[1] if len(sys.argv) > 1 else "scaling.png"
    (run_series if argument in SERIES else main)(argument)
