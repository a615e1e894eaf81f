"""otjax beside its peers, on one model and one sample.

python benchmarks/speed.py [--no-slow-peers]

Dynare, statsmodels and dynamax compute a likelihood, not the transport loss. They are what a user
would run instead. The unit U is one statsmodels likelihood of Smets-Wouters on 192 quarters.
"""

import sys
import warnings
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd
import peers
from threadpoolctl import threadpool_limits
from timing import Timing, measure, peak_megabytes, run_python

import otjax


class Table:
    """Prints each row as it is measured, in seconds and in U."""

    def __init__(self, unit: float) -> None:
        self.unit, self.seconds = unit, {}

    def add(self, name: str, timing: Timing | float) -> None:
        self.seconds[name] = seconds = timing.median if isinstance(timing, Timing) else timing
        shown = timing if isinstance(timing, Timing) else f"{seconds:.4g} s"
        print(f"{name:42}{seconds / self.unit:10.2f} U   {shown}", flush=True)

    def compare(
        self, ours: str, most_units: float | None, peer: str | None = None, least_ratio: float = 0
    ) -> None:
        verdicts = []
        if most_units:
            units = self.seconds[ours] / self.unit
            verdicts.append(
                f"{units:.3g} U against {most_units:g}: {'met' if units <= most_units else 'MISSED'}"
            )
        if peer in self.seconds:
            ratio = self.seconds[peer] / self.seconds[ours]
            verdicts.append(
                f"{ratio:.3g} times faster than {peer} against {least_ratio:g}: "
                + ("met" if ratio >= least_ratio else "MISSED")
            )
        print(f"{ours}: {'; '.join(verdicts) or 'no peer to compare with'}")


def check(name: str, value: float, expected: float, tolerance: float) -> None:
    if not abs(value - expected) <= tolerance:
        sys.exit(f"{name} gives {value}, but otjax {expected}: its time would mean nothing.")


def inference_of_fresh_fits(model: otjax.Model, data: pd.DataFrame, count: int) -> Callable:
    fits = [otjax.estimate(model, data) for _ in range(count)]

    def infer() -> None:
        fit = fits.pop()
        fit.std_errors(robust=False), fit.std_errors(), fit.spec_test()

    return infer


def time_library(table: Table, model: otjax.Model, data: pd.DataFrame) -> None:
    loss, theta = jax.device_put((otjax.loss_function(model, data), model.vector()))
    gradient = jax.jit(jax.value_and_grad(loss))
    table.add("solution and loss", measure(lambda: loss(theta), 500))
    table.add("solution, loss and gradient", measure(lambda: gradient(theta), 500))
    table.add("estimate", measure(lambda: otjax.estimate(model, data), 15))
    table.add("both standard errors and the tests", measure(inference_of_fresh_fits(model, data, 10), 9))
    small, us = otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide()
    table.add("estimate, Lubik-Schorfheide", measure(lambda: otjax.estimate(small, us), 100))
    print(f"peak memory so far: {peak_megabytes():.0f} MiB")


def time_imports(table: Table) -> None:
    table.add("otjax --help", measure(lambda: run_python(["-m", "otjax", "--help"]), 5))
    table.add("import jax, pandas", measure(lambda: run_python(["-c", "import jax, pandas"]), 3))
    table.add(
        "from otjax import estimate", measure(lambda: run_python(["-c", "from otjax import estimate"]), 3)
    )


def time_peers(table: Table, model: otjax.Model, data: pd.DataFrame, loglik: float, slow: bool) -> None:
    try:
        alone, with_gradient = peers.dynamax_likelihood(model.state_space(), data.to_numpy())
    except ImportError as error:
        print(f"dynamax is skipped: {error}")
    else:
        check("dynamax", alone(), loglik, 1e-3)  # It adds a jitter of 1e-9.
        table.add("dynamax likelihood", measure(alone, 100))
        table.add("dynamax likelihood and gradient", measure(with_gradient, 30))

    plain, theta = peers.PlainEstimator(model, data.to_numpy()), np.array(model.vector())
    expected = len(data) * float(otjax.loss_function(model, data)(theta)) - 2 * model.log_prior()
    check("the NumPy estimator", plain.objective(theta), expected, 1e-6)
    with threadpool_limits(1, user_api="blas"):
        table.add("NumPy loss", measure(lambda: plain.objective(theta), 100))
        if not slow:
            return
        found = []
        table.add("NumPy fit", measure(lambda: found.append(plain.fit()), 0).first)
    print(f"the NumPy fit ends at {found[0]:.3f}, otjax at {otjax.estimate(model, data).objective:.3f}")

    if (dynare := peers.dynare(data)) is None:
        print("Dynare is skipped: install Debian's dynare and octave to time it.")
        return
    check("Dynare", dynare["log_posterior"], loglik + model.log_prior(), 1e-4)
    table.add("Dynare's likelihood", dynare["likelihood"])
    table.add("Dynare's mode search", dynare["search"])
    table.add("Dynare's mode and Hessian", dynare["search"] + dynare["hessian"])


def main() -> None:
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    model, data = otjax.models.smets_wouters(), otjax.datasets.smets_wouters(sample="1957Q1:2004Q4")
    loglik = otjax.kalman_filter(model.state_space(), data).loglik
    likelihood = peers.statsmodels_likelihood(model.state_space(), data.to_numpy())
    check("statsmodels", likelihood(), loglik, 1e-6)
    with threadpool_limits(1, user_api="blas"):
        unit = measure(likelihood, 500)
    table = Table(unit.median)
    table.add("statsmodels likelihood", unit)
    time_library(table, model, data)
    time_imports(table)
    time_peers(table, model, data, loglik, slow="--no-slow-peers" not in sys.argv)

    print("\nTargets")
    table.compare("solution, loss and gradient", 0.4, "Dynare's likelihood", 30)
    table.compare("estimate", 100, "Dynare's mode search", 600)
    table.compare("both standard errors and the tests", 100)


if __name__ == "__main__":
    main()
