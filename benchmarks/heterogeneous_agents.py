"""Models from Jacobians, beside sequence-jacobian: speed, and the error of the state space.

    taskset -c 0 python benchmarks/heterogeneous_agents.py [speed] [accuracy]

It needs the `hank` extra. Times are CPU time, and the two packages take turns.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from sequence_jacobian import estimation
from sequence_jacobian.examples import hank, krusell_smith, two_asset

import otjax
from otjax.sequence_space import approximation

PERIODS, SAMPLE = 300, 200
PERSISTENCE = {"rstar": 0.6, "Z": 0.9, "mu": 0.5}
#: The example's module, its observables and its shocks.
EXAMPLES = {
    "Krusell-Smith": (krusell_smith, ["Y", "C", "K"], ["Z", "L"]),
    "one asset": (hank, ["Y", "pi", "r"], ["rstar", "Z", "mu"]),
    "two assets": (two_asset, ["Y", "C", "I", "pi"], ["rstar", "Z", "G"]),
}
#: Of the one-asset model: observables, shocks and growth rates.
CASES = [
    (["Y", "pi"], ["rstar", "Z"], []),
    (["Y", "pi"], ["rstar", "Z"], ["Y"]),
    (["Y", "pi", "r"], ["rstar", "Z"], []),
    (["Y", "pi", "r"], ["rstar", "Z", "mu"], []),
    (["Y", "pi", "r"], ["rstar", "Z", "mu"], ["Y"]),
]


@functools.cache
def solved(example: str) -> tuple:
    return EXAMPLES[example][0].dag()


@functools.cache
def jacobians(example: str, periods: int = PERIODS) -> Any:
    _, steady, model, unknowns, targets, _ = solved(example)
    _, observables, shocks = EXAMPLES[example]
    return model.solve_jacobian(steady, unknowns, targets, shocks, observables, T=periods)


def responses(G: Any, observables: list[str], persistence: dict[str, float]) -> np.ndarray:
    lags = np.arange(len(G[observables[0]][next(iter(persistence))]))
    paths = {shock: rho**lags for shock, rho in persistence.items()}
    return np.moveaxis([[G[one][shock] @ path for shock, path in paths.items()] for one in observables], 2, 0)


def cpu_seconds(*jobs: Callable[[], Any], repeats: int) -> np.ndarray:
    """Each job's median, after a call that compiles it."""
    seconds = np.empty((1 + repeats, len(jobs)))
    for turn, place in np.ndindex(seconds.shape):
        started = time.process_time()
        jax.block_until_ready(jobs[place]())
        seconds[turn, place] = time.process_time() - started
    return np.median(seconds[1:], axis=0)


def speed(observables: list[str], shocks: list[str], growth: list[str]) -> None:
    G, persistence = jacobians("one asset"), {shock: PERSISTENCE[shock] for shock in shocks}
    model = otjax.from_jacobians(G, observables, shocks, growth=growth)
    params = {f"rho_{shock}": rho for shock, rho in persistence.items()}
    data, theta = model.simulate(params, n=SAMPLE, seed=1), model.vector(params)
    ours, sample = jax.jit(jax.value_and_grad(otjax.loss_function(model, data))), data.to_numpy()
    differenced = np.isin(observables, growth)
    # Their likelihood does not exist with too few shocks, unless it has measurement errors.
    errors = np.full(len(observables), 0.1 * (len(shocks) < len(observables)))

    def theirs() -> float:
        M = responses(G, observables, persistence)
        M[1:, differenced] = np.diff(M[:, differenced], axis=0)
        return estimation.log_likelihood(sample, estimation.all_covariances(M, np.ones(len(shocks))), errors)

    loss, likelihood = 1e3 * cpu_seconds(lambda: ours(theta), theirs, repeats=40)
    (fit,) = cpu_seconds(lambda: otjax.estimate(model, data).objective, repeats=3)
    is_hidden = np.abs(model.state_space(params).innovations().V).max() > 0
    print(
        f"{observables} from {shocks}, growth {growth}, shocks {'hidden' if is_hidden else 'recoverable'}: "
        f"loss and gradient {loss:.1f} ms, their likelihood {likelihood:.1f} ms, fit {fit:.2f} s",
        flush=True,
    )


def accuracy(example: str) -> None:
    """The variances are set against those from Jacobians of twice the length, which otjax does not see."""
    _, observables, shocks = EXAMPLES[example]
    model = otjax.from_jacobians(jacobians(example), observables, shocks)
    highest = min(one.upper for one in model.parameters[::2])
    print(f"{example}: states {approximation(model)['states'].unique()}, persistence up to {highest}")
    for rho in 0.0, 0.5, 0.8, 0.9, 0.95, 0.97, highest:
        params, persistence = {f"rho_{shock}": rho for shock in shocks}, dict.fromkeys(shocks, rho)
        long = np.sum(responses(jacobians(example, 2 * PERIODS), observables, persistence)[:500] ** 2, axis=0)
        theirs = np.sum(responses(jacobians(example), observables, persistence) ** 2, axis=0)
        ours = np.sum(np.square(model.state_space(params).impulse_responses(500)), axis=0)
        table, moves = approximation(model, params), long > 1e-20
        misses = [np.abs(one[moves] / long[moves] - 1).max() for one in (np.asarray(ours), theirs)]
        print(
            f"  rho {rho}: error {table['error'].max():.1e}, beyond {table['beyond'].max():.1e}, "
            f"variances off by {misses[0]:.1e}, and by {misses[1]:.1e} from all {PERIODS} lags",
            flush=True,
        )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["speed", "accuracy"]
    for case in CASES if "speed" in parts else ():
        speed(*case)
    for name in EXAMPLES if "accuracy" in parts else ():
        accuracy(name)
