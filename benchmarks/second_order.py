"""Second order: a Monte Carlo study of risk aversion, the two filters, and the speed of a 30-variable model.

python benchmarks/second_order.py {study,filters,speed} [--samples N] [--checkpoint FOLDER]

Results beyond those in docs/second-order.md. The study is of tests/inference/models/term_premium.mod, whose
mean term spread is 0.26 points, and its fits start at 5. At 200 periods, the joint 5% bootstrap tests
reject the true model in 0.050 (0.011) of samples by the Forneron-Qu loss, and 0.038 (0.012) by the whitened
one. The asymptotic test rejects it in 0.086 (0.013).

The other two jobs use a VAR(2). The 30-variable model's loss takes 11 ms, or 17 ms with its gradient, and
its fit needs 1 GiB. In tree.mod, with measurement errors and 200 periods, the particle filter's two coupled
series have correlations with the linear filter's of 0.99 at 1,000 particles, and of 0.98 and 0.97 at 250.
They differ by 0.13 and 0.16 of a series' s.d. at 1,000, and the linear filter is about 80 times faster.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import jax
import numpy as np
import peers
from timing import measure, peak_megabytes

import otjax

TESTS = Path(__file__).parents[1] / "tests"
SECTORS = """
@#define sectors = 1:5
@#for s in sectors
var a@{s} k@{s} c@{s} i@{s} r@{s} y@{s}; varexo e@{s};
@#endfor
parameters alpha beta delta gam rho spill;
alpha = 0.33; beta = 0.98; delta = 0.05; gam = 3; rho = 0.8; spill = 0.1;
model;
@#for s in sectors
  a@{s} = rho*a@{s}(-1) + spill*a@{mod(s, 5) + 1}(-1) + e@{s};
  y@{s} = exp(a@{s})*k@{s}(-1)^alpha;
  r@{s} = alpha*y@{s}/k@{s}(-1) + 1 - delta;
  1 = beta*(c@{s}(+1)/c@{s})^(-gam)*r@{s}(+1);
  y@{s} = c@{s} + i@{s};
  k@{s} = (1 - delta)*k@{s}(-1) + i@{s};
@#endfor
end;
steady_state_model;
@#for s in sectors
  a@{s} = 0; r@{s} = 1/beta; k@{s} = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  y@{s} = k@{s}^alpha; i@{s} = delta*k@{s}; c@{s} = y@{s} - i@{s};
@#endfor
end;
shocks;
@#for s in sectors
  var e@{s}; stderr 0.02;
@#endfor
end;
varobs y1 y2 y3 c4 c5;
estimated_params;
  alpha, 0.33, 0.1, 0.6; gam, 3, 0.5, 20; rho, 0.8, 0, 0.89; spill, 0.1, -0.1, 0.105;
@#for s in sectors
  stderr e@{s}, 0.02, 0.001, 0.2;
@#endfor
end;
"""
PARTICLE_SCRIPT = """
shocks; var y1; stderr 0.02; var y2; stderr 0.02; var y3; stderr 0.02; var c4; stderr 0.02;
var c5; stderr 0.02; end;
options_.particle.pruning = 1;
options_.pruning = 1;
estimation(datafile='sample.mat', order=2, mode_compute=0, mh_replic=0, plot_priors=0, nograph, nodiagnostic,
           cova_compute=0, number_of_particles=5000);
verbatim;
options_.qz_criterium = 1 - 1e-6;
start_ = get_all_parameters(estim_params_, M_);
bounds_.lb = -inf(size(start_)); bounds_.ub = inf(size(start_));
rest_ = {dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_};
spent_ = zeros(1, 3);
for call_ = 1:3
  clock_ = tic; value_ = non_linear_dsge_likelihood(start_, rest_{:}); spent_(call_) = toc(clock_);
end
fprintf('TIMINGS %g %g\\n', median(spent_), value_);
end;
"""


def study(options: argparse.Namespace) -> None:
    path = TESTS / "inference" / "models" / "term_premium.mod"
    first, second = otjax.read_mod(path), otjax.read_mod(path, order=2)
    for order, model in (1, first), (2, second):
        spreads = (model.moments({"gam": gam})["mean"] for gam in (2, 20))
        shown = " and ".join(f"{mean['long'] - mean['short']:.3f}" for mean in spreads)
        print(f"At order {order}, the mean spread with a risk aversion of 2 and 20: {shown}")
    for statistic in "paper", "whitened":
        result = otjax.monte_carlo(
            second,
            n=200,
            replications=options.samples,
            seed=options.seed,
            start_params={"gam": 5},
            statistic=statistic,
            volatility="local",
            bootstrap=2,
            pooled=True,
            checkpoint=options.checkpoint and options.checkpoint / f"second-order-{statistic}",
            progress=False,
        )
        print(f"\n{statistic}\n{result.summary()}\n{_quartiles(result)}", flush=True)
    long = otjax.monte_carlo(
        second,
        n=3200,
        replications=options.samples // 2,
        seed=options.seed,
        start_params={"gam": 5},
        std_errors=False,
        progress=False,
    )
    print(f"\n3,200 periods\n{long.parameter_table().loc['gam']}\n{_quartiles(long)}")


def _quartiles(result: otjax.MonteCarlo) -> str:
    return f"quartiles of gam: {result.estimates['gam'].quantile([0.25, 0.5, 0.75]).round(1).tolist()}"


def filters(options: argparse.Namespace) -> None:
    text = (TESTS / "readers" / "dynare" / "second_order" / "tree.mod").read_text()
    text = text.replace("stoch_simul", "shocks; var x; stderr 0.015; var re; stderr 4; end; stoch_simul")
    model = otjax.parse_mod(text, order=2)
    system, data = model.state_space(), model.simulate(n=200, seed=options.seed)
    linear = otjax.ot_filter(system, data, lags=2, cost="weighted").coupled
    for particles in 250, 1000:
        coupled = otjax.particle_ot_filter(system, data, lags=2, particles=particles, cost="weighted").coupled
        print(f"{particles} particles: correlation with the linear filter\n{coupled.corrwith(linear)}")
        print(
            f"root mean square difference, in s.d.\n{np.sqrt(((coupled - linear) ** 2).mean()) / data.std()}"
        )
    print("linear:", measure(lambda: otjax.ot_filter(system, data, lags=2, cost="weighted"), 5))
    print(
        "1,000 particles:",
        measure(lambda: otjax.particle_ot_filter(system, data, lags=2, cost="weighted"), 1),
    )


def speed(options: argparse.Namespace) -> None:
    model = otjax.parse_mod(SECTORS, order=2)
    data = model.simulate(n=200, seed=options.seed)
    loss, theta = otjax.loss_function(model, data, lags=2), model.vector()
    value, gradient = jax.jit(loss), jax.jit(jax.value_and_grad(loss))
    print("loss:", measure(lambda: value(theta), 20))
    print("loss and gradient:", measure(lambda: gradient(theta), 20))
    start = {"alpha": 0.4, "gam": 1.5, "rho": 0.5, "spill": 0.0}
    print("fit:", measure(lambda: otjax.estimate(model, data, lags=2, start_params=start).params, 3))
    fit = otjax.estimate(model, data, lags=2, start_params=start)
    print(f"converged: {fit.converged}; peak memory {peak_megabytes():.0f} MiB\n{fit.params}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        if numbers := peers.run_dynare(folder, SECTORS + PARTICLE_SCRIPT, data):
            print(f"Dynare's likelihood with 5,000 particles: {numbers[0]:.3g} s, value {-numbers[1]:.1f}")


def main() -> None:
    jobs = {job.__name__: job for job in (study, filters, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--checkpoint", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    otjax.use_cache()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    jobs[options.job](options)


if __name__ == "__main__":
    main()
