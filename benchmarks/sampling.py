"""Time `quasi_posterior` with its defaults, compilation included.

    python benchmarks/sampling.py lubik_schorfheide
    python benchmarks/sampling.py smets_wouters
    python benchmarks/sampling.py smets_wouters --kalman --dynare 20000

The targets on two cores: R-hat under 1.02 and 400 effective draws for every parameter, within one
minute and ten.

Results on two CPU cores. Smets-Wouters took 1,500 draws a chain, and had 20 divergences.

    model              seconds  largest R-hat  least effective draws, bulk and tail
    Lubik-Schorfheide  29       1.004          1,097 and 486
    Smets-Wouters      230      1.010          487 and 984

The ordinary posterior of Smets-Wouters on one core, with --kalman --draws 500 --dynare 12000:

    otjax.posterior, with its compilation, mode and warm-up: processor seconds 100; effective draws a
        second: least, median 3.5, 27
    Dynare 5.3's random walk on Octave, given our mode and covariance: processor seconds 470; effective
        draws a second: least, median 0.09, 0.17
"""

import argparse
import time

import numpy as np
import peers
from numpyro.diagnostics import effective_sample_size

import otjax


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=["lubik_schorfheide", "smets_wouters"])
    parser.add_argument("--kalman", action="store_true", help="sample the ordinary posterior instead")
    parser.add_argument("--summary", action="store_true", help="print the summary afterwards")
    parser.add_argument(
        "--dynare", type=int, metavar="DRAWS", help="with --kalman, time Dynare's sampler too"
    )
    for option in "draws", "warmup", "chains", "seed":
        parser.add_argument(f"--{option}", type=int, default=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    name, kalman, summary = options.pop("model"), options.pop("kalman"), options.pop("summary")
    if (dynare_draws := options.pop("dynare")) and not (kalman and name == "smets_wouters"):
        parser.error("--dynare goes with smets_wouters --kalman")

    started = time.perf_counter()
    sample = otjax.posterior if kalman else otjax.quasi_posterior
    result = sample(getattr(otjax.models, name)(), getattr(otjax.datasets, name)(), **options)
    seconds, processor_seconds = time.perf_counter() - started, time.process_time()

    table, gradients = result.diagnostics, result.transitions["n_steps"].sum()
    print(f"{name}: {seconds:.0f} s, and {processor_seconds:.0f} s of processor time")
    print(f"largest R-hat {table['r_hat'].max():.4f} ({table['r_hat'].idxmax()})")
    for column in "ess_bulk", "ess_tail":
        print(f"least {column} {table[column].min():.0f} ({table[column].idxmin()})")
    print(f"{gradients} gradients for {len(result.draws)} draws, after the warm-up")
    print(f"{result.divergences} divergences, {result.transitions['blocked'].sum()} blocked")
    report_rate("otjax", table["ess_bulk"], processor_seconds)
    if summary:
        print(result.summary())
    if dynare_draws and (chain := peers.dynare_draws(result, dynare_draws)):
        print(f"Dynare accepted {np.diff(chain[0][:, 0]).astype(bool).mean():.0%} of its proposals")
        report_rate("Dynare", effective_sample_size(chain[0][None]), chain[1])


def report_rate(sampler: str, effective: np.ndarray, seconds: float) -> None:
    least, median = np.quantile(effective, [0, 0.5]) / seconds
    print(
        f"{sampler}, {seconds:.0f} s: effective draws a processor second: {least:.3g}, median {median:.3g}",
        flush=True,
    )


if __name__ == "__main__":
    main()
